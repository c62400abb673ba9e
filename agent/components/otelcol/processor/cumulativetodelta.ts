import { UserError } from "../../../../lib/base/errors.js";
import { Pattern } from "../../../../lib/labels/pattern.js";
import { CUMULATIVE, DELTA, NO_RECORDED_VALUE, type DataPoint, type Metric } from "../../../../lib/wire/otlp/model.js";
import { addValues, haveSameBounds, subtractHistograms } from "../../../../lib/wire/otlp/points.js";
import { nanosOfMillis } from "../../../../lib/wire/otlp/values.js";
import { processorExample } from "../../../kit/otel/examples.js";
import { convertStreams, StreamStates, type StreamPoint } from "../../../kit/otel/streams.js";
import { debugMetrics, inputExport, outputBlock } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import { absentIfEmpty, body, defaultBlock, withDefault, type ArgumentsOf } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { processor } from "./processor.js";

const kindName = t.refine(t.string, "string", "sum, histogram or exponentialhistogram", (text) =>
  ["sum", "histogram", "exponentialhistogram"].find((kind) => kind === text.toLowerCase()),
);

/** Decodes to a test for each of its lists that is not empty. */
const selection = body(
  {
    metrics: withDefault(t.list(t.string), [], "Names, or patterns of names."),
    match_type: absentIfEmpty(t.oneOf("strict", "regexp"), "Which of those `metrics` holds."),
    metric_types: withDefault(t.list(kindName), [], "Kinds of metric."),
  },
  ({ metrics, match_type, metric_types }) => {
    if (metrics.length > 0 !== Boolean(match_type))
      throw new UserError("metrics and match_type must be given together");
    const patterns = match_type === "regexp" ? metrics.map((source) => new Pattern(source)) : undefined;
    const tests: ((metric: Metric) => boolean)[] = [];
    if (metrics.length > 0)
      tests.push(({ name }) => patterns?.some((each) => each.test(name)) ?? metrics.includes(name));
    if (metric_types.length > 0) tests.push(({ kind }) => metric_types.includes(kind.toLowerCase()));
    return tests;
  },
);

const args = body({
  initial_value: withDefault(
    t.oneOf("auto", "keep", "drop"),
    "auto",
    "What becomes of a stream's first point. `auto` keeps it if the stream started after the component did.",
  ),
  max_staleness: withDefault(t.duration, "0", "Time with no point after which a stream is forgotten. 0 forgets none."),
  include: defaultBlock(selection, "The metrics to convert. By default all."),
  exclude: defaultBlock(selection, "The metrics to leave as they are."),
  output: outputBlock,
  ...debugMetrics,
});

type Args = ArgumentsOf<typeof args>;

function isSelected(metric: Metric, { include, exclude }: Args): boolean {
  if (metric.temporality !== CUMULATIVE || (metric.kind === "sum" && !metric.isMonotonic)) return false;
  return include.every((test) => test(metric)) && !exclude.some((test) => test(metric));
}

/**
 * Returns undefined if the counts have started again, since nothing tells how much was counted before that. As in the
 * collector, a histogram with explicit bounds then passes whole.
 */
function difference({ point, metric }: StreamPoint, last: DataPoint): DataPoint | undefined {
  if (metric.kind === "histogram" && point.count < last.count && haveSameBounds(point, last)) return point;
  if (metric.kind !== "sum") return subtractHistograms(metric.kind, point, last);
  const value = addValues(point.value, last.value, -1);
  return value >= 0 ? { ...point, value } : undefined;
}

export default defineComponent({
  name: "otelcol.processor.cumulativetodelta",
  summary:
    "Turns cumulative counters and histograms into deltas. The last point of each stream is in memory, so a restart loses what was counted between that point and the next.",
  example: processorExample("otelcol.processor.cumulativetodelta", "metrics", 'max_staleness = "1h"'),
  args,
  exports: { input: inputExport },
  create(context) {
    const startedAt = nanosOfMillis(Date.now());
    const lastPoints = new StreamStates();
    const dropped = context.metrics.counter(
      "otelcol_cumulativetodelta_datapoints_dropped_total",
      "Points that gave no delta.",
      ["reason"],
    );

    const drop = (reason: string): undefined => {
      dropped.add(1, { reason });
      return undefined;
    };

    const toDelta = (found: StreamPoint, { initial_value }: Args): DataPoint | undefined => {
      const { point } = found;
      if (point.flags & NO_RECORDED_VALUE || Number.isNaN(point.value)) return drop("no_value");
      // Processes that report the same stream are told apart by their start times.
      const stream = `${found.stream} ${point.startTime}`;
      const last = lastPoints.get(stream);
      if (last && point.time <= last.time) return drop("out_of_order");
      lastPoints.set(stream, point);
      if (last) {
        const delta = difference(found, last);
        return delta ? { ...delta, startTime: last.time } : drop("reset");
      }
      const isNew = point.startTime >= startedAt && point.startTime !== point.time;
      return initial_value === "keep" || (initial_value === "auto" && isNew) ? point : drop("initial");
    };

    return processor<Args>(
      context,
      (batch, given) => {
        if (!batch.data.is("metrics")) return [batch];
        if (given.max_staleness > 0) lastPoints.forgetOlderThan(given.max_staleness);
        const data = batch.data.edit((request) =>
          convertStreams(
            request,
            (metric) => isSelected(metric, given),
            DELTA,
            (found) => toDelta(found, given),
          ),
        );
        return [{ ...batch, data }];
      },
      { around: (handle) => lastPoints.undoingIfRefused(handle) },
    );
  },
});
