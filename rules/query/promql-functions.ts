export type ValueType = "scalar" | "string" | "instant vector" | "range vector";

export interface Signature {
  required: ValueType[];
  /** The type of further arguments, and how many there may be. */
  further?: [ValueType, number];
  returns?: ValueType;
}

const scalar = "scalar";
const string = "string";
const vector = "instant vector";
const range = "range vector";

/** The functions of Prometheus 2 and 3, including experimental ones. The default return type is an instant vector. */
const bySignature: [names: string, Signature][] = [
  [
    `abs absent acos acosh asin asinh atan atanh ceil cos cosh deg exp floor histogram_avg histogram_count
     histogram_stddev histogram_stdvar histogram_sum ln log10 log2 rad sgn sin sinh sort sort_desc sqrt
     start_timestamp tan tanh timestamp`,
    { required: [vector] },
  ],
  [
    `absent_over_time avg_over_time changes count_over_time delta deriv first_over_time idelta increase irate
     last_over_time mad_over_time max_over_time min_over_time present_over_time rate resets stddev_over_time
     stdvar_over_time sum_over_time ts_of_first_over_time ts_of_last_over_time ts_of_max_over_time ts_of_min_over_time`,
    { required: [range] },
  ],
  ["day_of_month day_of_week day_of_year days_in_month hour minute month year", { required: [], further: [vector, 1] }],
  ["end pi range start step time", { required: [], returns: scalar }],
  ["max_of min_of", { required: [scalar, scalar], returns: scalar }],
  ["clamp", { required: [vector, scalar, scalar] }],
  ["clamp_max clamp_min", { required: [vector, scalar] }],
  ["double_exponential_smoothing holt_winters", { required: [range, scalar, scalar] }],
  ["histogram_fraction", { required: [scalar, scalar, vector] }],
  ["histogram_quantile", { required: [scalar, vector] }],
  ["histogram_quantiles", { required: [vector, string, scalar], further: [scalar, 9] }],
  ["info", { required: [vector], further: [vector, 1] }],
  ["label_join", { required: [vector, string, string], further: [string, Infinity] }],
  ["label_replace", { required: [vector, string, string, string, string] }],
  ["predict_linear", { required: [range, scalar] }],
  ["quantile_over_time", { required: [scalar, range] }],
  ["round", { required: [vector], further: [scalar, 1] }],
  ["scalar", { required: [vector], returns: scalar }],
  ["sort_by_label sort_by_label_desc", { required: [vector], further: [string, Infinity] }],
  ["vector", { required: [scalar] }],
];

function table(rows: [names: string, Signature][]): ReadonlyMap<string, Signature> {
  return new Map(rows.flatMap(([names, signature]) => names.split(/\s+/).map((name) => [name, signature] as const)));
}

export const functions = table(bySignature);

export const aggregations = table([
  ["avg count group max min stddev stdvar sum", { required: [vector] }],
  ["bottomk limit_ratio limitk quantile topk", { required: [scalar, vector] }],
  ["count_values", { required: [string, vector] }],
]);
