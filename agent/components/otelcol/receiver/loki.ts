import { basename } from "node:path";
import type { LogEntry } from "../../../../lib/wire/log-entry.js";
import type { LogRecord } from "../../../../lib/wire/otlp/model.js";
import { Telemetry } from "../../../../lib/wire/otlp/telemetry.js";
import { textAttribute } from "../../../../lib/wire/otlp/values.js";
import { logsReceiver, logsReceiverExport } from "../../../pipeline/logs.js";
import { outputBlock, type OtelOutput } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import { body } from "../../../schema/schema.js";

export default defineComponent({
  name: "otelcol.receiver.loki",
  summary:
    "Turns the entries of `loki` components into OpenTelemetry logs. Labels and structured metadata become attributes.",
  example: `
    loki.source.file "shop" {
      targets = [{ "__path__" = "/var/log/shop.log" }]
      forward_to = [otelcol.receiver.loki.default.receiver]
    }

    otelcol.receiver.loki "default" {
      output {
        logs = [otelcol.exporter.otlphttp.default.input]
      }
    }

    otelcol.exporter.otlphttp "default" {
      client {
        endpoint = "http://collector:4318"
      }
    }
  `,
  args: body({ output: outputBlock }),
  exports: { receiver: logsReceiverExport },
  create(context) {
    let output: OtelOutput;
    const receiver = logsReceiver.wrap({
      async receive({ entries, whenFull }) {
        const observed = `${Date.now()}000000`;
        const items = entries.map((entry) => toRecord(entry, observed));
        await output.receive({ data: Telemetry.of("logs", { resources: [{ scopes: [{ items }] }] }), whenFull });
      },
      flush() {},
    });
    return {
      apply(args) {
        output = args.output;
        context.publish({ receiver });
      },
    };
  },
});

function toRecord(
  { labels: { values }, metadata, seconds, nanos, line }: LogEntry,
  observedTimeUnixNano: string,
): LogRecord {
  const { filename } = values;
  const attributes = {
    ...metadata,
    ...(filename && { "log.file.path": filename, "log.file.name": basename(filename) }),
    // With this hint, otelcol.exporter.loki makes labels of them again.
    "loki.attribute.labels": Object.keys(values).join(","),
    ...values,
  };
  return {
    timeUnixNano: seconds > 0 ? `${seconds}${`${nanos}`.padStart(9, "0")}` : `${nanos}`,
    observedTimeUnixNano,
    body: { stringValue: line },
    attributes: Object.entries(attributes).map(([key, value]) => textAttribute(key, value)),
  };
}
