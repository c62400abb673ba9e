import { totalmem } from "node:os";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { UserError } from "../../../../lib/base/errors.js";
import { NotAccepted } from "../../../pipeline/acknowledgement.js";
import { debugMetrics, inputExport, outputBlock } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import { body, required, withDefault, type ArgumentsOf } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { signalCounter } from "../../../kit/otel/signal-counter.js";
import { processor } from "./processor.js";

const COLLECTION_PAUSE_MILLIS = 10_000;

const args = body(
  {
    check_interval: required(t.interval, "Time between measurements."),
    limit: withDefault(t.size, "0MiB", "Most memory for the heap and buffers of the whole agent."),
    spike_limit: withDefault(t.size, "0MiB", "Data is refused this far below the limit. 0 means a fifth of it."),
    limit_percentage: withDefault(t.uint, 0, "The limit, as a share of the machine's or the container's memory."),
    spike_limit_percentage: withDefault(t.uint, 0, "The spike limit, as such a share."),
    output: outputBlock,
    ...debugMetrics,
  },
  (decoded) => {
    const { limit, spike_limit, limit_percentage, spike_limit_percentage } = decoded;
    if (!limit === !limit_percentage) throw new UserError("set exactly one of limit and limit_percentage");
    if (limit_percentage > 100) throw new UserError("limit_percentage cannot be above 100");
    const percent = Math.min(process.constrainedMemory() || Infinity, totalmem()) / 100;
    const [hard, spike] = limit ? [limit, spike_limit] : [limit_percentage * percent, spike_limit_percentage * percent];
    if (spike >= hard) throw new UserError("the spike limit must be less than the limit");
    return { ...decoded, softLimit: hard - (spike || hard / 5) };
  },
);

function bytesInUse(): number {
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

/**
 * Forces a collection. An agent that refuses all data allocates little, so V8 might never free the excess by itself.
 */
function collectGarbage(): void {
  setFlagsFromString("--expose-gc");
  (runInNewContext("gc") as () => void)();
}

export default defineComponent({
  name: "otelcol.processor.memory_limiter",
  summary: "Tells clients to retry later while the agent uses too much memory.",
  example: `
    otelcol.receiver.otlp "default" {
      grpc {}
      output {
        traces = [otelcol.processor.memory_limiter.default.input]
      }
    }

    otelcol.processor.memory_limiter "default" {
      check_interval = "1s"
      limit = "512MiB"
      output {
        traces = [otelcol.exporter.otlp.tempo.input]
      }
    }

    otelcol.exporter.otlp "tempo" {
      client {
        endpoint = "tempo:4317"
      }
    }
  `,
  args,
  exports: { input: inputExport },
  create(context) {
    const refused = signalCounter(context.metrics, "otelcol_processor_refused", "that were refused");
    let overLimit = false;
    let collectedAt = -Infinity;
    const gate = processor<ArgumentsOf<typeof args>>(context, (batch) => {
      if (!overLimit) return [batch];
      refused.add(batch.data.signal, batch.data.count);
      throw new NotAccepted("the agent is over its memory limit");
    });
    return {
      async apply(given, lifetime) {
        await gate.apply(given, lifetime);
        await lifetime.every(given.check_interval, () => {
          if (bytesInUse() > given.softLimit && performance.now() - collectedAt > COLLECTION_PAUSE_MILLIS) {
            collectGarbage();
            collectedAt = performance.now();
          }
          overLimit = bytesInUse() > given.softLimit;
          if (overLimit) throw new Error("memory use is over the limit, so data is being refused");
        });
      },
    };
  },
});
