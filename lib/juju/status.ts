import type { StatusName } from "./hook-tools.js";

export interface Status {
  name: StatusName;
  message: string;
}

const bestFirst: readonly StatusName[] = ["active", "waiting", "maintenance", "blocked"];

/** Each part of a charm offers a status and the worst wins. Among equals the first wins. */
export class StatusPool {
  #worst?: Status;

  add(name: StatusName, message = ""): void {
    if (!this.#worst || bestFirst.indexOf(name) > bestFirst.indexOf(this.#worst.name)) this.#worst = { name, message };
  }

  get worst(): Status | undefined {
    return this.#worst;
  }
}
