import { formatLabels, withoutInternalLabels, type Labels } from "../lib/labels/labels.js";
import { formatRfc3339 } from "../lib/time/instant.js";
import lokiWrite from "./components/loki/write.js";
import { logsReceiver } from "./pipeline/logs.js";
import type { ComponentDefinition } from "./runtime/component.js";

/** Stands in for `loki.write`, and prints each entry as it would have been sent. */
export function printingWriter(print: (line: string) => void): ComponentDefinition {
  return {
    ...lokiWrite,
    create: (context) => ({
      apply(args) {
        const { external_labels } = args as { external_labels: Labels };
        const receiver = logsReceiver.wrap({
          async receive({ entries }) {
            for (const entry of entries) {
              const { __tenant_id__ = "" } = entry.labels.values;
              const labels = formatLabels({
                ...external_labels,
                ...withoutInternalLabels(entry.labels.values),
                __tenant_id__,
              });
              const metadata = entry.metadata ? [formatLabels(entry.metadata)] : [];
              print([formatRfc3339(entry), labels, ...metadata, entry.line].join("\t"));
            }
          },
          flush() {},
        });
        context.publish({ receiver });
      },
    }),
  };
}
