import { join } from "node:path";
import { forwardLogsTo, logsReceiver, logsReceiverExport } from "../../../pipeline/logs.js";
import { defineComponent } from "../../../runtime/component.js";
import { body } from "../../../schema/schema.js";
import { HeldJournal } from "./held-journal.js";
import { Pipeline } from "./pipeline.js";
import { stageBlocks } from "./stages/index.js";

export default defineComponent({
  name: "loki.process",
  summary: "Parses, changes and filters log entries in stages.",
  args: body({ forward_to: forwardLogsTo, stage: stageBlocks }),
  exports: { receiver: logsReceiverExport },
  create(context) {
    let pipeline: Pipeline | undefined;
    const journal = new HeldJournal(join(context.dataDir, "held"), context, (receipts) => pipeline!.replay(receipts));
    const receiver = logsReceiver.wrap({
      receive: (batch) => pipeline!.receive(batch),
      flush: () => pipeline!.flush(),
    });
    return {
      async apply({ forward_to, stage }) {
        const next = new Pipeline(stage, forward_to, context, journal);
        await next.ready.catch((error) => {
          next.close();
          throw error;
        });
        pipeline?.close();
        pipeline = next;
        journal.recover();
        context.publish({ receiver });
      },
      async stop() {
        pipeline?.close();
        await journal.close();
      },
    };
  },
});
