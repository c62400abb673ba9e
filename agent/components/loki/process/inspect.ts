import { formatRfc3339 } from "../../../../lib/time/instant.js";
import type { StageTrace } from "../../../runtime/component.js";
import type { Line } from "./line.js";
import type { Stage } from "./stage.js";

type Snapshot = Map<string, string>;

/** Wraps a stage so that it reports what it does to each line. */
export function inspected(stage: Stage, report: (trace: StageTrace) => void): Stage {
  const name = stage.name ?? "";
  return {
    start(next, host) {
      const before = new WeakMap<Line, Snapshot>();
      const step = stage.start((line) => {
        const changes = differences(before.get(line) ?? new Map<string, string>(), snapshot(line));
        before.delete(line);
        report({ stage: name, line: line.entry.line, outcome: "passed", changes });
        next(line);
      }, host);
      return (line) => {
        const drops = host.drops.count;
        before.set(line, snapshot(line));
        step(line);
        if (!before.has(line)) return;
        const isDropped = host.drops.count > drops;
        report({
          stage: name,
          line: line.entry.line,
          outcome: isDropped ? "dropped" : "held",
          reason: isDropped ? host.drops.lastReason : undefined,
          changes: [],
        });
      };
    },
  };
}

/** What `--inspect` prints. */
export function formatTrace(component: string, { stage, line, outcome, reason, changes }: StageTrace): string {
  const verdict = {
    passed: changes.length > 0 ? "" : " no change",
    dropped: ` dropped the line (${reason})`,
    held: " keeps the line back",
  }[outcome];
  return [
    `[inspect: ${stage} stage]:${verdict}`,
    ...changes.map((change) => `  ${change}`),
    `  in ${component}, on ${JSON.stringify(line)}`,
  ].join("\n");
}

function snapshot(line: Line): Snapshot {
  const { entry } = line;
  const fields: [string, unknown][] = [
    ["line", entry.line],
    ["timestamp", formatRfc3339(entry)],
    ...Object.entries(entry.labels.values).map(([name, value]): [string, unknown] => [`label ${name}`, value]),
    ...Object.entries(entry.metadata ?? {}).map(([name, value]): [string, unknown] => [`metadata ${name}`, value]),
    ...line.names().map((name): [string, unknown] => [`extracted ${name}`, line.get(name)]),
  ];
  return new Map(fields.map(([name, value]) => [name, JSON.stringify(value)]));
}

function differences(before: Snapshot, after: Snapshot): string[] {
  return [...new Set([...before.keys(), ...after.keys()])]
    .filter((name) => before.get(name) !== after.get(name))
    .flatMap((name) => [
      ...(before.has(name) ? [`- ${name}: ${before.get(name)}`] : []),
      ...(after.has(name) ? [`+ ${name}: ${after.get(name)}`] : []),
    ]);
}
