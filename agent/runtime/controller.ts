import { Serial } from "../../lib/wait.js";
import { ConfigError } from "../syntax/diagnostic.js";
import type { Scope } from "../syntax/evaluate.js";
import type { AgentServices } from "./component.js";
import type { Graph, GraphNode } from "./graph.js";
import { Instance } from "./instance.js";

const RETRY_MILLIS = 2000;

/** Keeps the running components equal to a graph, and carries changed exports to whatever uses them. */
export class Controller {
  /** In dependency order. */
  instances = new Map<string, Instance>();
  readonly #stale = new Set<Instance>();
  readonly #turns = new Serial();
  #updateQueued = false;

  constructor(private readonly services: AgentServices) {}

  /** Components whose arguments are the same keep running untouched. */
  load({ nodes }: Graph): Promise<void> {
    return this.#turns.run(async () => {
      const kept = new Set(nodes.map(({ id }) => id));
      const removed = [...this.instances.values()].filter(({ node }) => !kept.has(node.id));
      // What nothing sends to stops first and frees its ports and files. The rest stops once its senders have let go.
      const inUse = new Set(kept);
      for (const { node } of removed.toReversed()) {
        if ([...node.dependents].some(({ id }) => inUse.has(id))) inUse.add(node.id);
      }
      await stopAll(removed.filter(({ node }) => !inUse.has(node.id)));

      this.instances = new Map(nodes.map((node) => [node.id, this.#instanceFor(node)]));
      for (const instance of this.instances.values()) this.#stale.add(instance);
      await this.#updateStale();
      await stopAll(removed.filter(({ node }) => inUse.has(node.id)));
    });
  }

  stop(): Promise<void> {
    return this.load({ nodes: [], warnings: [] });
  }

  #instanceFor(node: GraphNode): Instance {
    const instance: Instance =
      this.instances.get(node.id) ??
      new Instance(node, this.services, () => {
        for (const { id } of instance.node.dependents) this.#markStale(this.instances.get(id));
      });
    instance.node = node;
    return instance;
  }

  #markStale(instance: Instance | undefined): void {
    if (!instance) return;
    this.#stale.add(instance);
    if (this.#updateQueued) return;
    this.#updateQueued = true;
    void this.#turns.run(() => {
      this.#updateQueued = false;
      return this.#updateStale();
    });
  }

  /** One pass is enough, because a change only ever reaches components later in the order. */
  async #updateStale(): Promise<void> {
    for (const instance of this.instances.values()) {
      if (!this.#stale.delete(instance)) continue;
      if (await instance.update(this.#scopeOf(instance.node))) continue;
      setTimeout(() => this.#markStale(this.instances.get(instance.node.id)), RETRY_MILLIS).unref();
    }
    for (const instance of this.#stale)
      if (this.instances.get(instance.node.id) !== instance) this.#stale.delete(instance);
  }

  #scopeOf({ references }: GraphNode): Scope {
    return (expression) => {
      const reference = references.get(expression);
      if (!reference) return undefined;
      const value = this.instances.get(reference.component.id)!.exports[reference.export];
      if (value === undefined) throw ConfigError.at(expression.span, `${reference.component.id} has not started`);
      return value;
    };
  }
}

/** Each stops after all that send to it, so data drains downstream. Unrelated ones stop side by side. */
async function stopAll(instances: readonly Instance[]): Promise<void> {
  const stopping = new Map<string, Promise<void>>();
  for (const instance of instances.toReversed()) {
    const senders = [...instance.node.dependents].flatMap(({ id }) => stopping.get(id) ?? []);
    stopping.set(
      instance.node.id,
      Promise.all(senders).then(() => instance.stop()),
    );
  }
  await Promise.all(stopping.values());
}
