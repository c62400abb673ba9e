import { Attributes } from "../../../../lib/wire/otlp/attributes.js";
import {
  emptyLogRecord,
  type Attributed,
  type LogRecord,
  type OtlpRequest,
  type Span,
} from "../../../../lib/wire/otlp/model.js";
import { Telemetry } from "../../../../lib/wire/otlp/telemetry.js";
import { itemsOf } from "../../../../lib/wire/otlp/traverse.js";
import { logfmtPair, textOf } from "../../../../lib/wire/otlp/values.js";
import { inputExportFor, outputBlock } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import { body, defaultBlock, withDefault, type ArgumentsOf } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { processor } from "../processor/processor.js";

const names = t.list(t.string);
const args = body({
  spans: withDefault(t.bool, false, "Write a line for each span."),
  roots: withDefault(t.bool, false, "Write a line for each root span."),
  processes: withDefault(t.bool, false, "Write a line for each trace in each resource."),
  events: withDefault(t.bool, false, "Write a line for each span event."),
  span_attributes: withDefault(names, [], "Attributes of the span to put in the line."),
  process_attributes: withDefault(names, [], "Attributes of its resource to put in the line."),
  event_attributes: withDefault(names, [], "Attributes of the event to put in the line."),
  labels: withDefault(names, [], "Keys of the line that also become attributes of the log record."),
  overrides: defaultBlock(
    body({
      logs_instance_tag: withDefault(t.string, "traces", "Attribute that holds the kind of line."),
      service_key: withDefault(t.string, "svc", "Key of the service's name."),
      span_name_key: withDefault(t.string, "span", "Key of the span's name."),
      status_key: withDefault(t.string, "status", "Key of its status."),
      duration_key: withDefault(t.string, "dur", "Key of its duration."),
      trace_id_key: withDefault(t.string, "tid", "Key of its trace id."),
    }),
    "Other names for the keys.",
  ),
  output: outputBlock,
});

type Pair = [key: string, value: string];

function chosen({ attributes }: Attributed, keys: readonly string[]): Pair[] {
  return keys.flatMap((key): Pair[] => (attributes.has(key) ? [[key, textOf(attributes.get(key))]] : []));
}

function toLogs(request: OtlpRequest<Span>, given: ArgumentsOf<typeof args>): LogRecord[] {
  const { overrides: keys } = given;
  const records: LogRecord[] = [];
  let last: { resource?: Attributed; traceId?: string } = {};
  for (const [span, resource] of itemsOf(request)) {
    const write = (kind: string, pairs: Pair[]): void => {
      const labels = pairs.filter(([key]) => given.labels.includes(key));
      records.push({
        ...emptyLogRecord,
        time: span.endTime,
        body: pairs.map((pair) => logfmtPair(...pair)).join(" "),
        attributes: Attributes.from([[keys.logs_instance_tag, kind], ...labels]),
      });
    };
    const { traceId } = span;
    const status = ["", "Ok", "Error"][span.statusCode];
    const origin: Pair[] = [
      [keys.service_key, textOf(resource.attributes.get("service.name"))],
      ...chosen(resource, given.process_attributes),
      [keys.trace_id_key, traceId],
    ];
    const whole: Pair[] = [
      [keys.span_name_key, span.name],
      [keys.duration_key, `${span.endTime - span.startTime}ns`],
      ...(status ? [[keys.status_key, status] as Pair] : []),
      ...chosen(span, given.span_attributes),
      ...origin,
    ];
    if (given.spans) write("span", whole);
    if (given.roots && !span.parentSpanId) write("root", whole);
    if (given.processes && (last.resource !== resource || last.traceId !== traceId)) write("process", origin);
    for (const event of given.events ? span.events : [])
      write("event", [...whole, ...chosen(event, given.event_attributes)]);
    last = { resource, traceId };
  }
  return records;
}

export default defineComponent({
  name: "otelcol.connector.spanlogs",
  summary: "Writes a logfmt line for spans, roots, processes or events, so that traces can be found from logs.",
  example: `
    otelcol.receiver.otlp "default" {
      grpc {}
      output {
        traces = [otelcol.connector.spanlogs.default.input]
      }
    }

    otelcol.connector.spanlogs "default" {
      roots = true
      span_attributes = ["http.route"]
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
  exports: { input: inputExportFor("traces") },
  create: (context) =>
    processor(
      context,
      ({ data, ...rest }, given) => {
        const items = data.is("traces") ? toLogs(data.request, given) : [];
        return [{ ...rest, data: Telemetry.ofItems("logs", items) }];
      },
      { only: "traces" },
    ),
});
