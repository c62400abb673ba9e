import protobuf from "protobufjs";
import { UserError } from "../../../../lib/base/errors.js";
import { SLICE_BYTES, type PageVisitor } from "./page.js";
import type { Series } from "./series-cache.js";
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
  message Family {
    optional string name = 1; optional string help = 2; optional int32 type = 3; repeated Metric metrics = 4;
    optional string unit = 5;
  }
  message WrittenHistogram {
    optional uint64 count = 1; optional double floatCount = 2; optional double sum = 3; optional sint32 schema = 4;
    optional double zeroThreshold = 5; optional uint64 zeros = 6; optional double floatZeros = 7;
    repeated Span negativeSpans = 8; repeated sint64 negativeDeltas = 9; repeated double negativeCounts = 10;
    repeated Span positiveSpans = 11; repeated sint64 positiveDeltas = 12; repeated double positiveCounts = 13;
    optional int32 resetHint = 14;
  }`,
);
const familyType = root.lookupType("Family");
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

interface Family {
  name?: string;
  help?: string;
  unit?: string;
  type?: number;
  metrics: Metric[];
}

const typeNames = ["counter", "gauge", "summary", "unknown", "histogram", "gaugehistogram"];
const GAUGE_HINT = 3;

export interface HistogramChoice {
  scrape_native_histograms: boolean;
  scrape_classic_histograms: boolean;
}

export function* readProtobufPage(page: Buffer, choice: HistogramChoice, visitor: PageVisitor): Generator<void> {
  const reader = protobuf.Reader.create(page);
  let pausedAt = 0;
  while (reader.pos < reader.len) {
    const { name = "", help = "", unit = "", type = 0, metrics } = readFamily(reader);
    const typeName = typeNames[type] ?? "unknown";
    visitor.describe?.(name, "type", typeName);
    visitor.describe?.(name, "help", help);
    visitor.describe?.(name, "unit", unit);
    for (const metric of metrics) new MetricReader(name, metric, visitor).read(choice, typeName === "gaugehistogram");
    if (reader.pos - pausedAt < SLICE_BYTES) continue;
    pausedAt = reader.pos;
    yield;
  }
}

function readFamily(reader: protobuf.Reader): Family {
  try {
    return familyType.toObject(familyType.decodeDelimited(reader), { longs: Number, arrays: true }) as Family;
  } catch {
    throw new UserError("the page is not valid protobuf");
  }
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
    const exemplars = [...histogram.exemplars, ...histogram.buckets.flatMap(({ exemplar }) => exemplar ?? [])];
    this.#exemplar(series, exemplars.sort((a, b) => (timeOf(a) ?? 0) - (timeOf(b) ?? 0)).at(-1));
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

  #sample(suffix: string, value = 0, ...extra: Pairs): Series {
    const series = this.#series(suffix, extra);
    this.visitor.sample(series, value, this.metric.timestamp || undefined);
    return series;
  }

  #series(suffix: string, extra: Pairs = []): Series {
    const pairs = [...this.metric.labels, ...extra].map(
      ({ name = "", value = "" }) => `,${quote(name)}=${quote(value)}`,
    );
    return this.visitor.find(Buffer.from(`{${quote(this.name + suffix)}${pairs.join("")}} `), 0);
  }

  #exemplar(series: Series, exemplar: Exemplar | undefined): void {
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
