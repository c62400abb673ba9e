import { join } from "node:path";
import { forwardLogsTo, logsReceiver, logsReceiverExport } from "../../../pipeline/logs.js";
import { defineComponent } from "../../../runtime/component.js";
import { body } from "../../../schema/schema.js";
import { HeldJournal } from "./held-journal.js";
import { formatTrace } from "./inspect.js";
import { Pipeline } from "./pipeline.js";
import type { Stage } from "./stage.js";
import { stageBlocks } from "./stages/index.js";
import { tryLine } from "./trial.js";

export default defineComponent({
  name: "loki.process",
  summary: "Parses, changes and filters log entries in stages.",
  example: `
    loki.source.file "app" {
      targets = [{__path__ = "/var/log/app.log", job = "app"}]
      forward_to = [loki.process.json.receiver]
    }

    loki.process "json" {
      forward_to = [loki.write.default.receiver]

      stage.json {
        expressions = {level = "", time = "ts"}
      }

      stage.drop {
        source = "level"
        value = "debug"
      }

      stage.timestamp {
        source = "time"
        format = "RFC3339"
      }

      stage.labels {
        values = {level = ""}
      }
    }

    loki.write "default" {
      endpoint {
        url = "http://loki:3100/loki/api/v1/push"
      }
    }
  `,
  args: body({ forward_to: forwardLogsTo, stage: stageBlocks }),
  exports: { receiver: logsReceiverExport },
  create(context) {
    const print = context.agent.inspectStages;
    let pipeline: Pipeline | undefined;
    let stages: readonly Stage[] = [];
    const journal = new HeldJournal(join(context.dataDir, "held"), context, (journalAcks) =>
      pipeline!.replay(journalAcks),
    );
    const receiver = logsReceiver.wrap({
      receive: (batch) => pipeline!.receive(batch),
      flush: () => pipeline!.flush(),
    });
    return {
      async apply({ forward_to, stage }) {
        const next = new Pipeline(
          stage,
          forward_to,
          context,
          journal,
          print && ((trace) => print(formatTrace(context.id, trace))),
        );
        await next.ready.catch((error) => {
          next.close();
          throw error;
        });
        pipeline?.close();
        pipeline = next;
        stages = stage;
        await journal.recover();
        context.publish({ receiver });
      },
      async stop() {
        pipeline?.close();
        await journal.close();
      },
      inspect: () => ({ stages: pipeline?.counts ?? [] }),
      tryLine: (line, labels) => tryLine(stages, context, journal, { line, labels }),
    };
  },
});
