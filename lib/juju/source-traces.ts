// Makes stack traces name the author's files. Node's own support would parse the source map at every start.
import { readFileSync } from "node:fs";
import { SourceMap, type SourceMapPayload } from "node:module";

const FRAME = /(?<=^ +at (?:async |.* \()?)(\/.*\.js):(\d+):(\d+)(?=\)?$)/gm;

/** Rewrites the stack of an error, and of its causes, for each script that has a source map beside it. */
export function pointAtSources(error: unknown): void {
  const maps = new Map<string, SourceMap | undefined>();
  const translate = (place: string, script: string, line: string, column: string): string => {
    if (!maps.has(script)) maps.set(script, readMap(`${script}.map`));
    const entry = maps.get(script)?.findEntry(Number(line) - 1, Number(column) - 1);
    if (!entry || !("originalSource" in entry) || !entry.originalSource) return place;
    return `${entry.originalSource}:${entry.originalLine + 1}:${entry.originalColumn + 1}`;
  };

  const errors = new Set([error]);
  for (const each of errors) {
    if (!(each instanceof Error)) continue;
    // A frozen error keeps its stack, where an assignment would throw.
    if (typeof each.stack === "string") Reflect.set(each, "stack", each.stack.replace(FRAME, translate));
    errors.add(each.cause);
    if (each instanceof AggregateError) for (const inner of each.errors) errors.add(inner);
  }
}

function readMap(path: string): SourceMap | undefined {
  try {
    return new SourceMap(JSON.parse(readFileSync(path, "utf8")) as SourceMapPayload);
  } catch {
    return undefined;
  }
}
