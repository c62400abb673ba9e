import { relabel } from "../../../lib/labels/relabel.js";
import {
  forwardMetricsTo,
  forwardReusedBuffer,
  metricsReceiver,
  metricsReceiverExport,
  SeriesRewriter,
} from "../../pipeline/metrics.js";
import type { MetricsReceiver } from "../../pipeline/metrics.js";
import { defineComponent } from "../../runtime/component.js";
import { body, ignored, objecting, withDefault } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { relabelRules, ruleBlocks, rulesExport } from "../../kit/relabel/rules.js";

const DEFAULT_CACHE_SIZE = 100_000;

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
      max_cache_size: withDefault(
        t.uint,
        DEFAULT_CACHE_SIZE,
        "Number of series whose results are cached. 0, with `cache_ttl`, means the default.",
      ),
      cache_ttl: ignored("the cache is bounded by max_cache_size"),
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
      readsSynchronously: true,
      async receive(batch) {
        const { request, kept, dropped } = rewriter.rewrite(batch.request);
        processed.add(kept + dropped);
        written.add(kept);
        if (request.length > 0) await forwardReusedBuffer(receivers, { ...batch, request });
      },
    });
    return {
      apply({ forward_to, max_cache_size, rule }) {
        rewriter = new SeriesRewriter((labels) => relabel(labels, rule), max_cache_size || DEFAULT_CACHE_SIZE);
        receivers = forward_to;
        context.publish({ receiver, rules: relabelRules.wrap(rule) });
      },
    };
  },
});
