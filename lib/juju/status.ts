import type { StatusName } from "./hook-tools.js";

export interface Status {
  name: StatusName;
  message: string;
}

const bestFirst: readonly string[] = ["active", "waiting", "maintenance", "blocked"];

/** A name that no charm can set, such as `unknown`, counts as the best. */
export function isWorse(name: string, other: string): boolean {
  return bestFirst.indexOf(name) > bestFirst.indexOf(other);
}

/** Collects a status from each part of a charm. The worst one wins, and among equals the first. */
export class StatusPool {
  #worst?: Status;

  add(name: StatusName, message = ""): void {
    if (!this.#worst || isWorse(name, this.#worst.name)) this.#worst = { name, message };
  }

  get worst(): Status | undefined {
    return this.#worst;
  }
}
