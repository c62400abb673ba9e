import { body, defineComponent, fanOut, logsReceiver, required, types as t, UserError } from "charmwire/agent";
import type { LogsReceiver } from "charmwire/agent";

/** A processor returns the promise of its own receivers, so that the acknowledgement reaches the source. */
export const prefix = defineComponent({
  name: "example.prefix",
  summary: "Puts a text in front of each line.",
  args: body(
    {
      text: required(t.string, "The text."),
      forward_to: required(t.list(logsReceiver), "Receivers that get the lines."),
    },
    (args) => {
      if (args.text.includes("\n")) throw new UserError("text must be one line");
      return args;
    },
  ),
  exports: { receiver: { type: logsReceiver, doc: "Receives lines." } },
  create(context) {
    let text = "";
    let receivers: readonly LogsReceiver[] = [];
    const receiver = logsReceiver.wrap({
      receive(batch) {
        // Other receivers get the same entries, so each is cloned before it is changed.
        const entries = batch.entries.map((entry) => {
          const copy = entry.clone();
          copy.line = text + entry.line;
          return copy;
        });
        return fanOut(receivers, { ...batch, entries });
      },
      flush() {
        for (const each of receivers) each.flush();
      },
    });
    return {
      apply(args) {
        text = args.text;
        receivers = args.forward_to;
        context.publish({ receiver });
      },
    };
  },
});
