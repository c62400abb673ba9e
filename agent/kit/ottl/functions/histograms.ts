// What the metric editors do to the buckets of one point.
import { UserError } from "../../../../lib/base/errors.js";
import { emptyBuckets, type DataPoint } from "../../../../lib/wire/otlp/model.js";
import { lowerBound } from "../../../../lib/wire/otlp/points.js";

interface Bucket {
  lower: number;
  upper: number;
  count: number;
}

function exponentialBuckets({ scale, ...point }: DataPoint, side: "positive" | "negative"): Bucket[] {
  const { offset, counts } = point[side];
  return counts.map((count, at) => ({
    lower: lowerBound(offset + at, scale),
    upper: lowerBound(offset + at + 1, scale),
    count,
  }));
}

/** From the lowest values to the highest. The open ends of explicit buckets are closed by the minimum and the maximum. */
function bucketsOf(point: DataPoint, isExponential: boolean): Bucket[] {
  if (isExponential) {
    const negative = exponentialBuckets(point, "negative").map(({ lower, upper, count }) => ({
      lower: -upper,
      upper: -lower,
      count,
    }));
    const zero = {
      lower: negative.length > 0 ? -point.zeroThreshold : 0,
      upper: point.zeroThreshold,
      count: point.zeroCount,
    };
    return [...negative.reverse(), zero, ...exponentialBuckets(point, "positive")];
  }
  const { explicitBounds: bounds, min, max } = point;
  return point.bucketCounts.map((count, at) => {
    const lower = bounds[at - 1] ?? min ?? Math.min(bounds[0] ?? 0, 0);
    return { lower, upper: bounds[at] ?? max ?? lower, count };
  });
}

/** Returns undefined for a point with no measurements. */
export function percentileOf(point: DataPoint, isExponential: boolean, percentile: number): number | undefined {
  let rank = Math.ceil((point.count * percentile) / 100);
  for (const { lower, upper, count } of bucketsOf(point, isExponential)) {
    if (count > 0 && rank <= count) {
      const share = rank / count;
      return isExponential && lower * upper > 0 ? lower * (upper / lower) ** share : lower + (upper - lower) * share;
    }
    rank -= count;
  }
  return undefined;
}

export const distributions = ["upper", "midpoint", "uniform", "random"] as const;

/** Negative values are left out, and zeros count only if the first bound is 0, as in the collector. */
export function toExplicit(
  point: DataPoint,
  distribution: (typeof distributions)[number],
  bounds: readonly number[],
): DataPoint {
  const counts = new Array<number>(bounds.length + 1).fill(0);
  const indexOf = (value: number): number => bounds.findLastIndex((bound) => bound < value) + 1;
  if (bounds[0] === 0) counts[0] = point.zeroCount;
  for (const { lower, upper, count } of exponentialBuckets(point, "positive")) {
    if (distribution === "upper" || distribution === "midpoint") {
      counts[indexOf(distribution === "upper" ? upper : (lower + upper) / 2)]! += count;
      continue;
    }
    const first = indexOf(lower);
    const width = indexOf(upper) - first + 1;
    // What does not divide evenly goes to the first buckets, or to buckets from a random one on.
    const start = distribution === "random" ? Math.floor(Math.random() * width) : 0;
    for (let step = 0; step < width; step++) {
      counts[first + ((start + step) % width)]! += Math.floor(count / width) + Number(step < count % width);
    }
  }
  return { ...point, explicitBounds: bounds, bucketCounts: counts, positive: emptyBuckets, negative: emptyBuckets };
}

const BOUND_TOLERANCE = 1e-12;

export function mergeBuckets(
  point: DataPoint,
  value: number,
  method: "remove_explicit_bound" | "limit_buckets",
): DataPoint {
  const { explicitBounds: bounds, bucketCounts: counts } = point;
  if (method === "limit_buckets" && !(Number.isInteger(value) && value > 0))
    throw new UserError("the limit must be an int above 0");
  if (counts.length !== bounds.length + 1) return point;
  const groupSize = Math.ceil(counts.length / value);
  const keeps = (bound: number, at: number): boolean =>
    method === "limit_buckets" ? (at + 1) % groupSize === 0 : Math.abs(bound - value) >= BOUND_TOLERANCE;
  const merged = [0];
  for (const [at, count] of counts.entries()) {
    merged[merged.length - 1]! += count;
    if (at < bounds.length && keeps(bounds[at]!, at)) merged.push(0);
  }
  return merged.length === counts.length
    ? point
    : { ...point, explicitBounds: bounds.filter(keeps), bucketCounts: merged };
}
