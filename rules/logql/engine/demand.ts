// Loki parses a line only as far as the query needs. That shows in results: a parser that never runs, or that stops
// before the broken part of a line, sets no error.
import type { Grouping } from "../tree.js";
import { CLASH_SUFFIX, ERROR, PRESERVE_ERROR, type Line, type Step } from "./line.js";

export interface EarlyFilter {
  label: string;
  keeps: Step;
}

/** The labels that a query needs from its parsers. */
export class Demand {
  /** Undefined if every label is needed. */
  readonly #needed?: Set<string>;
  readonly #earlyFilters: readonly EarlyFilter[];

  /** `read` names the labels that stages read. `filters` are the label filters that make a single comparison. */
  constructor(grouping: Grouping | undefined, read: readonly string[], filters: readonly EarlyFilter[]) {
    if (grouping && !grouping.without) {
      const names = [...read, ...grouping.labels];
      const sources = names.filter((name) => name.endsWith(CLASH_SUFFIX));
      this.#needed = new Set([...names, ...sources.map((name) => name.slice(0, -CLASH_SUFFIX.length))]);
    }
    this.#earlyFilters = this.#needed && grouping!.labels.length > 0 ? [] : filters;
  }

  needs(name: string): boolean {
    return !this.#needed?.size || this.#needed.has(name);
  }

  needsAnyUnder(prefix: string): boolean {
    return !this.#needed?.size || [...this.#needed].some((name) => name.startsWith(prefix));
  }

  /** Whether a parser has nothing more to find. */
  isMet(line: Line): boolean {
    return this.#needed !== undefined && [...this.#needed].every((name) => line.extracted.has(name));
  }

  /**
   * Sets a label if it is needed and new. Returns false if the line is to be dropped: Loki applies the first filter on
   * a label as soon as a parser finds it, whatever stages lie between the two.
   */
  offer(line: Line, name: string, value: string): boolean {
    if (!this.needs(name) || line.extracted.has(name)) return true;
    line.set(name, value);
    return this.passes(line, name);
  }

  passes(line: Line, name: string): boolean {
    return this.#earlyFilters.find(({ label }) => label === name)?.keeps(line) ?? true;
  }

  /** A parser's error does not fail a query that aggregates and asks about `__error__`. */
  fail(line: Line, error: string): void {
    line.fail(error);
    if (this.#needed?.has(ERROR)) line.set(PRESERVE_ERROR, "true");
  }
}
