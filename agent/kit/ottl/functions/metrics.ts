// Functions that work on a whole metric.
import { groupBy } from "../../../../lib/base/group.js";
import type { Attributes } from "../../../../lib/wire/otlp/attributes.js";
import {
  CUMULATIVE,
  DELTA,
  emptyMetric,
  emptyPoint,
  type DataPoint,
  type Metric,
  type MetricKind,
} from "../../../../lib/wire/otlp/model.js";
import { addPoints, addValues } from "../../../../lib/wire/otlp/points.js";
import { identityOf, textOf } from "../../../../lib/wire/otlp/values.js";
import * as p from "../signature.js";
import type { Subject } from "../subject.js";
import { as } from "../values.js";
import { distributions, mergeBuckets, percentileOf, toExplicit } from "./histograms.js";

const numbers: readonly MetricKind[] = ["gauge", "sum"];
const histograms: readonly MetricKind[] = ["histogram", "exponentialHistogram"];

/** `edit` returns the new metric. Other kinds than these are left alone. */
function metricEditor<const P extends readonly p.Parameter<unknown>[]>(
  kinds: readonly MetricKind[],
  parameters: P,
  edit: (metric: Metric, ...values: p.Values<P>) => Metric,
): p.OttlFunction {
  return p.inContext(["metric"], parameters, (subject, ...values) => {
    if (kinds.includes(subject.metric.kind)) subject.metric = edit(subject.metric, ...values);
  });
}

/** Adds a metric that has a point for each value which `measure` finds in a point of the current one. */
function addDerived(
  subject: Subject,
  shape: Partial<Metric>,
  measure: (point: DataPoint) => Partial<DataPoint>[],
): void {
  const { description, unit, points: sources } = subject.metric;
  const points = sources.flatMap((point) => {
    const { attributes, startTime, time } = point;
    return measure(point).map((found) => ({ ...emptyPoint, attributes, startTime, time, ...found }));
  });
  // In the datapoint context, a statement runs once for each point of the metric.
  if (points.length === 0 || subject.addedMetrics.some(({ name }) => name === shape.name)) return;
  subject.addedMetrics.push({ ...emptyMetric, description, unit, points, ...shape });
}

const totals = {
  count: ({ count }: DataPoint): Partial<DataPoint>[] => [{ value: BigInt(count) }],
  sum: ({ sum }: DataPoint): Partial<DataPoint>[] => (sum === undefined ? [] : [{ value: sum }]),
};

const temporality = p.refine(p.oneOf("string_agg_temp", "delta", "cumulative"), (name) =>
  name === "delta" ? DELTA : CUMULATIVE,
);
const monotonic = p.bool("monotonic");

function extractTotal(total: "count" | "sum"): p.OttlFunction {
  return p.inContext(
    ["metric"],
    [monotonic, p.optional(p.string("suffix"), `_${total}`)],
    (subject, isMonotonic, suffix) => {
      const { name, kind, unit, temporality: own } = subject.metric;
      if (kind !== "summary" && !histograms.includes(kind)) return;
      const shape = { name: name + suffix, unit: total === "count" ? "1" : unit, isMonotonic };
      addDerived(subject, { ...shape, kind: "sum", temporality: kind === "summary" ? CUMULATIVE : own }, totals[total]);
    },
  );
}

function convertSummaryTotal(total: "count" | "sum"): p.OttlFunction {
  const parameters = [temporality, monotonic, p.optional(p.string("suffix"), `_${total}`)] as const;
  return p.inContext(["metric", "datapoint"], parameters, (subject, chosen, isMonotonic, suffix) => {
    const { name, kind } = subject.metric;
    if (kind === "summary")
      addDerived(subject, { name: name + suffix, kind: "sum", temporality: chosen, isMonotonic }, totals[total]);
  });
}

function scalePoint(point: DataPoint, factor: number): DataPoint {
  const scale = (value: number | undefined): number | undefined => (value === undefined ? undefined : value * factor);
  const scaleValue = (value: DataPoint["value"]): DataPoint["value"] =>
    typeof value === "bigint" ? BigInt(Math.trunc(Number(value) * factor)) : scale(value);
  return {
    ...point,
    value: scaleValue(point.value),
    sum: scale(point.sum),
    min: scale(point.min),
    max: scale(point.max),
    explicitBounds: point.explicitBounds.map((bound) => bound * factor),
    quantiles: point.quantiles.map(({ quantile, value }) => ({ quantile, value: value * factor })),
    exemplars: point.exemplars.map((exemplar) => ({ ...exemplar, value: scaleValue(exemplar.value) })),
  };
}

const aggregation = p.oneOf("aggregation_function", "sum", "min", "max", "mean", "median", "count");
type Aggregation = p.Values<[typeof aggregation]>[0];

function aggregateValues(how: Aggregation, values: (number | bigint)[]): number | bigint {
  const sorted = values.toSorted((a, b) => Number(a > b) - Number(a < b));
  const mean = (some: typeof values): number | bigint => {
    const total = some.reduce((a, b) => addValues(a, b));
    return typeof total === "bigint" ? total / BigInt(some.length) : total / some.length;
  };
  if (how === "min") return sorted[0]!;
  if (how === "max") return sorted.at(-1)!;
  if (how === "mean") return mean(values);
  if (how === "median") return mean(sorted.slice((values.length - 1) >> 1, (values.length >> 1) + 1));
  if (how === "count") return typeof values[0] === "bigint" ? BigInt(values.length) : values.length;
  return values.reduce((a, b) => addValues(a, b));
}

