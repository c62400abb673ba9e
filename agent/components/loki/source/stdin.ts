import { messageOf } from "../../../../lib/base/errors.js";
import { LabelSet } from "../../../../lib/labels/label-set.js";
import { withoutInternalLabels } from "../../../../lib/labels/labels.js";
import { stampWithNow, type LogEntry } from "../../../../lib/wire/log-entry.js";
import { InFlight } from "../../../pipeline/acknowledgement.js";
import { forwardLogsTo } from "../../../pipeline/logs.js";
import { defineComponent } from "../../../runtime/component.js";
import { body, withDefault } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { LineSplitter } from "../../../kit/sources/lines.js";
import { LogOutlet } from "../../../kit/sources/log-outlet.js";

export default defineComponent({
  name: "loki.source.stdin",
  summary: "Reads lines from the agent's standard input.",
  example: `
    loki.source.stdin "pipe" {
      forward_to = [loki.write.default.receiver]
      labels = {job = "import"}
    }

    loki.write "default" {
      endpoint {
        url = "http://loki:3100/loki/api/v1/push"
      }
    }
  `,
  args: body({ forward_to: forwardLogsTo, labels: withDefault(t.labels, {}, "Labels to add to the entries.") }),
  create(context) {
    const outlet = new LogOutlet();
    let labels = LabelSet.empty;
    let reading = false;

    async function read(): Promise<void> {
      const splitter = new LineSplitter();
      const inFlight = new InFlight();
      const send = (entries: LogEntry[]): void => {
        stampWithNow(entries);
        inFlight.add(outlet.send(entries), 0, () => {});
      };
      for await (const chunk of process.stdin) {
        send(splitter.push(chunk as Buffer, labels));
        await outlet.room();
      }
      send(splitter.end(labels));
      outlet.flush();
      await inFlight.atMost(0);
      context.agent.onInputEnd?.();
    }

    return {
      apply(args) {
        outlet.receivers = args.forward_to;
        labels = LabelSet.of(withoutInternalLabels(args.labels));
        if (!reading) read().catch((error) => context.health.fail("input", messageOf(error)));
        reading = true;
      },
      stop: () => outlet.flush(),
    };
  },
});
