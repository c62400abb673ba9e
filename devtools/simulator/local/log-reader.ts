import { UserError } from "../../../lib/base/errors.js";
import { sleep } from "../../../lib/base/wait.js";
import { logLevels } from "../tools/unit-tools.js";
import type { LogRecord } from "./local-model.js";
import { callModel } from "./model-client.js";
import { formatLogRecord } from "./reports/tables.js";

export interface LogQuery {
  /** Applications, units, or tags such as `unit-db-0`. With none, all are included. */
  include: string[];
  /** The lowest level to show. */
  level?: string;
  /** How many of the existing lines to show. The default is all. */
  last?: number;
  follow: boolean;
}

/** Yields the lines of a running model's log. */
export async function* readLog(
  model: string,
  { include, level = "TRACE", last, follow }: LogQuery,
): AsyncIterable<string> {
  const lowest = logLevels.indexOf(level.toUpperCase());
  if (lowest < 0) throw new UserError(`level "${level}" is not one of ${logLevels.join(", ")}`);
  const isWanted = ({ unit, level }: LogRecord): boolean => {
    const names = [unit, unit.split("/")[0], `unit-${unit.replace("/", "-")}`];
    return logLevels.indexOf(level) >= lowest && (include.length === 0 || include.some((it) => names.includes(it)));
  };
  const first = await callModel(model, "log", 0);
  let { next } = first;
  yield* first.records
    .filter(isWanted)
    .slice(last ? -last : 0)
    .map(formatLogRecord);
  while (follow) {
    await sleep(250);
    const more = await callModel(model, "log", next);
    yield* more.records.filter(isWanted).map(formatLogRecord);
    next = more.next;
  }
}
