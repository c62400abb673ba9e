import protobuf from "protobufjs";
import { UserError } from "../../../../lib/base/errors.js";
import { BYTES, tag, VARINT, viewOf } from "../../../../lib/wire/protobuf.js";
import type { PageReader, PageVisitor } from "./page.js";
import { formatBound } from "./series-labels.js";

/** The exposition format's messages, and the remote-write histogram that a native one becomes. */
const { root } = protobuf.parse(
  `syntax = "proto2";
  message Pair { optional string name = 1; optional string value = 2; }
  message Time { optional int64 seconds = 1; optional int32 nanos = 2; }
  message Exemplar { repeated Pair labels = 1; optional double value = 2; optional Time time = 3; }
  message Single { optional double value = 1; optional Exemplar exemplar = 2; }
  message Quantile { optional double quantile = 1; optional double value = 2; }
  message Summary { optional uint64 count = 1; optional double sum = 2; repeated Quantile quantiles = 3; }
  message Bucket {
    optional uint64 count = 1; optional double bound = 2; optional Exemplar exemplar = 3; optional double floatCount = 4;
  }
  message Span { optional sint32 offset = 1; optional uint32 length = 2; }
  message Histogram {
    optional uint64 count = 1; optional double sum = 2; repeated Bucket buckets = 3; optional double floatCount = 4;
    optional sint32 schema = 5; optional double zeroThreshold = 6; optional uint64 zeros = 7; optional double floatZeros = 8;
    repeated Span negativeSpans = 9; repeated sint64 negativeDeltas = 10; repeated double negativeCounts = 11;
    repeated Span positiveSpans = 12; repeated sint64 positiveDeltas = 13; repeated double positiveCounts = 14;
    repeated Exemplar exemplars = 16;
  }
  message Metric {
    repeated Pair labels = 1; optional Single gauge = 2; optional Single counter = 3; optional Summary summary = 4;
    optional Single untyped = 5; optional int64 timestamp = 6; optional Histogram histogram = 7;
  }
  message WrittenHistogram {
    optional uint64 count = 1; optional double floatCount = 2; optional double sum = 3; optional sint32 schema = 4;
    optional double zeroThreshold = 5; optional uint64 zeros = 6; optional double floatZeros = 7;
    repeated Span negativeSpans = 8; repeated sint64 negativeDeltas = 9; repeated double negativeCounts = 10;
    repeated Span positiveSpans = 11; repeated sint64 positiveDeltas = 12; repeated double positiveCounts = 13;
    optional int32 resetHint = 14;
  }`,
);
const metricType = root.lookupType("Metric");
const writtenHistogram = root.lookupType("WrittenHistogram");

type Pairs = { name?: string; value?: string }[];
type Exemplar = { labels: Pairs; value?: number; time?: { seconds?: number; nanos?: number } };
type Single = { value?: number; exemplar?: Exemplar };
type Totals = { count?: number; floatCount?: number; sum?: number };

interface Histogram extends Totals {
  buckets: (Totals & { bound?: number; exemplar?: Exemplar })[];
  zeroThreshold?: number;
  zeros?: number;
  floatZeros?: number;
  negativeSpans: unknown[];
  positiveSpans: unknown[];
  exemplars: Exemplar[];
}

interface Metric extends Partial<Record<"gauge" | "counter" | "untyped", Single>> {
  labels: Pairs;
  timestamp?: number;
  summary?: Totals & { quantiles: { quantile?: number; value?: number }[] };
  histogram?: Histogram;
}

/** The fields of a family. Encoders write them in this order, so its name and type come before its metrics. */
const NAME = tag(1, BYTES);
const HELP = tag(2, BYTES);
const TYPE = tag(3, VARINT);
const METRIC = tag(4, BYTES);
const UNIT = tag(5, BYTES);

const typeNames = ["counter", "gauge", "summary", "unknown", "histogram", "gaugehistogram"];
const GAUGE_HINT = 3;

export interface HistogramChoice {
  scrape_native_histograms: boolean;
  scrape_classic_histograms: boolean;
}

/** Reads a page field by field, since one family may be most of it. */
export class ProtobufReader implements PageReader {
  #family = { name: "", type: "counter", bytesLeft: 0 };

  constructor(
    private readonly choice: HistogramChoice,
    private readonly visitor: PageVisitor,
  ) {}

