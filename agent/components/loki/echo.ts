import { formatRfc3339 } from "../../../lib/time/instant.js";
import { logsReceiver, logsReceiverExport } from "../../pipeline/logs.js";
import { defineComponent } from "../../runtime/component.js";
import { body } from "../../schema/schema.js";

export default defineComponent({
  name: "loki.echo",
  summary: "Writes log entries to the agent's own log.",
  example: `
    loki.source.file "app" {
      targets = [{__path__ = "/var/log/app.log", job = "app"}]
      forward_to = [loki.echo.debug.receiver]
    }

    loki.echo "debug" { }
  `,
  args: body({}),
  exports: { receiver: logsReceiverExport },
  create(context) {
    const receiver = logsReceiver.wrap({
      async receive({ entries }) {
        for (const entry of entries) {
          context.log.info("received log entry", {
            entry: entry.line,
            entry_timestamp: formatRfc3339(entry),
            labels: entry.labels.toString(),
            structured_metadata: JSON.stringify(entry.metadata ?? {}),
          });
        }
      },
      flush() {},
    });
    return { apply: () => context.publish({ receiver }) };
  },
});
