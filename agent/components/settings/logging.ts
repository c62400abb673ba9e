import { LabelSet } from "../../../lib/labels/label-set.js";
import { LogEntry, stampWithNow } from "../../../lib/wire/log-entry.js";
import { fanOut } from "../../pipeline/acknowledgement.js";
import { logsReceiver, type LogsReceiver } from "../../pipeline/logs.js";
import { defineComponent } from "../../runtime/component.js";
import { logLevels } from "../../runtime/logger.js";
import { body, refused, withDefault } from "../../schema/schema.js";
import * as t from "../../schema/types.js";

/** Sending a line can itself log one, so lines are sent on a timer and their number is bounded. */
const SEND_MILLIS = 250;
const MAX_WAITING = 1000;

export default defineComponent({
  name: "logging",
  summary: "Sets the level and the format of the agent's own log, and can send it down a pipeline.",
  example: `
    logging {
      level = "warn"
      format = "json"
      write_to = [loki.write.default.receiver]
    }

    loki.write "default" {
      endpoint {
        url = "http://loki:3100/loki/api/v1/push"
      }
    }
  `,
  unlabelled: true,
  args: body({
    level: withDefault(t.oneOf(...logLevels), "info", "Least severe level to write."),
    format: withDefault(t.oneOf("logfmt", "json"), "logfmt", "Format of each line."),
    write_to: withDefault(t.list(logsReceiver), [], 'Receivers that also get each line, with `component="alloy"`.'),
    destination: refused("the log goes to standard error", "stderr"),
  }),
  create({ agent, metrics }) {
    const { output } = agent.log;
    const before = { level: output.level, format: output.format };
    const dropped = metrics.counter(
      "charmwire_logging_dropped_lines_total",
      "Own log lines that write_to did not get.",
    );
    let waiting: LogEntry[] = [];
    let receivers: readonly LogsReceiver[] = [];
    const keep = (line: string): void => {
      if (waiting.length >= MAX_WAITING) return dropped.add(1);
      const entry = LogEntry.ofText(LabelSet.of({ component: "alloy" }), line);
      stampWithNow([entry]);
      waiting.push(entry);
    };
    const send = (): void => {
      const entries = waiting;
      waiting = [];
      if (entries.length > 0)
        fanOut(receivers, { entries, whenFull: "refuse" }).catch(() => dropped.add(entries.length));
    };
    return {
      async apply({ level, format, write_to }, lifetime) {
        receivers = write_to;
        output.level = level;
        output.format = format;
        output.copy = write_to.length > 0 ? keep : undefined;
        if (write_to.length > 0) await lifetime.every(SEND_MILLIS, send);
      },
      stop() {
        send();
        output.copy = undefined;
        if (agent.stopping) return;
        output.level = before.level;
        output.format = before.format;
      },
    };
  },
});
