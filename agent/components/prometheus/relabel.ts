import { relabel } from "../../../lib/labels/relabel.js";
import { fanOut } from "../../pipeline/acknowledgement.js";
import {
  forwardMetricsTo,
  metricsReceiver,
  metricsReceiverExport,
  type MetricsReceiver,
} from "../../pipeline/metrics.js";
import { SeriesRewriter } from "../../pipeline/series/series-rewriter.js";
import { defineComponent } from "../../runtime/component.js";
import { body, ignored, objecting, withDefault } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { relabelRules, ruleBlocks, rulesExport } from "../../kit/relabel/rules.js";

const NO_CACHE_TO_TUNE = "each series is relabelled once, and the result is kept for as long as the series lasts";

export default defineComponent({
  name: "prometheus.relabel",
  summary: "Rewrites and filters the labels of series.",
  example: `
    prometheus.scrape "default" {
      targets = [{ "__address__" = "localhost:8080" }]
      forward_to = [prometheus.relabel.drop_runtime.receiver]
    }

    prometheus.relabel "drop_runtime" {
      forward_to = [prometheus.remote_write.default.receiver]
      rule {
        action = "drop"
        source_labels = ["__name__"]
        regex = "go_.*"
      }
    }

    prometheus.remote_write "default" {
      endpoint {
        url = "http://prometheus:9090/api/v1/write"
      }
    }
  `,
  args: objecting(
    body({
      forward_to: forwardMetricsTo,
      max_cache_size: withDefault(t.uint, 100_000, `Has no effect: ${NO_CACHE_TO_TUNE}.`),
      cache_ttl: ignored(NO_CACHE_TO_TUNE),
      keep_scrape_reports: withDefault(
        t.bool,
        false,
        "Pass `up` and the `scrape_*` series of each scrape unchanged, as Prometheus's `metric_relabel_configs` do.",
      ),
      rule: ruleBlocks,
    }),
    ({ max_cache_size }, given) =>
      max_cache_size === 0 && !given.has("cache_ttl") ? "max_cache_size = 0 needs cache_ttl" : undefined,
  ),
  exports: { receiver: metricsReceiverExport, rules: rulesExport },
  create(context) {
    const processed = context.metrics.counter("alloy_prometheus_relabel_metrics_processed", "Series taken in.");
    const written = context.metrics.counter("alloy_prometheus_relabel_metrics_written", "Series passed on.");
    let rewriter: SeriesRewriter;
    let receivers: readonly MetricsReceiver[];
    const receiver = metricsReceiver.wrap({
      async receive(incoming) {
        const { batch, kept, dropped } = rewriter.rewrite(incoming);
        processed.add(kept + dropped);
        written.add(kept);
        // A batch with no series may still hold metadata.
        return kept > 0 || batch.request.length > 0 ? fanOut(receivers, batch) : undefined;
      },
    });
    return {
      apply({ forward_to, keep_scrape_reports, rule }) {
        rewriter = new SeriesRewriter((labels, isReport) =>
          isReport && keep_scrape_reports ? labels : relabel(labels, rule),
        );
        receivers = forward_to;
        context.publish({ receiver, rules: relabelRules.wrap(rule) });
      },
    };
  },
});
