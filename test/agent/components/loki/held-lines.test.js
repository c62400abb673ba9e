// Components that were written against release 0.1.0 forward a batch in one of these two ways.
import { setTimeout as sleep } from "node:timers/promises";
import { LabelSet } from "../../../../lib/labels/label-set.js";
import { LogEntry } from "../../../../lib/wire/log-entry.js";
import { startStages } from "../../../support/stages.js";

const forwarders = [
  { name: "the whole batch", forward: (batch) => ({ ...batch, entries: batch.entries }), deferred: 1 },
  { name: "only the entries and whenFull", forward: ({ entries, whenFull }) => ({ entries, whenFull }), deferred: 0 },
];

test.each(forwarders)(
  "behind a component that forwards $name, held lines are not safe before a flush",
  async ({ forward, deferred }) => {
    const pipeline = await startStages('stage.multiline {\nfirstline = "^start"\nmax_wait_time = "1h"\n}');
    const next = pipeline.exports("loki.process.p").receiver.content;
    const entries = ["start", "more"].map((line) => LogEntry.ofText(LabelSet.of({ job: "test" }), line));
    const held = [];
    let isSafe = false;
    const safe = next.receive(forward({ entries, whenFull: "wait", held })).then(async () => {
      await Promise.all(held);
      isSafe = true;
    });
    await sleep(20);
    expect({ isSafe, deferred: held.length, lines: pipeline.lines() }).toEqual({ isSafe: false, deferred, lines: [] });
    next.flush();
    await safe;
    expect(pipeline.lines()).toEqual(["start\nmore"]);
  },
);
