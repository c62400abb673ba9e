import { UserError } from "../../../../lib/base/errors.js";
import { stampWithNow, type LogEntry } from "../../../../lib/wire/log-entry.js";
import type { LogRecord, OtlpRequest } from "../../../../lib/wire/otlp/model.js";
import { instantOfNanos } from "../../../../lib/wire/otlp/values.js";
import { fanOut } from "../../../pipeline/acknowledgement.js";
import { forwardLogsTo } from "../../../pipeline/logs.js";
import { inputExportFor, otelConsumer } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import { body, withDefault, type ArgumentsOf } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { hintedMapper } from "./loki-hinted.js";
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
        const { count } = data;
        const safe = fanOut(current.forward_to, { entries: toEntries(data.request, current), whenFull });
        return safe.then(() => converted.add(count));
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

function toEntries(request: OtlpRequest<LogRecord>, { mapping, index_labels }: ArgumentsOf<typeof args>): LogEntry[] {
  return request.flatMap(({ resource, scopes }) =>
    scopes.flatMap(({ scope, items }) => {
      const toEntry =
        mapping === "native" ? nativeMapper(index_labels, resource, scope) : hintedMapper(resource, scope);
      return items.map((record) => {
        const entry = toEntry(record);
        const { seconds, nanos } = instantOfNanos(record.time || record.observedTime);
        if (seconds > 0 || nanos > 0) entry.at(seconds, nanos);
        else stampWithNow([entry]);
        return entry;
      });
    }),
  );
}
