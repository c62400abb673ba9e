import { CUMULATIVE, DELTA, NO_RECORDED_VALUE, type DataPoint } from "../../../../lib/wire/otlp/model.js";
import { addPoints, haveSameBounds } from "../../../../lib/wire/otlp/points.js";
import { processorExample } from "../../../kit/otel/examples.js";
import { convertStreams, StreamStates, type StreamPoint } from "../../../kit/otel/streams.js";
import { debugMetrics, inputExport, outputBlock } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import { body, withDefault, type ArgumentsOf } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { processor } from "./processor.js";

const args = body({
  max_stale: withDefault(t.interval, "5m", "Time with no point after which a stream starts again from 0."),
  max_streams: withDefault(
    t.uint,
    0,
    "Most streams. The points of further ones are dropped and counted. 0 sets no limit.",
  ),
  output: outputBlock,
  ...debugMetrics,
});

export default defineComponent({
  name: "otelcol.processor.deltatocumulative",
  summary:
    "Adds up delta sums and histograms into cumulative ones. The totals are in memory: after a restart they begin again from 0, which a backend sees as a counter's reset. No point is lost by that.",
  example: processorExample("otelcol.processor.deltatocumulative", "metrics", 'max_stale = "10m"'),
  args,
  exports: { input: inputExport },
  create(context) {
    const totals = new StreamStates();
    const handled = context.metrics.counter(
      "otelcol_deltatocumulative_datapoints_total",
      "Delta points, by why they were dropped.",
      ["error"],
    );
    context.metrics.gauge("otelcol_deltatocumulative_streams_tracked", "Streams that have a total.", () => totals.size);

    const faultOf = (point: DataPoint, total: DataPoint | undefined, maxStreams: number): string => {
      if (!total) return maxStreams > 0 && totals.size >= maxStreams ? "limit" : "";
      if (point.startTime < total.startTime) return "delta.ErrOlderStart";
      // A point that a client sends again is among these, and so is not added twice.
      return point.time <= total.time ? "delta.ErrOutOfOrder" : "";
    };

    const accumulate = ({ stream, point, metric }: StreamPoint, maxStreams: number): DataPoint | undefined => {
      if (point.flags & NO_RECORDED_VALUE) return undefined;
      const total = totals.get(stream);
      const error = faultOf(point, total, maxStreams);
      handled.add(1, { error });
      if (error) return undefined;
      const continues = total && haveSameBounds(total, point);
      const sum = continues ? { ...addPoints(metric.kind, point, total), startTime: total.startTime } : point;
      totals.set(stream, sum);
      return sum;
    };

    return processor<ArgumentsOf<typeof args>>(
      context,
      (batch, { max_stale, max_streams }) => {
        if (!batch.data.is("metrics")) return [batch];
        totals.forgetOlderThan(max_stale);
        const data = batch.data.edit((request) =>
          convertStreams(
            request,
            ({ temporality }) => temporality === DELTA,
            CUMULATIVE,
            (found) => accumulate(found, max_streams),
          ),
        );
        return [{ ...batch, data }];
      },
      { around: (handle) => totals.undoingIfRefused(handle) },
    );
  },
});
