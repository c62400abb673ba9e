import { sumOf } from "../../../lib/base/group.js";

const sum = (values: readonly number[]): number => sumOf(values, (value) => value);
const mean = (values: readonly number[]): number => sum(values) / values.length;

function variance(values: readonly number[]): number {
  // Measured from the first value, so that equal values give exactly zero.
  const offsets = values.map((value) => value - values[0]!);
  const centre = mean(offsets);
  return mean(offsets.map((offset) => (offset - centre) ** 2));
}

/** NaN is the result only if every value is NaN. */
function extreme(beats: (a: number, b: number) => boolean): (values: readonly number[]) => number {
  return (values) => values.reduce((best, value) => (beats(value, best) || Number.isNaN(best) ? value : best));
}

/** What aggregations over series and over time have in common. There is always at least one value. */
export const statistics: Record<string, (values: readonly number[]) => number> = {
  sum,
  avg: mean,
  count: (values) => values.length,
  max: extreme((a, b) => a > b),
  min: extreme((a, b) => a < b),
  stdvar: variance,
  stddev: (values) => Math.sqrt(variance(values)),
};

export function quantile(share: number, values: readonly number[]): number {
  if (share > 1) return Infinity;
  const sorted = values.toSorted((a, b) => (Number.isNaN(a) ? -1 : Number.isNaN(b) ? 1 : a - b));
  const rank = share * (sorted.length - 1);
  const below = Math.floor(rank);
  const weight = rank - below;
  return sorted[below]! * (1 - weight) + sorted[Math.min(below + 1, sorted.length - 1)]! * weight;
}