  read(bytes: Buffer, isLast: boolean): number {
    const reader = protobuf.Reader.create(bytes);
    while (reader.pos < bytes.length) {
      const start = reader.pos;
      const entry = this.#nextEntry(reader);
      if (!entry && isLast) throw invalidPage();
      if (!entry) return start;
      if (entry.tag === undefined) {
        this.#family = { name: "", type: "counter", bytesLeft: entry.number };
        continue;
      }
      this.#family.bytesLeft -= reader.pos - start;
      if (this.#family.bytesLeft < 0) throw invalidPage();
      this.#field(entry);
    }
    if (isLast && this.#family.bytesLeft > 0) throw invalidPage();
    return bytes.length;
  }

  /** Returns undefined if the bytes end first. */
  #nextEntry(reader: protobuf.Reader): Entry | undefined {
    try {
      if (this.#family.bytesLeft === 0) return { number: reader.uint32() };
      const fieldTag = reader.uint32();
      if (fieldTag === TYPE) return { tag: fieldTag, number: reader.uint32() };
      if ((fieldTag & 7) === BYTES) return { tag: fieldTag, number: 0, bytes: reader.bytes() as Buffer };
      reader.skipType(fieldTag & 7);
      return { tag: fieldTag, number: 0 };
    } catch (error) {
      if (error instanceof RangeError) return undefined;
      throw invalidPage();
    }
  }

  #field({ tag: fieldTag, number, bytes }: Entry): void {
    const { visitor } = this;
    const family = this.#family;
    if (fieldTag === METRIC) {
      new MetricReader(family.name, decodeMetric(bytes!), visitor).read(this.choice, family.type === "gaugehistogram");
    } else if (fieldTag === NAME || fieldTag === TYPE) {
      if (fieldTag === NAME) family.name = bytes!.toString();
      else family.type = typeNames[number] ?? "unknown";
      visitor.describe?.(family.name, "type", family.type);
    } else if (fieldTag === HELP || fieldTag === UNIT) {
      visitor.describe?.(family.name, fieldTag === HELP ? "help" : "unit", bytes!.toString());
    }
  }
}

/** A field of a family or, with no tag, the size of the next family. */
interface Entry {
  tag?: number;
  number: number;
  bytes?: Buffer;
}

function decodeMetric(bytes: Buffer): Metric {
  try {
    return metricType.toObject(metricType.decode(bytes), { longs: Number, arrays: true }) as Metric;
  } catch {
    throw invalidPage();
  }
}

function invalidPage(): UserError {
  return new UserError("the page is not valid protobuf");
}

class MetricReader {
  constructor(
    private readonly name: string,
    private readonly metric: Metric,
    private readonly visitor: PageVisitor,
  ) {}

  read(choice: HistogramChoice, isGauge: boolean): void {
    const { gauge, counter, untyped, summary, histogram } = this.metric;
    const single = gauge ?? counter ?? untyped;
    if (single) this.#exemplar(this.#sample("", single.value), single.exemplar);
    if (summary) {
      this.#totals(summary);
      for (const { quantile = 0, value } of summary.quantiles)
        this.#sample("", value, { name: "quantile", value: formatBound(quantile) });
    }
    if (!histogram) return;
    const { positiveSpans, negativeSpans, zeroThreshold, zeros, buckets } = histogram;
    const isNative =
      choice.scrape_native_histograms && (positiveSpans.length + negativeSpans.length > 0 || zeroThreshold || zeros);
    if (isNative) this.#native(histogram, isGauge);
    if (!isNative || (choice.scrape_classic_histograms && buckets.length > 0)) this.#classic(histogram);
  }

  #native({ count = 0, floatCount, zeros = 0, floatZeros = 0, ...histogram }: Histogram, isGauge: boolean): void {
    const counts = floatCount || floatZeros ? { floatCount: floatCount ?? 0, floatZeros } : { count, zeros };
    const fields = writtenHistogram
      .encode({ ...histogram, ...counts, ...(isGauge && { resetHint: GAUGE_HINT }) })
      .finish();
    const series = this.#series("");
    this.visitor.histogram(series, Buffer.from(fields), this.metric.timestamp || undefined);
    const ofBuckets = histogram.buckets.flatMap(({ exemplar }) => exemplar ?? []);
    // Only its time tells which of several exemplars is new.
    const timed = (histogram.exemplars.length > 0 ? histogram.exemplars : ofBuckets).filter(({ time }) => time);
    for (const exemplar of timed.sort((a, b) => timeOf(a)! - timeOf(b)!)) this.#exemplar(series, exemplar);
  }

  #classic(histogram: Histogram): void {
    this.#totals(histogram);
    const { buckets } = histogram;
    const complete: Histogram["buckets"] =
      buckets.at(-1)?.bound === Infinity ? buckets : [...buckets, { ...histogram, bound: Infinity }];
    for (const { bound = 0, count, floatCount, exemplar } of complete) {
      this.#exemplar(this.#sample("_bucket", floatCount || count, { name: "le", value: formatBound(bound) }), exemplar);
    }
  }

  #totals({ count, floatCount, sum }: Totals): void {
    this.#sample("_count", floatCount || count);
    this.#sample("_sum", sum);
  }

  #sample(suffix: string, value = 0, ...extra: Pairs): number {
    const series = this.#series(suffix, extra);
    this.visitor.sample(series, value, this.metric.timestamp || undefined);
    return series;
  }

  #series(suffix: string, extra: Pairs = []): number {
    const pairs = [...this.metric.labels, ...extra].map(
      ({ name = "", value = "" }) => `,${quote(name)}=${quote(value)}`,
    );
    const bytes = Buffer.from(`{${quote(this.name + suffix)}${pairs.join("")}} `);
    return this.visitor.find({ bytes, view: viewOf(bytes) }, 0);
  }

  #exemplar(series: number, exemplar: Exemplar | undefined): void {
    if (!exemplar) return;
    const labels = Object.fromEntries(exemplar.labels.map(({ name = "", value = "" }) => [name, value]));
    this.visitor.exemplar(series, { labels, value: exemplar.value ?? 0, timestamp: timeOf(exemplar) });
  }
}

function timeOf({ time }: Exemplar): number | undefined {
  return time && (time.seconds ?? 0) * 1000 + Math.floor((time.nanos ?? 0) / 1e6);
}

function quote(text: string): string {
  return `"${text.replace(/[\\"]/g, "\\$&").replaceAll("\n", "\\n")}"`;
}
