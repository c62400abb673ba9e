// How to count and show each kind of batch. A kind that is not listed here is counted in batches.
import { formatLabels } from "../../lib/labels/labels.js";
import { BYTES, ProtoReader, tag } from "../../lib/push/protobuf.js";
import { readSamples } from "../../lib/push/remote-write.js";
import type { LogBatch } from "../pipeline/logs.js";
import type { MetricBatch } from "../pipeline/metrics.js";

export interface Excerpt {
  millis: number;
  labels: string;
  text: string;
}

export interface Probe<Batch = unknown> {
  unit: string;
  count(batch: Batch): number;
  excerpts(batch: Batch, limit: number): Excerpt[];
}

const logs: Probe<LogBatch> = {
  unit: "lines",
  count: ({ entries }) => entries.length,
  excerpts: ({ entries }, limit) =>
    entries.slice(0, limit).map(({ seconds, nanos, labels, metadata, line }) => ({
      millis: seconds * 1000 + nanos / 1e6,
      labels: metadata ? `${labels.toString()} ${formatLabels(metadata)}` : labels.toString(),
      text: line,
    })),
};

const metrics: Probe<MetricBatch> = {
  unit: "series",
  count({ request }) {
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

const batches: Probe = {
  unit: "batches",
  count: () => 1,
  excerpts: () => [{ millis: Date.now(), labels: "", text: "(a batch)" }],
};

const probes: Record<string, Probe> = { LogsReceiver: logs, MetricsReceiver: metrics };

export function probeFor(kind: string): Probe {
  return probes[kind] ?? batches;
}
