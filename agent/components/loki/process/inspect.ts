import { formatRfc3339 } from "../../../../lib/time/instant.js";
import type { Line } from "./line.js";
import type { Stage } from "./stage.js";

type Snapshot = Map<string, string>;

/** Wraps a stage so that it prints what it changes in each line. */
export function inspected(stage: Stage, print: (text: string) => void): Stage {
  const title = `[inspect: ${stage.name} stage]`;
  return {
    start(next, host) {
      const before = new WeakMap<Line, Snapshot>();
      const step = stage.start((line) => {
        const changes = differences(before.get(line) ?? new Map<string, string>(), snapshot(line));
        before.delete(line);
        print(changes.length > 0 ? [`${title}:`, ...changes].join("\n") : `${title}: no change`);
        next(line);
      }, host);
      return (line) => {
        before.set(line, snapshot(line));
        step(line);
        if (before.has(line)) print(`${title}: dropped the line, or keeps it back`);
      };
    },
  };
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
      ...(before.has(name) ? [`  - ${name}: ${before.get(name)}`] : []),
      ...(after.has(name) ? [`  + ${name}: ${after.get(name)}`] : []),
    ]);
}
