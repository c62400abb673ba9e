import { UserError } from "../../../lib/base/errors.js";
import { fanOut } from "../../pipeline/acknowledgement.js";
import {
  forwardMetricsTo,
  metricsReceiver,
  metricsReceiverExport,
  type MetricsReceiver,
} from "../../pipeline/metrics.js";
import { SeriesRewriter } from "../../pipeline/series/series-rewriter.js";
import { defineComponent } from "../../runtime/component.js";
import { body, optional, withDefault } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { enricher, enrichFields } from "../../kit/relabel/enrich.js";

export default defineComponent({
  name: "prometheus.enrich",
  summary: "Adds the labels of a matching target to series.",
  example: `
    prometheus.enrich "hosts" {
      targets = [{ hostname = "db-1", team = "storage" }]
      target_to_metric_match = { hostname = "instance" }
      labels_to_copy = ["team"]
      forward_to = [prometheus.remote_write.default.receiver]
    }

    prometheus.remote_write "default" {
      endpoint {
        url = "http://prometheus:9090/api/v1/write"
      }
    }
  `,
  args: body(
    {
      forward_to: forwardMetricsTo,
      ...enrichFields,
      target_to_metric_match: withDefault(
        t.labels,
        {},
        "Maps labels of the targets to the labels of a series that must equal them.",
      ),
      target_match_label: optional(t.string, "Without `target_to_metric_match`: the label of the targets to match by."),
      metrics_match_label: optional(t.string, "The label of the series to match it with. The default is the same."),
    },
    ({ target_to_metric_match: matching, target_match_label: label, metrics_match_label, ...args }) => {
      if (Object.keys(matching).length > 0) return { ...args, matching };
      if (!label) throw new UserError("needs target_to_metric_match or target_match_label");
      return { ...args, matching: { [label]: metrics_match_label || label } };
    },
  ),
  exports: { receiver: metricsReceiverExport },
  create(context) {
    let rewriter: SeriesRewriter;
    let receivers: readonly MetricsReceiver[];
    const receiver = metricsReceiver.wrap({ receive: (batch) => fanOut(receivers, rewriter.rewrite(batch).batch) });
    return {
      apply(args) {
        rewriter = new SeriesRewriter(enricher(args, args.matching));
        receivers = args.forward_to;
        context.publish({ receiver });
      },
    };
  },
});
