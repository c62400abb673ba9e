import picomatch from "picomatch";
import { UserError } from "../../../../../lib/base/errors.js";
import { DEFAULT_LATENCY_BUCKETS, type Bucketing } from "../../../../kit/otel/measurements.js";
import { debugMetrics, outputBlock } from "../../../../pipeline/otel.js";
import {
  absentIfEmpty,
  blocks,
  body,
  defaultBlock,
  ignored,
  optional,
  optionalBlock,
  requiredBlock,
  withDefault,
  type Decoded,
} from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";

export interface Dimension {
  /** An attribute's name, or a glob if there is `matches`. */
  name: string;
  matches?: (key: string) => boolean;
  fallback?: string;
}

const dimension = body(
  {
    name: absentIfEmpty(t.string, "An attribute of the span or, failing that, of its resource."),
    glob: absentIfEmpty(
      t.string,
      "In place of `name`: all attributes that match this. `*` stops at a dot, and `**` does not.",
    ),
    default: optional(t.string, "The value if there is no attribute of that `name`."),
  },
  ({ name, glob, default: fallback }): Dimension => {
    if (!name === !glob) throw new UserError("set exactly one of name and glob");
    if (name) return { name, fallback };
    if (fallback !== undefined) throw new UserError("default needs name");
    const asPath = (key: string): string => key.replaceAll(".", "/");
    const matchesPath = picomatch(asPath(glob!));
    return { name: glob!, matches: (key) => matchesPath(asPath(key)) };
  },
);

const histogram = body(
  {
    disable: withDefault(t.bool, false, "Make no histogram."),
    unit: withDefault(t.oneOf("ms", "s"), "ms", "Unit of the durations."),
    explicit: optionalBlock(
      body({ buckets: withDefault(t.list(t.duration), DEFAULT_LATENCY_BUCKETS, "Upper bounds of the buckets.") }),
      "Buckets with fixed bounds.",
    ),
    exponential: optionalBlock(
      body({ max_size: withDefault(t.positiveInt, 160, "Most buckets.") }),
      "Exponential buckets.",
    ),
    dimension: blocks(dimension, "A further attribute of the histogram."),
  },
  ({ explicit, exponential, ...rest }) => {
    if (explicit && exponential) throw new UserError("give only one of explicit and exponential");
    if (!explicit && !exponential && !rest.disable)
      throw new UserError("needs an explicit block or an exponential block");
    const unitMillis = rest.unit === "s" ? 1000 : 1;
    const bounds = (explicit?.buckets ?? []).map((millis) => millis / unitMillis).sort((a, b) => a - b);
    const bucketing: Bucketing = exponential ? { maxBuckets: Math.max(exponential.max_size, 2) } : { bounds };
    return { ...rest, unitMillis, bucketing };
  },
);

export const fields = {
  namespace: withDefault(t.string, "traces.span.metrics", "Prefix of the metrics' names."),
  aggregation_temporality: withDefault(
    t.oneOf("CUMULATIVE", "DELTA"),
    "CUMULATIVE",
    "With `DELTA`, each report starts from 0.",
  ),
  metrics_flush_interval: withDefault(t.interval, "60s", "Time between reports."),
  metrics_expiration: withDefault(
    t.duration,
    "0s",
    "Time with no span after which a resource is forgotten. 0 forgets none.",
  ),
  series_expiration: withDefault(t.duration, "0s", "The same for one series."),
  exclude_dimensions: withDefault(
    t.list(t.string),
    [],
    "Which of `service.name`, `span.name`, `span.kind` and `status.code` to leave out.",
  ),
  resource_metrics_cache_size: withDefault(
    t.positiveInt,
    1000,
    "Most resources. The one that has been quiet longest is reported once more, and forgotten.",
  ),
  resource_metrics_key_attributes: withDefault(
    t.list(t.string),
    [],
    "The attributes that tell resources apart. By default all.",
  ),
  aggregation_cardinality_limit: withDefault(
    t.uint,
    0,
    "Most series of one metric and resource. Further spans count under `otel.metric.overflow`. 0 sets no limit.",
  ),
  include_instrumentation_scope: withDefault(t.list(t.string), [], "Scopes whose name and version become attributes."),
  include_collector_instance_id: withDefault(
    t.bool,
    false,
    "Add `collector.instance.id`, which is new whenever the counts start again.",
  ),
  dimensions_cache_size: ignored("dimensions are not cached"),
  metric_timestamp_cache_size: ignored("each delta starts where the last report ended"),
  histogram: requiredBlock(histogram, "The histogram of durations."),
  dimension: blocks(dimension, "A further attribute of all the metrics."),
  calls_dimension: blocks(dimension, "A further attribute of the count of calls."),
  events: defaultBlock(
    body(
      {
        enabled: withDefault(t.bool, false, "Count span events."),
        dimension: blocks(dimension, "An attribute of the event, which the count gains."),
      },
      (given) => {
        if (given.enabled && given.dimension.length === 0) throw new UserError("needs a dimension block");
        return given;
      },
    ),
    "The count of span events.",
  ),
  exemplars: defaultBlock(
    body({
      enabled: withDefault(t.bool, false, "Give each point the ids of some of its spans."),
      max_per_data_point: withDefault(t.uint, 5, "Most exemplars in one report of a series."),
    }),
    "Links from metrics to traces.",
  ),
  output: outputBlock,
  ...debugMetrics,
};

export type Settings = Decoded<typeof fields>;
