import { LabelSet } from "../../../lib/labels/label-set.js";
import { fanOut } from "../../pipeline/acknowledgement.js";
import { forwardLogsTo, logsReceiver, logsReceiverExport, type LogsReceiver } from "../../pipeline/logs.js";
import { defineComponent } from "../../runtime/component.js";
import { body, optional, required } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { enricher, enrichFields } from "../../kit/relabel/enrich.js";
import { perStream } from "../../kit/sources/per-stream.js";

export default defineComponent({
  name: "loki.enrich",
  summary: "Adds the labels of a matching target to log entries.",
  example: `
    loki.enrich "hosts" {
      targets = [{ hostname = "db-1", team = "storage" }]
      target_match_label = "hostname"
      labels_to_copy = ["team"]
      forward_to = [loki.write.default.receiver]
    }

    loki.write "default" {
      endpoint {
        url = "http://loki:3100/loki/api/v1/push"
      }
    }
  `,
  args: body({
    forward_to: forwardLogsTo,
    ...enrichFields,
    target_match_label: required(t.nonEmptyString, "The label of the targets to match by."),
    logs_match_label: optional(t.string, "The label of the entries to match by. The default is `target_match_label`."),
  }),
  exports: { receiver: logsReceiverExport },
  create(context) {
    let receivers: readonly LogsReceiver[] = [];
    let enriched: (labels: LabelSet) => LabelSet;
    const receiver = logsReceiver.wrap({
      receive(batch) {
        const entries = batch.entries.map((entry) => {
          const labels = enriched(entry.labels);
          return labels === entry.labels ? entry : Object.assign(entry.clone(), { labels });
        });
        return fanOut(receivers, { ...batch, entries });
      },
      flush: () => receivers.forEach((each) => each.flush()),
    });
    return {
      apply(args) {
        const enrich = enricher(args, { [args.target_match_label]: args.logs_match_label || args.target_match_label });
        enriched = perStream(({ values }) => LabelSet.of(enrich(values)));
        receivers = args.forward_to;
        context.publish({ receiver });
      },
    };
  },
});
