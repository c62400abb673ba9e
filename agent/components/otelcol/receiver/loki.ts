import { basename } from "node:path";
import type { LogEntry } from "../../../../lib/wire/log-entry.js";
import { Attributes } from "../../../../lib/wire/otlp/attributes.js";
import { emptyLogRecord, type LogRecord } from "../../../../lib/wire/otlp/model.js";
import { Telemetry } from "../../../../lib/wire/otlp/telemetry.js";
import { nanosOfInstant, nanosOfMillis } from "../../../../lib/wire/otlp/values.js";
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
        const observed = nanosOfMillis(Date.now());
        const items = entries.map((entry) => toRecord(entry, observed));
        return output.receive({ data: Telemetry.ofItems("logs", items), whenFull });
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

function toRecord({ labels: { values }, metadata, seconds, nanos, line }: LogEntry, observedTime: bigint): LogRecord {
  const { filename } = values;
  const attributes = {
    ...metadata,
    ...(filename && { "log.file.path": filename, "log.file.name": basename(filename) }),
    // With this hint, otelcol.exporter.loki makes labels of them again.
    "loki.attribute.labels": Object.keys(values).join(","),
    ...values,
  };
  const time = nanosOfInstant({ seconds: Math.max(seconds, 0), nanos });
  return { ...emptyLogRecord, time, observedTime, body: line, attributes: Attributes.of(attributes) };
}
