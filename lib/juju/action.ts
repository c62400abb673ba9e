import type { HookTools } from "./hook-tools.js";

export interface ActionResults {
  [key: string]: string | number | boolean | ActionResults;
}

/** The action that an operator is running. */
export class Action<Params = Record<string, unknown>> {
  readonly params: Readonly<Params>;

  constructor(private readonly tools: HookTools) {
    this.params = tools.actionGet() as Params;
  }

  /** Keys are lower-case with hyphens. Juju holds every value as text, of at most 128 KiB. */
  setResults(results: ActionResults): void {
    for (const [key, value] of flatten(results, "")) this.tools.actionSet(key, value);
  }

  log(message: string): void {
    this.tools.actionLog(message);
  }

  /** Marks the action as failed. The handler continues, and its writes are still committed. */
  fail(message: string): void {
    this.tools.actionFail(message);
  }
}

function flatten(results: ActionResults, prefix: string): [key: string, value: string][] {
  return Object.entries(results).flatMap(([key, value]): [string, string][] =>
    typeof value === "object" ? flatten(value, `${prefix}${key}.`) : [[prefix + key, `${value}`]],
  );
}
