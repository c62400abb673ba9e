import type { Logger } from "../../runtime/logger.js";

/** What is wrong with the resources that a component reads. These are their authors' faults, and leave it healthy. */
export class ResourceProblems {
  #current = new Set<string>();

  constructor(private readonly log: Logger) {}

  get list(): string[] {
    return [...this.#current];
  }

  /** Logs each problem that is new. */
  replace(problems: readonly string[]): void {
    for (const problem of problems) if (!this.#current.has(problem)) this.log.warn(problem);
    this.#current = new Set(problems);
  }
}
