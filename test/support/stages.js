import { body, defineComponent, required, types } from "charmwire/agent";
import { logsReceiver } from "../../agent/pipeline/logs.js";
import { LabelSet } from "../../lib/labels/label-set.js";
import { LogEntry } from "../../lib/wire/log-entry.js";
import { formatRfc3339 } from "../../lib/time/instant.js";
import { startAgent } from "./agent.js";

/** The time of every entry that `send` makes. */
export const READ_AT = "2026-01-01T00:00:00Z";

/**
 * Runs `config`, in which `test.sink.out.receiver` collects `entries`. `send` hands lines to the component `into`.
 * `sink.answer` can delay or fail the acknowledgement.
 */
export async function startLogPipeline(config, into, options) {
  const sink = { entries: [], answer: async () => {} };
  const collector = defineComponent({
    name: "test.sink",
    args: body({ name: required(types.string, "") }),
    exports: { receiver: { type: logsReceiver } },
    create: ({ publish }) => ({
      apply: () => publish({ receiver: logsReceiver.wrap({ receive, flush() {} }) }),
    }),
  });
  async function receive({ entries }) {
    await sink.answer(entries);
    for (const entry of entries) {
      const { line, labels, metadata } = entry;
      sink.entries.push({ line, labels: { ...labels.values }, metadata: { ...metadata }, time: formatRfc3339(entry) });
    }
  }
  const whole = (text) => `${text}\ntest.sink "out" { name = "out" }\n`;
  const running = await startAgent(whole(config), { components: [collector], ...options });
  const receiver = () => running.exports(into).receiver.content;
  return {
    ...running,
    sink,
    entries: sink.entries,
    lines: () => sink.entries.map(({ line }) => line),
    reload: (text) => running.reload(whole(text)),
    flush: () => receiver().flush(),
    send(lines, labels = { job: "test" }, batch = {}) {
      const entries = lines.map((line) => LogEntry.ofText(LabelSet.of(labels), line).at(Date.parse(READ_AT) / 1000, 0));
      return receiver().receive({ entries, whenFull: "wait", ...batch });
    },
  };
}

export function startStages(stages) {
  return startLogPipeline(`loki.process "p" {\nforward_to = [test.sink.out.receiver]\n${stages}\n}`, "loki.process.p");
}

/** What comes out of `stages` for `lines`. */
export async function throughStages(stages, lines, labels) {
  const pipeline = await startStages(stages);
  const safe = pipeline.send(lines, labels);
  pipeline.flush();
  await safe;
  return pipeline.entries;
}