/** Joins the points that have the same time and, after `change`, the same attributes. */
function aggregate(metric: Metric, how: Aggregation, change: (attributes: Attributes) => Attributes): Metric {
  const isNumber = numbers.includes(metric.kind);
  if (!isNumber && how !== "sum") p.fail("histograms can only be summed");
  const changed = metric.points.map((point) => ({ ...point, attributes: change(point.attributes) }));
  const groups = groupBy(changed, ({ attributes, time, startTime, explicitBounds }) =>
    [identityOf(attributes), time, metric.temporality === DELTA && startTime, explicitBounds].join(" "),
  );
  const points = Array.from(groups.values(), (group): DataPoint => {
    const shared = {
      startTime: group.map((point) => point.startTime).reduce((a, b) => (a < b ? a : b)),
      exemplars: group.flatMap((point) => point.exemplars),
    };
    if (!isNumber) return { ...group.reduce((a, b) => addPoints(metric.kind, a, b)), ...shared };
    return {
      ...group[0]!,
      ...shared,
      value: aggregateValues(
        how,
        group.map(({ value }) => value ?? 0),
      ),
    };
  });
  return { ...metric, points };
}

const percentile = p.refine(p.number("percentile"), (value) =>
  value > 0 && value < 100 ? value : p.fail("expected a number between 0 and 100"),
);
const bounds = p.refine(p.list("explicit_bounds"), (list) =>
  list.length > 0 ? list.map(as.number) : p.fail("expected at least one bound"),
);

export const metricFunctions: p.Functions = {
  HasAttrKeyOnDatapoint: p.inContext(["metric"], [p.string("key")], ({ metric }, key) =>
    metric.points.some(({ attributes }) => attributes.has(key)),
  ),
  HasAttrOnDatapoint: p.inContext(["metric"], [p.string("key"), p.string("expected_val")], ({ metric }, key, value) =>
    metric.points.some(({ attributes }) => attributes.get(key) === value),
  ),
  convert_sum_to_gauge: metricEditor(["sum"], [], (metric) => ({
    ...metric,
    kind: "gauge",
    temporality: 0,
    isMonotonic: false,
  })),
  convert_gauge_to_sum: metricEditor(["gauge"], [temporality, monotonic], (metric, chosen, isMonotonic) => ({
    ...metric,
    kind: "sum",
    temporality: chosen,
    isMonotonic,
  })),
  extract_count_metric: extractTotal("count"),
  extract_sum_metric: extractTotal("sum"),
  extract_percentile_metric: p.inContext(
    ["metric"],
    [percentile, p.optional(p.string("suffix"))],
    (subject, rank, suffix = `_p${rank}`) => {
      const { name, kind } = subject.metric;
      if (!histograms.includes(kind)) return;
      addDerived(subject, { name: name + suffix, kind: "gauge" }, (point) => {
        const value = percentileOf(point, kind === "exponentialHistogram", rank);
        return value === undefined ? [] : [{ value }];
      });
    },
  ),
  convert_summary_count_val_to_sum: convertSummaryTotal("count"),
  convert_summary_sum_val_to_sum: convertSummaryTotal("sum"),
  convert_summary_quantile_val_to_gauge: p.inContext(
    ["metric"],
    [p.optional(p.string("attribute_key"), "quantile"), p.optional(p.string("suffix"), ".quantiles")],
    (subject, key, suffix) =>
      addDerived(subject, { name: subject.metric.name + suffix, kind: "gauge" }, ({ attributes, quantiles }) =>
        quantiles.map(({ quantile, value }) => ({ attributes: attributes.with(key, quantile), value })),
      ),
  ),
  copy_metric: p.inContext(
    ["metric"],
    [p.optional(p.string("name")), p.optional(p.string("description")), p.optional(p.string("unit"))],
    ({ metric, addedMetrics }, name = metric.name, description = metric.description, unit = metric.unit) => {
      addedMetrics.push({ ...metric, name, description, unit });
    },
  ),
  scale_metric: metricEditor(
    [...numbers, "histogram", "summary"],
    [p.number("multiplier"), p.optional(p.string("unit"))],
    (metric, factor, unit = metric.unit) => ({
      ...metric,
      unit,
      points: metric.points.map((point) => scalePoint(point, factor)),
    }),
  ),
  aggregate_on_attributes: metricEditor(
    [...numbers, ...histograms],
    [aggregation, p.optional(p.strings("attributes"))],
    (metric, how, kept) =>
      aggregate(metric, how, (attributes) => attributes.filter((key) => kept?.includes(key) ?? true)),
  ),
  aggregate_on_attribute_value: metricEditor(
    [...numbers, ...histograms],
    [aggregation, p.string("attribute"), p.strings("values"), p.string("new_value")],
    (metric, how, key, values, replacement) =>
      aggregate(metric, how, (attributes) =>
        attributes.has(key) && values.includes(textOf(attributes.get(key)))
          ? attributes.with(key, replacement)
          : attributes,
      ),
  ),
  convert_exponential_histogram_to_histogram: metricEditor(
    ["exponentialHistogram"],
    [p.oneOf("distribution_fn", ...distributions), bounds],
    (metric, distribution, explicitBounds) => ({
      ...metric,
      kind: "histogram",
      points: metric.points.map((point) => toExplicit(point, distribution, explicitBounds)),
    }),
  ),
  merge_histogram_buckets: p.inContext(
    ["datapoint"],
    [
      p.number("target_value"),
      p.optional(p.oneOf("method", "remove_explicit_bound", "limit_buckets"), "remove_explicit_bound"),
    ],
    (subject, value, method) => {
      if (subject.metric.kind === "histogram") subject.datapoint = mergeBuckets(subject.datapoint, value, method);
    },
  ),
};
