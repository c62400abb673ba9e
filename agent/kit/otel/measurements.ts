import type { Attributes } from "../../../lib/wire/otlp/attributes.js";
import { emptyPoint, type DataPoint, type Exemplar, type MetricKind } from "../../../lib/wire/otlp/model.js";

/** How a series is measured: only counted, in buckets with these bounds, or in at most so many exponential ones. */
export type Bucketing = "count" | { bounds: readonly number[] } | { maxBuckets: number };

export const DEFAULT_LATENCY_BUCKETS =
  "2ms 4ms 6ms 8ms 10ms 50ms 100ms 200ms 400ms 800ms 1s 1400ms 2s 5s 10s 15s".split(" ");
const FINEST_SCALE = 20;

export function kindOf(bucketing: Bucketing): MetricKind {
  if (bucketing === "count") return "sum";
  return "bounds" in bucketing ? "histogram" : "exponentialHistogram";
}

/** The running totals of one series that a connector makes. No value is negative. */
export class Measurements {
  exemplars: Exemplar[] = [];
  /** On the monotonic clock. */
  lastSeen = performance.now();
  wasReported = false;
  #count = 0;
  #sum = 0;
  #zeroCount = 0;
  #scale = FINEST_SCALE;
  #offset = 0;
  #counts: number[];

  constructor(
    readonly attributes: Attributes,
    private readonly bucketing: Bucketing,
    private readonly startTime: bigint,
  ) {
    this.#counts =
      bucketing !== "count" && "bounds" in bucketing ? new Array<number>(bucketing.bounds.length + 1).fill(0) : [];
  }

  /** `times` is above 1 for a sampled span that stands for others. */
  record(value = 0, times = 1): void {
    const { bucketing } = this;
    this.lastSeen = performance.now();
    this.#count += times;
    this.#sum += value * times;
    if (bucketing === "count") return;
    if ("bounds" in bucketing) this.#counts[bucketing.bounds.findLastIndex((bound) => bound < value) + 1]! += times;
    else if (value === 0) this.#zeroCount += times;
    else this.#recordExponential(value, times, bucketing.maxBuckets);
  }

  /** Exemplars are reported once. */
  report(time: bigint): DataPoint {
    const { attributes, startTime, exemplars, bucketing } = this;
    const point = { ...emptyPoint, attributes, startTime, time, exemplars };
    this.exemplars = [];
    this.wasReported = true;
    if (bucketing === "count") return { ...point, value: BigInt(this.#count) };
    const totals = { ...point, count: this.#count, sum: this.#sum };
    const counts = [...this.#counts];
    if ("bounds" in bucketing) return { ...totals, explicitBounds: bucketing.bounds, bucketCounts: counts };
    return { ...totals, scale: this.#scale, zeroCount: this.#zeroCount, positive: { offset: this.#offset, counts } };
  }

  #recordExponential(value: number, times: number, maxBuckets: number): void {
    let index = Math.ceil(Math.log2(value) * 2 ** this.#scale) - 1;
    if (this.#counts.length === 0) this.#offset = index;
    while (Math.max(index + 1, this.#offset + this.#counts.length) - Math.min(index, this.#offset) > maxBuckets) {
      this.#halveResolution();
      index >>= 1;
    }
    for (; index < this.#offset; this.#offset--) this.#counts.unshift(0);
    while (index >= this.#offset + this.#counts.length) this.#counts.push(0);
    this.#counts[index - this.#offset]! += times;
  }

  #halveResolution(): void {
    const offset = this.#offset >> 1;
    const merged: number[] = [];
    for (const [position, count] of this.#counts.entries()) {
      const at = ((this.#offset + position) >> 1) - offset;
      merged[at] = (merged[at] ?? 0) + count;
    }
    this.#counts = merged;
    this.#offset = offset;
    this.#scale--;
  }
}
