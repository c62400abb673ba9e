import { LabelSet } from "../../../lib/labels/label-set.js";
import { relabelStream } from "../../../lib/labels/relabel.js";
import type { LogEntry } from "../../../lib/wire/log-entry.js";
import { fanOut } from "../../pipeline/acknowledgement.js";
import { forwardLogsTo, logsReceiver, logsReceiverExport, type LogsReceiver } from "../../pipeline/logs.js";
import { defineComponent } from "../../runtime/component.js";
import { body, withDefault } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { relabelRules, ruleBlocks, rulesExport } from "../../kit/relabel/rules.js";
import { perStream } from "../../kit/sources/per-stream.js";

export default defineComponent({
  name: "loki.relabel",
  summary: "Changes the labels of log entries, or drops entries by their labels.",
  example: `
    loki.source.file "app" {
      targets = [{__path__ = "/var/log/app.log", job = "app"}]
      forward_to = [loki.relabel.files.receiver]
    }

    loki.relabel "files" {
      forward_to = [loki.write.default.receiver]

      rule {
        source_labels = ["filename"]
        regex = "/var/log/(.*)[.]log"
        target_label = "service_name"
      }
    }

    loki.write "default" {
      endpoint {
        url = "http://loki:3100/loki/api/v1/push"
      }
    }
  `,
  args: body({
    forward_to: forwardLogsTo,
    max_cache_size: withDefault(t.positiveInt, 10_000, "Number of recent label sets whose result is cached."),
    rule: ruleBlocks,
  }),
  exports: { receiver: logsReceiverExport, rules: rulesExport },
  create(context) {
    const processed = context.metrics.counter("loki_relabel_entries_processed", "Entries received.");
    const written = context.metrics.counter("loki_relabel_entries_written", "Entries that no rule dropped.");
    let receivers: readonly LogsReceiver[] = [];
    let relabelled: (labels: LabelSet) => LabelSet | undefined;
    const receiver = logsReceiver.wrap({
      receive(batch) {
        const entries: LogEntry[] = [];
        for (const entry of batch.entries) {
          const labels = relabelled(entry.labels);
          if (!labels) continue;
          const copy = labels === entry.labels ? entry : entry.clone();
          copy.labels = labels;
          entries.push(copy);
        }
        processed.add(batch.entries.length);
        written.add(entries.length);
        return fanOut(receivers, { ...batch, entries });
      },
      flush: () => receivers.forEach((each) => each.flush()),
    });
    return {
      apply({ forward_to, max_cache_size, rule }) {
        receivers = forward_to;
        relabelled = perStream(({ values }) => {
          const labels = relabelStream(values, rule);
          return labels && Object.keys(labels).length > 0 ? LabelSet.of(labels) : undefined;
        }, max_cache_size);
        context.publish({ receiver, rules: relabelRules.wrap(rule) });
      },
    };
  },
});
