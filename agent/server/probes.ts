// How to count and show each kind of batch. A kind that is not listed here is counted in batches.
import { formatLabels } from "../../lib/labels/labels.js";
import { emptyPoint, type LogRecord, type Metric, type Span } from "../../lib/wire/otlp/model.js";
import { itemsOf } from "../../lib/wire/otlp/traverse.js";
import { millisOf, textOf } from "../../lib/wire/otlp/values.js";
import { BYTES, ProtoReader, tag } from "../../lib/wire/protobuf.js";
import { readSamples } from "../../lib/wire/remote-write.js";
import type { LogBatch } from "../pipeline/logs.js";
import type { MetricBatch } from "../pipeline/metrics.js";
import type { OtelBatch } from "../pipeline/otel.js";
import { ScrapedBatch } from "../pipeline/series/scraped-batch.js";

export interface Excerpt {
  millis: number;
  labels: string;
  text: string;
}

export interface Probe<Batch = unknown> {
  unit(batch: Batch): string;
  count(batch: Batch): number;
  excerpts(batch: Batch, limit: number): Excerpt[];
}

const logs: Probe<LogBatch> = {
  unit: () => "lines",
  count: ({ entries }) => entries.length,
  excerpts: ({ entries }, limit) =>
    entries.slice(0, limit).map(({ seconds, nanos, labels, metadata, line }) => ({
      millis: seconds * 1000 + nanos / 1e6,
      labels: metadata ? `${labels.toString()} ${formatLabels(metadata)}` : labels.toString(),
      text: line,
    })),
};

const metrics: Probe<MetricBatch> = {
  unit: () => "series",
  count(batch) {
    if (batch instanceof ScrapedBatch) return batch.ids.length;
    const { request } = batch;
    let count = 0;
    for (const fields = new ProtoReader(request); fields.next();) if (fields.tag === tag(1, BYTES)) count++;
    return count;
  },
  excerpts({ request }, limit) {
    let end = 0;
    for (let fields = new ProtoReader(request), left = limit; left > 0 && fields.next(); left--) end = fields.end;
    return readSamples(request.subarray(0, end)).map(
      ({ labels: { __name__, ...labels }, value, stale, timestamp }) => ({
        millis: timestamp,
        labels: formatLabels(labels),
        text: `${__name__} ${stale ? "stale" : value}`,
      }),
    );
  },
};

function gistOf(item: LogRecord | Span | Metric): Pick<LogRecord, "time" | "attributes"> & { text: string } {
  if ("body" in item) return { ...item, text: `${textOf(item.body)} ${item.traceId}` };
  if ("traceId" in item) return { ...item, time: item.startTime, text: `${item.name} ${item.traceId}` };
  const [point = emptyPoint] = item.points;
  return { ...point, text: `${item.name} ${point.value ?? `count ${point.count}`}` };
}

const telemetry: Probe<OtelBatch> = {
  unit: ({ data }) => ({ logs: "logs", metrics: "points", traces: "spans" })[data.signal],
  count: ({ data }) => data.count,
  excerpts({ data }, limit) {
    const excerpts: Excerpt[] = [];
    for (const [item, resource] of itemsOf<LogRecord | Span | Metric>(data.request)) {
      if (excerpts.length === limit) break;
      const { time, attributes, text } = gistOf(item);
      const pairs = [...resource.attributes, ...attributes].map(([key, value]) => [key, textOf(value)] as const);
      excerpts.push({
        millis: millisOf(time) || Date.now(),
        labels: formatLabels(Object.fromEntries(pairs)),
        text: text.trim(),
      });
    }
    return excerpts;
  },
};

const batches: Probe = {
  unit: () => "batches",
  count: () => 1,
  excerpts: () => [{ millis: Date.now(), labels: "", text: "(a batch)" }],
};

const probes: Record<string, Probe> = { LogsReceiver: logs, MetricsReceiver: metrics, "otelcol.Consumer": telemetry };

export function probeFor(kind: string): Probe {
  return probes[kind] ?? batches;
}
