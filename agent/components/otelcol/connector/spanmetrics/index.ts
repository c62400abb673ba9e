import { processorExample } from "../../../../kit/otel/examples.js";
import { inputExportFor } from "../../../../pipeline/otel.js";
import { defineComponent } from "../../../../runtime/component.js";
import { body } from "../../../../schema/schema.js";
import { aggregator, identityOfSettings, type AggregatorArgs } from "../../processor/aggregator.js";
import { fields } from "./args.js";
import { SpanMetrics } from "./span-metrics.js";

export default defineComponent({
  name: "otelcol.connector.spanmetrics",
  summary:
    "Makes metrics of requests, errors and durations from spans. A span whose trace state has a sampling threshold counts for those that were dropped too, and a new counter is first reported as 0. The counts are in memory: a kill loses those since the last report, a stop sends them, and spans that a client sends again count again.",
  example: processorExample(
    "otelcol.connector.spanmetrics",
    "traces",
    `dimension {
      name = "http.route"
    }
    histogram {
      explicit {}
    }`,
    "metrics",
  ),
  args: body(fields, (settings): AggregatorArgs => ({
    output: settings.output,
    flushMillis: settings.metrics_flush_interval,
    identity: identityOfSettings(settings),
    start: () => new SpanMetrics(settings),
  })),
  exports: { input: inputExportFor("traces") },
  create: (context) => aggregator(context, "traces"),
});
