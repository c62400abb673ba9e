import { UserError } from "../../../../lib/base/errors.js";
import { debugMetrics, inputExport, outputBlock } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import { body, ignored, optional, withDefault } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { processor } from "./processor.js";

const DEFAULT_MAX_SIZE = 3000;

// Data held in memory could not be acknowledged, so its sender would have to wait. The exporter's queue batches it
// instead.
export default defineComponent({
  name: "otelcol.processor.batch",
  summary:
    "Sets the size of the requests that OTLP exporters send. Data waits for them in the exporter's durable queue.",
  example: `
    otelcol.receiver.otlp "default" {
      grpc {}
      output {
        traces = [otelcol.processor.batch.default.input]
      }
    }

    otelcol.processor.batch "default" {
      timeout = "1s"
      send_batch_size = 1000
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
  args: body(
    {
      timeout: withDefault(t.duration, "200ms", "Longest that data waits for its request to fill."),
      send_batch_size: withDefault(t.uint, 2000, "Log records, spans or points at which a request is full."),
      send_batch_max_size: optional(
        t.uint,
        "Larger batches are split. 0 splits none. By default 3000, or `send_batch_size` if that is more.",
      ),
      metadata_keys: withDefault(t.list(t.string), [], "Headers of the client's request that stay with its data."),
      metadata_cardinality_limit: ignored("nothing is held in memory for a set of headers"),
      output: outputBlock,
      ...debugMetrics,
    },
    (args) => {
      const maxSize = (args.send_batch_max_size ?? Math.max(DEFAULT_MAX_SIZE, args.send_batch_size)) || Infinity;
      if (maxSize < args.send_batch_size)
        throw new UserError("send_batch_max_size must be 0, or at least send_batch_size");
      return { ...args, maxSize };
    },
  ),
  exports: { input: inputExport },
  create: (context) =>
    processor(context, ({ data, metadata = {}, ...batch }, { timeout, send_batch_size, maxSize, metadata_keys }) => {
      const kept = Object.entries(metadata).filter(([name]) => metadata_keys.some((key) => key.toLowerCase() === name));
      const gather = { items: send_batch_size || 1, waitMillis: timeout };
      return data.split(maxSize).map((part) => ({ ...batch, data: part, metadata: Object.fromEntries(kept), gather }));
    }),
});
