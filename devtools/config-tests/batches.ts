// Turns the items of a case into what a component's receiver takes.
import { parseDuration } from "../../lib/base/duration.js";
import { UserError } from "../../lib/base/errors.js";
import { isRecord } from "../../lib/base/json.js";
import { LabelSet } from "../../lib/labels/label-set.js";
import type { Labels } from "../../lib/labels/labels.js";
import { instantOfMillis, parseRfc3339, type Instant } from "../../lib/time/instant.js";
import { LogEntry } from "../../lib/wire/log-entry.js";
import { Attributes, type Value } from "../../lib/wire/otlp/attributes.js";
import * as otlp from "../../lib/wire/otlp/model.js";
import { Telemetry } from "../../lib/wire/otlp/telemetry.js";
import { groupOf } from "../../lib/wire/otlp/traverse.js";
import { millisOf, nanosOfInstant } from "../../lib/wire/otlp/values.js";
import { ProtoWriter } from "../../lib/wire/protobuf.js";
import { writeSample } from "../../lib/wire/remote-write.js";
import type { GivenLog, GivenMetric, GivenSpan, TestCase } from "./cases.js";

export function instantOf(text: string | undefined): Instant {
  const instant = text === undefined ? instantOfMillis(Date.now()) : parseRfc3339(text);
  if (!instant) throw new UserError(`${text} is not a time such as 2025-01-01T00:00:00Z`);
  return instant;
}

export function millisIn(text = "0"): number {
  const millis = parseDuration(text) ?? -1;
  if (millis < 0) throw new UserError(`${text} is not a duration such as 5s`);
  return millis;
}

export function labelsOf(given: object = {}): Labels {
  return Object.fromEntries(Object.entries(given).map(([name, value]) => [name, String(value)]));
}

function valueOf(given: unknown): Value {
  if (Array.isArray(given)) return given.map(valueOf);
  if (isRecord(given)) return attributesOf(given);
  return Number.isInteger(given) ? BigInt(given as number) : ((given ?? undefined) as Value);
}

function attributesOf(given: object = {}): Attributes {
  return Attributes.from(Object.entries(given).map(([key, value]) => [key, valueOf(value)]));
}

function indexIn(names: readonly string[], name = names[0]!): number {
  if (!names.includes(name.toUpperCase()))
    throw new UserError(`${name} is not one of ${names.join(", ").toLowerCase()}`);
  return names.indexOf(name.toUpperCase());
}

function id(hex: string, digits: number): string {
  if (!/^[\da-f]*$/.test(hex) || hex.length > digits)
    throw new UserError(`${hex} is not an id of up to ${digits} hex digits`);
  return hex && hex.padStart(digits, "0");
}

function entryOf({ line = "", labels, metadata, timestamp }: GivenLog): object {
  const { seconds, nanos } = instantOf(timestamp);
  const entry = LogEntry.ofText(LabelSet.of(labelsOf(labels)), line).at(seconds, nanos);
  entry.metadata = metadata && labelsOf(metadata);
  return { entries: [entry], held: [] };
}

function sampleOf({ name = "", labels, value = 0, timestamp }: GivenMetric): object {
  const writer = new ProtoWriter();
  writeSample(writer, { ...labelsOf(labels), __name__: name }, value, millisOf(nanosOfInstant(instantOf(timestamp))));
  return { request: writer.take() };
}

function otlpBatch<S extends otlp.Signal>(
  signal: S,
  given: GivenLog,
  build: (attributes: Attributes, time: bigint) => otlp.Items[S],
): object {
  const item = build(attributesOf(given.attributes), nanosOfInstant(instantOf(given.timestamp)));
  return { data: Telemetry.of(signal, [groupOf([item], attributesOf(given.resource))]) };
}

function recordOf(given: GivenLog): object {
  const {
    body = given.line,
    severity_text: severityText = "",
    severity_number: severityNumber = 0,
    trace_id = "",
  } = given;
  return otlpBatch("logs", given, (attributes, time) => ({
    ...otlp.emptyLogRecord,
    attributes,
    time,
    body: valueOf(body),
    severityText,
    severityNumber,
    traceId: id(trace_id, 32),
  }));
}

function pointOf(given: GivenMetric): object {
  const { name = "", unit = "", type = "gauge", value = 0 } = given;
  const sum = { kind: "sum", isMonotonic: true, temporality: type === "delta" ? otlp.DELTA : otlp.CUMULATIVE } as const;
  return otlpBatch("metrics", given, (attributes, time) => ({
    ...otlp.emptyMetric,
    name,
    unit,
    ...(type === "gauge" ? { kind: "gauge" } : sum),
    points: [{ ...otlp.emptyPoint, attributes, time, value }],
  }));
}

function spanOf(given: GivenSpan): object {
  const { name = "", trace_id = "1", span_id = "1", parent_span_id = "" } = given;
  return otlpBatch("traces", given, (attributes, startTime) => ({
    ...otlp.emptySpan,
    name,
    attributes,
    traceId: id(trace_id, 32),
    spanId: id(span_id, 16),
    parentSpanId: id(parent_span_id, 16),
    kind: indexIn(otlp.spanKinds, given.kind),
    statusCode: indexIn(otlp.statusCodes, given.status),
    startTime,
    endTime: startTime + BigInt(Math.round(millisIn(given.duration) * 1e6)),
  }));
}

/** One item. Its batch is made when it is fed, since its time is by default the clock's. */
export interface Input {
  afterMillis: number;
  batch(): object;
}

/** `kind` is that of the receiver that they go into. */
export function inputsOf(test: TestCase, kind: string): Input[] {
  const isOtlp = kind === "otelcol.Consumer";
  const inputs = <Item extends GivenLog>(name: string, items: Item[] = [], build?: (item: Item) => object): Input[] => {
    if (items.length > 0 && !build) throw new UserError(`${test.into} takes no ${name}`);
    return items.map((item) => ({ afterMillis: millisIn(item.after), batch: () => build!(item) }));
  };
  return [
    ...inputs("logs", test.logs, isOtlp ? recordOf : kind === "LogsReceiver" ? entryOf : undefined),
    ...inputs("metrics", test.metrics, isOtlp ? pointOf : kind === "MetricsReceiver" ? sampleOf : undefined),
    ...inputs("spans", test.spans, isOtlp ? spanOf : undefined),
  ];
}
