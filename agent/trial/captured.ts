// What a writer would have sent, as plain data for printing and comparing.
import { formatDuration } from "../../lib/base/duration.js";
import { withoutInternalLabels, type Labels } from "../../lib/labels/labels.js";
import { formatRfc3339, instantOfMillis } from "../../lib/time/instant.js";
import { Attributes, isList, type Value } from "../../lib/wire/otlp/attributes.js";
import { spanKinds, statusCodes, type LogRecord, type Metric, type Span } from "../../lib/wire/otlp/model.js";
import { itemsOf } from "../../lib/wire/otlp/traverse.js";
import { instantOfNanos } from "../../lib/wire/otlp/values.js";
import { readSamples } from "../../lib/wire/remote-write.js";
import type { LogBatch } from "../pipeline/logs.js";
import type { MetricBatch } from "../pipeline/metrics.js";
import type { OtelBatch } from "../pipeline/otel.js";
import type { Profile } from "../pipeline/profiles.js";

export type Captured = Record<string, unknown>;

export interface CapturedLine extends Captured {
  line: string;
  labels: Labels;
  metadata: Labels;
  timestamp: string;
  tenant: string;
}

function lines({ entries }: LogBatch, external: Labels): CapturedLine[] {
  return entries.map((entry) => ({
    line: entry.line,
    labels: { ...external, ...withoutInternalLabels(entry.labels.values) },
    metadata: entry.metadata ?? {},
    timestamp: formatRfc3339(entry),
    tenant: entry.labels.values.__tenant_id__ ?? "",
  }));
}

function samples({ request }: MetricBatch, external: Labels): Captured[] {
  return readSamples(request).map(({ labels: { __name__: name, ...labels }, value, stale, timestamp }) => ({
    name,
    labels: { ...external, ...labels },
    value: stale ? "stale" : value,
    timestamp: formatRfc3339(instantOfMillis(timestamp)),
  }));
}

function plain(value: Value): unknown {
  if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : `${value}`;
  if (value instanceof Attributes) return Object.fromEntries(Array.from(value, ([key, each]) => [key, plain(each)]));
  if (isList(value)) return value.map(plain);
  return Buffer.isBuffer(value) ? value.toString("base64") : (value ?? null);
}

/** A metric gives one for each of its points. */
function fieldsOf(item: LogRecord | Span | Metric): Captured[] {
  const common = (attributes: Attributes, time: bigint): Captured => ({
    attributes: plain(attributes),
    timestamp: formatRfc3339(instantOfNanos(time)),
  });
  if ("points" in item) {
    const isNumber = item.kind === "gauge" || item.kind === "sum";
    return item.points.map(({ attributes, time, value, count, sum }) => ({
      name: item.name,
      type: item.kind,
      unit: item.unit,
      ...(isNumber ? { value: plain(value) } : { count, sum }),
      ...common(attributes, time),
    }));
  }
  if ("body" in item) {
    return [
      {
        body: plain(item.body),
        severity_text: item.severityText,
        severity_number: item.severityNumber,
        trace_id: item.traceId,
        ...common(item.attributes, item.time),
      },
    ];
  }
  const ids = { trace_id: item.traceId, span_id: item.spanId, parent_span_id: item.parentSpanId };
  const kind = spanKinds[item.kind]?.toLowerCase();
  return [
    {
      name: item.name,
      kind,
      status: statusCodes[item.statusCode]?.toLowerCase(),
      duration: formatDuration(Number(item.endTime - item.startTime) / 1e6),
      ...ids,
      ...common(item.attributes, item.startTime),
    },
  ];
}

function telemetry({ data }: OtelBatch): Captured[] {
  return [...itemsOf<LogRecord | Span | Metric>(data.request)].flatMap(([item, resource]) =>
    fieldsOf(item).map((fields) => ({ ...fields, resource: plain(resource.attributes) })),
  );
}

function profiles({ labels, pprof }: Profile, external: Labels): Captured[] {
  return [{ labels: { ...external, ...labels }, bytes: pprof.length }];
}

/** By the kind of a writer's receiver. `external` is the writer's `external_labels`. */
export const capturers: Record<string, (batch: never, external: Labels) => Captured[]> = {
  LogsReceiver: lines,
  MetricsReceiver: samples,
  "otelcol.Consumer": telemetry,
  ProfilesReceiver: profiles,
};
