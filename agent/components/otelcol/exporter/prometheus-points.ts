// Writes OTLP points as remote-write series.
import { goDecimal } from "../../../../lib/base/go-text.js";
import type { Labels } from "../../../../lib/labels/labels.js";
import {
  NO_RECORDED_VALUE,
  type Buckets,
  type DataPoint,
  type Exemplar,
  type MetricKind,
} from "../../../../lib/wire/otlp/model.js";
import { millisOf } from "../../../../lib/wire/otlp/values.js";
import type { ProtoWriter } from "../../../../lib/wire/protobuf.js";
import { writeLabels, writeSample } from "../../../../lib/wire/remote-write.js";
import { labelsOf } from "./prometheus-names.js";

const LOWEST_SCHEMA = -4;
const HIGHEST_SCHEMA = 8;
const MAX_EXEMPLAR_LABEL_LENGTH = 128;

const numberOf = ({ value }: DataPoint | Exemplar): number => Number(value ?? 0);
const zigzag = (value: number): number => (value < 0 ? -2 * value - 1 : 2 * value);

/** Writes a point. Returns false if Prometheus cannot represent it. */
export function writePoint(
  writer: ProtoWriter,
  name: string,
  kind: MetricKind,
  point: DataPoint,
  labels: Labels,
  time: number,
): boolean {
  const stale = (point.flags & NO_RECORDED_VALUE) !== 0;
  const write = (suffix: string, value: number, extra?: Labels, exemplars: readonly Exemplar[] = []): void => {
    const series = { ...labels, ...extra, __name__: name + suffix };
    writeSample(writer, series, stale ? "stale" : value, time);
    for (const exemplar of exemplars) writeExemplar(writer, series, exemplar);
  };
  if (kind === "gauge" || kind === "sum") write("", numberOf(point), undefined, point.exemplars);
  else if (kind === "exponentialHistogram") {
    if (point.scale < LOWEST_SCHEMA) return false;
    if (stale) write("", 0);
    else writeNativeHistogram(writer, { ...labels, __name__: name }, point, time);
  } else {
    if (point.sum !== undefined || kind === "summary") write("_sum", point.sum ?? 0);
    write("_count", point.count);
    for (const { quantile, value } of point.quantiles) write("", value, { quantile: goDecimal(quantile) });
    const exemplars = point.exemplars.toSorted((a, b) => numberOf(b) - numberOf(a));
    for (const { bound, count } of kind === "histogram" ? cumulativeBuckets(point) : []) {
      const inside: Exemplar[] = [];
      while (exemplars.length > 0 && numberOf(exemplars.at(-1)!) <= bound) inside.push(exemplars.pop()!);
      write("_bucket", count, { le: goDecimal(bound) }, inside);
    }
  }
  return true;
}

/** Returns cumulative buckets sorted by bound, ending with `+Inf`. */
function cumulativeBuckets({ explicitBounds, bucketCounts, count }: DataPoint): { bound: number; count: number }[] {
  const buckets = explicitBounds
    .slice(0, bucketCounts.length)
    .map((bound, at) => ({ bound, count: bucketCounts[at]! }))
    .filter(({ bound }) => bound < Infinity)
    .sort((a, b) => a.bound - b.bound);
  for (let at = 1; at < buckets.length; at++) buckets[at]!.count += buckets[at - 1]!.count;
  return [...buckets, { bound: Infinity, count }];
}

function writeExemplar(writer: ProtoWriter, series: Labels, exemplar: Exemplar): void {
  const ids = { trace_id: exemplar.traceId, span_id: exemplar.spanId };
  const all = { ...labelsOf(exemplar.attributes), ...ids };
  writer.message(1, () => {
    writeLabels(writer, series);
    writer.message(3, () => {
      writeLabels(writer, Object.entries(all).flat().join("").length > MAX_EXEMPLAR_LABEL_LENGTH ? ids : all);
      writer.double(2, numberOf(exemplar));
      writer.varint(3, millisOf(exemplar.time));
    });
  });
}

function writeNativeHistogram(writer: ProtoWriter, series: Labels, point: DataPoint, time: number): void {
  const { scale } = point;
  const schema = Math.min(scale, HIGHEST_SCHEMA);
  const writeBuckets = (spanField: number, { offset, counts: bucketCounts }: Buckets): void => {
    // Adjacent buckets are merged if the scale is finer than Prometheus supports. Its bucket n ends where OTLP's
    // begins.
    const indexOf = (at: number): number => Math.floor((offset + at) / 2 ** (scale - schema)) + 1;
    const counts: number[] = [];
    for (const [at, count] of bucketCounts.entries()) {
      const merged = indexOf(at) - indexOf(0);
      counts[merged] = (counts[merged] ?? 0) + count;
    }
    if (counts.length === 0) return;
    writer.message(spanField, () => {
      writer.varint(1, zigzag(indexOf(0)));
      writer.varint(2, counts.length);
    });
    counts.forEach((count, at) => writer.varint(spanField + 1, zigzag(count - (counts[at - 1] ?? 0))));
  };
  writer.message(1, () => {
    writeLabels(writer, series);
    writer.message(4, () => {
      writer.varint(1, point.count);
      writer.double(3, point.sum ?? 0);
      writer.varint(4, zigzag(schema));
      writer.double(5, point.zeroThreshold || 1e-128);
      writer.varint(6, point.zeroCount);
      writeBuckets(8, point.negative);
      writeBuckets(11, point.positive);
      writer.varint(15, time);
    });
  });
  for (const exemplar of point.exemplars) writeExemplar(writer, series, exemplar);
}
