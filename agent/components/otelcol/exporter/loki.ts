import { UserError } from "../../../../lib/base/errors.js";
import { stampWithNow, type LogEntry } from "../../../../lib/wire/log-entry.js";
import type { LogRecord, OtlpRequest } from "../../../../lib/wire/otlp/model.js";
import { isSet } from "../../../../lib/wire/otlp/values.js";
import { fanOut } from "../../../pipeline/acknowledgement.js";
import { forwardLogsTo } from "../../../pipeline/logs.js";
import { inputExportFor, otelConsumer } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import { body, withDefault, type ArgumentsOf } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { hintedEntry } from "./loki-hinted.js";
import { lokiIndexAttributes, nativeMapper } from "./loki-native.js";

const args = body({
  forward_to: forwardLogsTo,
  mapping: withDefault(
    t.oneOf("hints", "native"),
    "hints",
    "`hints` writes each record as a JSON line, and obeys the attributes `loki.format` (`json`, `logfmt` or `raw`), `loki.resource.labels`, `loki.attribute.labels` and `loki.tenant` (which only makes a label). `native` maps as Loki's OTLP endpoint does: the body is the line, and every attribute that is not a label becomes structured metadata.",
  ),
  index_labels: withDefault(
    t.list(t.string),
    lokiIndexAttributes,
    "For `native`: the resource attributes that become labels.",
  ),
});

export default defineComponent({
  name: "otelcol.exporter.loki",
  summary: "Turns OpenTelemetry logs into entries for `loki` components.",
  example: `
    otelcol.receiver.otlp "default" {
      grpc {}
      output {
        logs = [otelcol.exporter.loki.default.input]
      }
    }

    otelcol.exporter.loki "default" {
      forward_to = [loki.write.default.receiver]
    }

    loki.write "default" {
      endpoint {
        url = "http://loki:3100/loki/api/v1/push"
      }
    }
  `,
  args,
  exports: { input: inputExportFor("logs") },
  create(context) {
    const converted = context.metrics.counter(
      "otelcol_exporter_loki_entries_total",
      "Log records that became entries.",
    );
    let current: ArgumentsOf<typeof args>;
    const input = otelConsumer.wrap({
      only: "logs",
      async receive({ data, whenFull }) {
        if (!data.is("logs")) throw new UserError(`${context.id} takes no ${data.signal}`);
        await fanOut(current.forward_to, { entries: toEntries(data.request, current), whenFull });
        converted.add(data.count);
      },
    });
    return {
      apply(given) {
        current = given;
        context.publish({ input });
      },
    };
  },
});

function toEntries(
  { resources }: OtlpRequest<LogRecord>,
  { mapping, index_labels }: ArgumentsOf<typeof args>,
): LogEntry[] {
  return resources.flatMap(({ resource, scopes }) =>
    scopes.flatMap(({ scope, items }) => {
      const native = mapping === "native" ? nativeMapper(index_labels, resource, scope) : undefined;
      return items.map((record) => {
        const entry = native ? native(record) : hintedEntry(record, resource, scope);
        const time = [record.timeUnixNano, record.observedTimeUnixNano].find(isSet);
        if (time) entry.at(Number(time.slice(0, -9)), Number(time.slice(-9)));
        else stampWithNow([entry]);
        return entry;
      });
    }),
  );
}
