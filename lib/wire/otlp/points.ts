// Arithmetic on data points.
import { sumOf } from "../../base/group.js";
import { emptyBuckets, type Buckets, type DataPoint, type MetricKind } from "./model.js";

/** An exponential histogram is made coarser until each side fits in this many buckets, as in the SDKs. */
export const MAX_BUCKETS = 160;

export function addValues(a: DataPoint["value"], b: DataPoint["value"], sign: 1 | -1 = 1): number | bigint {
  if (typeof a === "bigint" && typeof b === "bigint") return BigInt.asIntN(64, a + BigInt(sign) * b);
  return Number(a ?? 0) + sign * Number(b ?? 0);
}

export function haveSameBounds(a: DataPoint, b: DataPoint): boolean {
  const { explicitBounds: bounds } = b;
  return a.explicitBounds.length === bounds.length && a.explicitBounds.every((bound, index) => bound === bounds[index]);
}

/** Adds the measurements of `b` to those of `a`, whose other fields stay. Histograms must have the same bounds. */
export function addPoints(kind: MetricKind, a: DataPoint, b: DataPoint, maxBuckets = MAX_BUCKETS): DataPoint {
  if (kind === "sum" || kind === "gauge") return { ...a, value: addValues(a.value, b.value) };
  const both = (key: "sum" | "min" | "max", combine: (x: number, y: number) => number): number | undefined => {
    if (a.count === 0 || b.count === 0) return (a.count === 0 ? b : a)[key];
    return a[key] === undefined || b[key] === undefined ? undefined : combine(a[key], b[key]);
  };
  const totals = {
    count: a.count + b.count,
    sum: both("sum", (x, y) => x + y),
    min: both("min", Math.min),
    max: both("max", Math.max),
  };
  if (kind === "exponentialHistogram") return { ...a, ...totals, ...combineExponential(a, b, 1, maxBuckets) };
  return { ...a, ...totals, bucketCounts: a.bucketCounts.map((count, index) => count + (b.bucketCounts[index] ?? 0)) };
}

/** What `later` has counted since `earlier`. Returns undefined if the counts have started again. */
export function subtractHistograms(kind: MetricKind, later: DataPoint, earlier: DataPoint): DataPoint | undefined {
  if (later.count < earlier.count || !haveSameBounds(later, earlier)) return undefined;
  const sum = later.sum === undefined ? undefined : later.sum - (earlier.sum ?? 0);
  const totals = { ...later, count: later.count - earlier.count, sum, min: undefined, max: undefined };
  const delta: DataPoint =
    kind === "histogram"
      ? {
          ...totals,
          bucketCounts: later.bucketCounts.map((count, index) => count - (earlier.bucketCounts[index] ?? 0)),
        }
      : {
          ...totals,
          ...combineExponential(
            later,
            earlier,
            -1,
            Math.max(MAX_BUCKETS, later.positive.counts.length, later.negative.counts.length),
          ),
        };
  const counts = [delta.bucketCounts, delta.positive.counts, delta.negative.counts, [delta.zeroCount]];
  return counts.some((list) => list.some((count) => count < 0)) ? undefined : delta;
}

type Exponential = Pick<DataPoint, "scale" | "zeroCount" | "zeroThreshold" | "positive" | "negative">;

function combineExponential(a: Exponential, b: Exponential, sign: 1 | -1, maxBuckets: number): Exponential {
  const terms = (side: "positive" | "negative"): Term[] =>
    [
      { ...a[side], scale: a.scale, sign: 1 },
      { ...b[side], scale: b.scale, sign },
    ].filter(({ counts }) => counts.length > 0);
  const sides = [terms("positive"), terms("negative")] as const;
  let scale = Math.min(a.scale, b.scale);
  while (sides.some((side) => rangeOf(side, scale).length > Math.max(maxBuckets, 2))) scale--;
  const zeroThreshold = Math.max(a.zeroThreshold, b.zeroThreshold);
  const positive = splitAtZero(sumAt(sides[0], scale), scale, zeroThreshold);
  const negative = splitAtZero(sumAt(sides[1], scale), scale, zeroThreshold);
  const zeroCount = a.zeroCount + sign * b.zeroCount + positive.zeros + negative.zeros;
  return { scale, zeroThreshold, zeroCount, positive: positive.rest, negative: negative.rest };
}

interface Term extends Buckets {
  scale: number;
  sign: number;
}

function indexAt(scale: number, term: Term, position: number): number {
  return Math.floor((term.offset + position) / 2 ** Math.min(term.scale - scale, 64));
}

function rangeOf(terms: readonly Term[], scale: number): { offset: number; length: number } {
  if (terms.length === 0) return { offset: 0, length: 0 };
  const offset = Math.min(...terms.map((term) => indexAt(scale, term, 0)));
  return {
    offset,
    length: Math.max(...terms.map((term) => indexAt(scale, term, term.counts.length - 1))) - offset + 1,
  };
}

function sumAt(terms: readonly Term[], scale: number): Buckets {
  const { offset, length } = rangeOf(terms, scale);
  const counts = new Array<number>(length).fill(0);
  for (const term of terms) {
    for (const [position, count] of term.counts.entries())
      counts[indexAt(scale, term, position) - offset]! += term.sign * count;
  }
  return { offset, counts };
}

/** Takes out the buckets that lie wholly within the zero bucket. */
function splitAtZero({ offset, counts }: Buckets, scale: number, threshold: number): { zeros: number; rest: Buckets } {
  const first =
    threshold === 0 ? 0 : counts.findIndex((_, position) => lowerBound(offset + position + 1, scale) > threshold);
  if (first < 0) return { zeros: sumOf(counts, (count) => count), rest: emptyBuckets };
  return {
    zeros: sumOf(counts.slice(0, first), (count) => count),
    rest: { offset: offset + first, counts: counts.slice(first) },
  };
}

/** An exponential bucket holds the values above this, up to the lower bound of the next. */
export function lowerBound(index: number, scale: number): number {
  return 2 ** (index / 2 ** scale);
}
