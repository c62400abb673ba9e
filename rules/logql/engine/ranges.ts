// Aggregations over time.
import { groupBy } from "../../../lib/base/group.js";
import type { Labels } from "../../../lib/labels/labels.js";
import type { Matcher } from "../../query/selectors.js";
import { readQuantity } from "../numbers.js";
import type { Grouping, RangeAggregation } from "../tree.js";
import { QueryError } from "./errors.js";
import { refuseErrorDetails } from "./formatters.js";
import { ERROR_DETAILS } from "./line.js";
import { pointsOf, type Point } from "./pipeline.js";
import { seriesKey, withoutEmpty, type Sample, type Stream } from "./series.js";
import { quantile, statistics } from "./statistics.js";

const ADDITIVE = ["bytes_over_time", "bytes_rate", "count_over_time", "rate", "sum_over_time"];

/** `summedBy` is the grouping of a `sum` right around the node. Loki applies it to the lines where it can. */
export function compileRange(
  node: RangeAggregation,
  streams: readonly Stream[],
  summedBy?: Grouping,
): (time: number) => Sample[] {
  const { name, query, range, offset } = node;
  const isAbsence = name === "absent_over_time";
  const outer = ADDITIVE.includes(name) ? summedBy : undefined;
  const grouping = isAbsence ? { without: false, labels: [] } : (node.grouping ?? outer);
  const points = pointsOf(query, { grouping, countsBytes: name.startsWith("bytes") }, streams);
  const keys = new Map(points.map((point) => [point, seriesKey(point.labels)]));
  const hidesDetails = isAbsence || (outer !== undefined && outer.labels.includes(ERROR_DETAILS) === outer.without);

  return (time) => {
    const window = points.slice(countUpTo(points, time - offset - range), countUpTo(points, time - offset));
    const failure = window.find((point) => point.failure)?.failure;
    if (failure) {
      const advice = 'to skip such lines, add | __error__=""';
      throw new QueryError(`${failure.error} for the line ${JSON.stringify(failure.line)}; ${advice}`);
    }
    if (!hidesDetails && window.some((point) => point.lacksErrorDetails)) refuseErrorDetails();
    if (isAbsence) return window.length > 0 ? [] : [{ labels: absentLabels(query.selector.matchers), value: 1 }];
    const series = [...groupBy(window, (point) => keys.get(point)).values()];
    return series.map((own) => ({ labels: own[0]!.labels, value: aggregate(node, own) }));
  };
}

/** The number of points at or before a time. */
function countUpTo(points: readonly Point[], time: number): number {
  let low = 0;
  let high = points.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (points[middle]!.time <= time) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The labels that a selector fixes. */
function absentLabels(matchers: readonly Matcher[]): Labels {
  const fixed = [...groupBy(matchers, ({ name }) => name).values()].flatMap(([only, ...others]) =>
    only!.operator === "=" && others.length === 0 ? [[only!.name, only!.value] as const] : [],
  );
  return withoutEmpty(Object.fromEntries(fixed));
}

function aggregate({ name, range, parameter }: RangeAggregation, points: readonly Point[]): number {
  const values = points.map(({ value }) => value);
  const seconds = range / 1000;
  switch (name) {
    case "rate":
    case "bytes_rate":
      return statistics.sum!(values) / seconds;
    case "rate_counter":
      return counterIncrease(points, seconds) / seconds;
    case "bytes_over_time":
      return statistics.sum!(values);
    case "first_over_time":
      return values[0]!;
    case "last_over_time":
      return values.at(-1)!;
    case "quantile_over_time":
      return quantile(readQuantity(parameter!).value, values);
    default:
      return statistics[name.replace("_over_time", "")]!(values);
  }
}

/**
 * Loki extrapolates to the start of the range as Prometheus does, but mixes up its units: it reaches back only one
 * microsecond for each second of the range.
 */
function counterIncrease(points: readonly Point[], rangeSeconds: number): number {
  if (points.length < 2) return 0;
  let increase = 0;
  for (const [at, { value }] of points.slice(1).entries()) {
    const before = points[at]!.value;
    increase += value < before ? value : value - before;
  }
  const first = points[0]!;
  const spanMicros = (points.at(-1)!.time - first.time) * 1000;
  const microsToZero = increase > 0 && first.value >= 0 ? (spanMicros * first.value) / increase : Infinity;
  const reach = Math.min(rangeSeconds, microsToZero);
  const gap = spanMicros / (points.length - 1);
  return increase * (1 + (reach < 1.1 * gap ? reach : gap / 2) / spanMicros);
}
