import { dependenciesOf } from "../graph/graph.js";
import type { Instance } from "./instance.js";

/**
 * Updates stale components side by side. One waits only for the components that it depends on, so a slow one holds up
 * nothing unrelated, and none is given a mix of old and new exports.
 */
export class Updater {
  readonly #stale = new Set<Instance>();
  readonly #running = new Set<Instance>();
  /** The stale and running components, and all that depend on them. Each has the callbacks that wait for its turn to end. */
  readonly #unsettled = new Map<Instance, (() => void)[]>();

  constructor(
    private readonly instanceOf: (id: string) => Instance | undefined,
    /** Must not reject. */
    private readonly update: (instance: Instance) => Promise<void>,
  ) {}

  markStale(instance: Instance): void {
    if (this.instanceOf(instance.node.id) !== instance) return;
    this.#stale.add(instance);
    if (this.#unsettled.has(instance)) return;
    this.#unsettle(instance);
    // Not at once, because the caller may be about to mark more.
    void Promise.resolve().then(() => this.#advance([instance]));
  }

  /** Call it when the graph has changed, since what each component waits for may have changed too. */
  graphChanged(): void {
    for (const instance of [...this.#unsettled.keys()]) {
      if (this.instanceOf(instance.node.id) === instance) {
        for (const dependent of this.#dependentsOf(instance)) this.#unsettle(dependent);
      } else {
        this.#stale.delete(instance);
        this.#settle(instance);
      }
    }
    this.#advance([...this.#unsettled.keys()]);
  }

  /** Resolves once every component that is waiting or running now has had its turn. */
  async settled(): Promise<void> {
    await Promise.all([...this.#unsettled.values()].map((waiters) => new Promise<void>((wake) => waiters.push(wake))));
  }

  #unsettle(first: Instance): void {
    const pending = [first];
    for (const instance of pending) {
      if (this.#unsettled.has(instance)) continue;
      this.#unsettled.set(instance, []);
      for (const dependent of this.#dependentsOf(instance)) pending.push(dependent);
    }
  }

  #settle(instance: Instance): void {
    for (const wake of this.#unsettled.get(instance) ?? []) wake();
    this.#unsettled.delete(instance);
  }

  #advance(candidates: Instance[]): void {
    for (const instance of candidates) {
      if (!this.#unsettled.has(instance) || this.#running.has(instance) || this.#mustWait(instance)) continue;
      if (this.#stale.has(instance)) {
        void this.#run(instance);
        continue;
      }
      this.#settle(instance);
      for (const dependent of this.#dependentsOf(instance)) candidates.push(dependent);
    }
  }

  async #run(instance: Instance): Promise<void> {
    this.#stale.delete(instance);
    this.#running.add(instance);
    await this.update(instance);
    this.#running.delete(instance);
    const isStaleAgain = this.#stale.delete(instance);
    // Its dependents get their turn first, or a component whose arguments keep changing would starve them.
    this.#settle(instance);
    this.#advance(this.#dependentsOf(instance));
    if (isStaleAgain) this.markStale(instance);
  }

  #mustWait({ node }: Instance): boolean {
    return [...dependenciesOf(node)].some(({ id }) => this.#unsettled.has(this.instanceOf(id)!));
  }

  #dependentsOf({ node }: Instance): Instance[] {
    return [...node.dependents].flatMap(({ id }) => this.instanceOf(id) ?? []);
  }
}
