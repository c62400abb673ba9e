import {
  body,
  defineComponent,
  fanOut,
  LabelSet,
  LogEntry,
  logsReceiver,
  required,
  stampWithNow,
  types as t,
  withDefault,
} from "charmwire/agent";

/** A source moves its position only after `fanOut` has resolved, since only then is the data safe. */
export const counter = defineComponent({
  name: "example.counter",
  summary: "Sends numbered lines.",
  args: body({
    count: required(t.positiveInt, "How many lines to send."),
    interval: withDefault(t.interval, "1s", "Time between lines."),
    forward_to: required(t.list(logsReceiver), "Receivers that get the lines."),
  }),
  create() {
    const labels = LabelSet.of({ job: "counter" });
    let next = 0;
    return {
      apply({ count, interval, forward_to }, lifetime) {
        // If a run throws, the component is unhealthy and the next run sends the same line.
        void lifetime.every(interval, async () => {
          if (next >= count) return;
          const entries = [LogEntry.ofText(labels, `line ${next}`)];
          stampWithNow(entries);
          await fanOut(forward_to, { entries, whenFull: "wait" });
          next++;
        });
      },
    };
  },
});
