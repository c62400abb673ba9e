import type { Bag, HookTools } from "./hook-tools.js";

/** Text that Juju keeps for this unit across hooks, upgrades and new pods. A value holds at most 64 KiB. */
export class UnitState {
  #values?: Map<string, string>;

  constructor(private readonly tools: HookTools) {}

  get(key: string): string | undefined {
    return this.#load().get(key) || undefined;
  }

  set(key: string, value: string): void {
    if ((this.get(key) ?? "") === value) return;
    this.tools.stateSet({ [key]: value } satisfies Bag);
    this.#load().set(key, value);
  }

  /** Stores an empty value, because on Juju 4.0 `state-delete` succeeds and then fails the hook's commit. */
  delete(key: string): void {
    this.set(key, "");
  }

  #load(): Map<string, string> {
    this.#values ??= new Map(Object.entries(this.tools.stateGet()));
    return this.#values;
  }
}
