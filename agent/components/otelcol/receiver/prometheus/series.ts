// Reads a remote-write request into one entry for each sample, native histogram or exemplar.
import protobuf from "protobufjs";
import type { Labels } from "../../../../../lib/labels/labels.js";
import { Attributes } from "../../../../../lib/wire/otlp/attributes.js";
import {
  emptyBuckets,
  NO_RECORDED_VALUE,
  type Buckets,
  type DataPoint,
  type Exemplar,
} from "../../../../../lib/wire/otlp/model.js";
import { nanosOfMillis } from "../../../../../lib/wire/otlp/values.js";
import { BYTES, ProtoReader, tag } from "../../../../../lib/wire/protobuf.js";
import { metricTypes, readLabels, readSample, type Metadata } from "../../../../../lib/wire/remote-write.js";

export type Entry = { name: string; labels: Labels } & (
  | { kind: "sample"; time: number; value: number; stale: boolean }
  | { kind: "native"; time: number; point: Partial<DataPoint> | undefined }
  | { kind: "exemplar"; exemplar: Exemplar }
);

const root = protobuf.parse(`syntax = "proto3";
  message Histogram {
    uint64 countInt = 1; double countFloat = 2; double sum = 3; sint32 schema = 4; double zeroThreshold = 5;
    uint64 zeroCountInt = 6; double zeroCountFloat = 7;
    repeated Span negativeSpans = 8; repeated sint64 negativeDeltas = 9; repeated double negativeCounts = 10;
    repeated Span positiveSpans = 11; repeated sint64 positiveDeltas = 12; repeated double positiveCounts = 13;
    int64 time = 15; repeated double customBounds = 16; }
  message Span { sint32 offset = 1; uint32 length = 2; }
  message Exemplar { double value = 2; int64 time = 3; }
  message Metadata { int32 type = 1; string family = 2; string help = 4; string unit = 5; }`).root;

type Side = "positive" | "negative";
type NativeHistogram = Record<
  "countInt" | "countFloat" | "sum" | "schema" | "zeroThreshold" | "zeroCountInt" | "zeroCountFloat" | "time",
  number
> &
  Record<`${Side}Spans`, { offset: number; length: number }[]> &
  Record<`${Side}Deltas` | `${Side}Counts` | "customBounds", number[]>;

function decode<T>(typeName: string, { bytes, start, end }: ProtoReader): T {
  const type = root.lookupType(typeName);
  return type.toObject(type.decode(bytes.subarray(start, end)), { longs: Number, defaults: true }) as T;
}

const CUSTOM_BOUNDS_SCHEMA = -53;
/** OTLP writes out the empty buckets between spans, so a few bytes could ask for millions. */
const MAX_BUCKETS = 20_000;

/** Returns undefined if the buckets lie too far apart. */
function bucketsOf(histogram: NativeHistogram, side: Side): Buckets | undefined {
  const spans = histogram[`${side}Spans`];
  if (!spans[0]) return emptyBuckets;
  const gaps = spans.map(({ offset }, index) => (index === 0 ? 0 : Math.max(offset, 0)));
  if (spans.reduce((sum, { length }, index) => sum + length + gaps[index]!, 0) > MAX_BUCKETS) return undefined;
  const counts: number[] = [];
  let read = 0;
  let running = 0;
  for (const [index, { length }] of spans.entries()) {
    counts.push(...new Array<number>(gaps[index]!).fill(0));
    for (const end = read + length; read < end; read++) {
      running += histogram[`${side}Deltas`][read] ?? 0;
      counts.push(Math.max(Math.round(histogram[`${side}Counts`][read] ?? running), 0));
    }
  }
  // Prometheus's bucket n ends where OTLP's begins.
  return { offset: spans[0].offset - 1, counts };
}

function nativePoint(histogram: NativeHistogram): Partial<DataPoint> | undefined {
  const { schema, sum, zeroThreshold, customBounds } = histogram;
  const count = Math.round(histogram.countInt || histogram.countFloat);
  if (count === 0 && Number.isNaN(sum)) return { flags: NO_RECORDED_VALUE };
  const positive = bucketsOf(histogram, "positive");
  const negative = bucketsOf(histogram, "negative");
  if (!positive || !negative) return undefined;
  if (schema === CUSTOM_BOUNDS_SCHEMA) {
    const bucketCounts = [...customBounds, Infinity].map(
      (_, index) => positive.counts[index - positive.offset - 1] ?? 0,
    );
    return { count, sum, explicitBounds: customBounds, bucketCounts };
  }
  const zeroCount = Math.round(histogram.zeroCountInt || histogram.zeroCountFloat);
  return { count, sum, scale: schema, zeroThreshold, zeroCount, positive, negative };
}

/** An id that is not hex stays among the attributes. */
function exemplarOf(field: ProtoReader): Exemplar {
  const { value, time } = decode<{ value: number; time: number }>("Exemplar", field);
  const labels = new Map(Object.entries(readLabels(field.message())));
  const takeId = (name: RegExp, digits: number): string => {
    const [key, id] =
      [...labels].find(([each, text]) => name.test(each) && text.length <= digits && /^[\da-f]+$/i.test(text)) ?? [];
    labels.delete(key ?? "");
    return id?.toLowerCase().padStart(digits, "0") ?? "";
  };
  const ids = { traceId: takeId(/^trace_?id$/i, 32), spanId: takeId(/^span_?id$/i, 16) };
  return { ...ids, attributes: Attributes.from(labels), value, time: nanosOfMillis(time) };
}

export function readEntries(request: Buffer, describe: (family: string, metadata: Metadata) => void): Entry[] {
  const entries: Entry[] = [];
  for (const outer = new ProtoReader(request); outer.next();) {
    if (outer.tag === tag(3, BYTES)) {
      const { family, type, help, unit } = decode<{ family: string; type: number; help: string; unit: string }>(
        "Metadata",
        outer,
      );
      describe(family, { type: metricTypes[type], help, unit });
    }
    if (outer.tag !== tag(1, BYTES)) continue;
    const { __name__: name = "", ...labels } = readLabels(outer.message());
    for (const field = outer.message(); field.next();) {
      if (field.tag === tag(2, BYTES)) {
        const { timestamp: time, value, stale } = readSample(labels, field.message());
        entries.push({ name, labels, kind: "sample", time, value, stale });
      } else if (field.tag === tag(3, BYTES)) {
        entries.push({ name, labels, kind: "exemplar", exemplar: exemplarOf(field) });
      } else if (field.tag === tag(4, BYTES)) {
        const histogram = decode<NativeHistogram>("Histogram", field);
        entries.push({ name, labels, kind: "native", time: histogram.time, point: nativePoint(histogram) });
      }
    }
  }
  return entries;
}
