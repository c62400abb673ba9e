import { messageOf } from "../../lib/base/errors.js";
import { Serial, settlesWithin } from "../../lib/base/wait.js";
import { ConfigError } from "../syntax/diagnostic.js";
import type { Scope } from "../syntax/evaluate.js";
import { valuesEqual } from "../syntax/value.js";
import type { AgentServices } from "./component.js";
import { NotYetKnown } from "../schema/evaluated-block.js";
import type { GraphNode } from "../graph/graph.js";
import { Instance } from "./instance.js";
import { variableIn } from "../graph/link.js";
import { Updater } from "./updater.js";

const RETRY_MILLIS = 2000;
/** How long a load waits for slow components before the next may begin. They carry on meanwhile. */
const LOAD_PATIENCE_MILLIS = 1000;

/** Keeps the running components equal to a graph, and carries changed exports to whatever uses them. */
export class Controller {
  /** In dependency order. */
  instances = new Map<string, Instance>();
  onEvaluated?: (seconds: number) => void;
  readonly #retries = new WeakMap<Instance, NodeJS.Timeout>();
  readonly #turns = new Serial();
  readonly #updater = new Updater(
    (id) => this.instances.get(id),
    (instance) => this.#update(instance),
  );

  constructor(private readonly services: AgentServices) {}

  /** Components whose arguments are the same keep running untouched. Slow ones may still be starting afterwards. */
  load(nodes: readonly GraphNode[]): Promise<void> {
    return this.#turns.run(async () => {
      // A module can have the same id as a built-in component had, and must then start as a new instance.
      const continues = ({ id, definition }: GraphNode): boolean =>
        this.instances.get(id)?.node.definition.name === definition.name;
      const kept = new Set(nodes.filter(continues).map(({ id }) => id));
      const removed = [...this.instances.values()].filter(({ node }) => !kept.has(node.id));
      // Removed components that nothing sends to stop first, to free their ports and files. The others stop last.
      const inUse = new Set(kept);
      for (const { node } of removed.toReversed()) {
        if ([...node.dependents].some(({ id }) => inUse.has(id))) inUse.add(node.id);
      }
      await stopAll(removed.filter(({ node }) => !inUse.has(node.id)));

      for (const { node } of removed) this.instances.delete(node.id);
      const stale: Instance[] = [];
      const instances = nodes.map((node) => {
        const instance = this.instances.get(node.id) ?? this.#newInstance(node);
        if (!instance.applied || !evaluatesAlike(instance.node, node)) stale.push(instance);
        instance.node = node;
        return instance;
      });
      this.instances = new Map(instances.map((instance) => [instance.node.id, instance]));
      for (const instance of stale) this.#updater.markStale(instance);
      this.#updater.graphChanged();
      const stillInUse = removed.filter(({ node }) => inUse.has(node.id));
      await settlesWithin(stillInUse.length > 0 ? Infinity : LOAD_PATIENCE_MILLIS, this.settled());
      await stopAll(stillInUse);
      for (const { node, sendsTo } of removed) {
        for (const id of sendsTo) this.services.traffic.forget(node.id, this.instances.get(id)?.exports ?? {});
      }
    });
  }

  /** Resolves once the components that are starting or changing now have done so. */
  settled(): Promise<void> {
    return this.#updater.settled();
  }

  stop(): Promise<void> {
    return this.load([]);
  }

  #newInstance(node: GraphNode): Instance {
    const instance: Instance = new Instance(node, this.services, () => {
      for (const { id } of instance.node.dependents) {
        const dependent = this.instances.get(id);
        if (dependent) this.#updater.markStale(dependent);
      }
    });
    return instance;
  }

  async #update(instance: Instance): Promise<void> {
    const began = performance.now();
    let isDone = true;
    try {
      isDone = await instance.update(this.#scopeOf(instance.node));
    } catch (error) {
      // A schema can throw any error over a value that is first seen at run time, and that must not end the agent.
      instance.health.fail("evaluation", messageOf(error));
    }
    this.onEvaluated?.((performance.now() - began) / 1000);
    clearTimeout(this.#retries.get(instance));
    if (!isDone) this.#retries.set(instance, setTimeout(() => this.#updater.markStale(instance), RETRY_MILLIS).unref());
  }

  #scopeOf({ references, unresolved, variables }: GraphNode): Scope {
    return (expression) => {
      const reference = references.get(expression);
      if (unresolved.has(expression)) throw new NotYetKnown();
      if (!reference) return variableIn(variables, expression);
      const value = this.instances.get(reference.component.id)!.exports[reference.export];
      if (value === undefined)
        throw ConfigError.at(expression.span, `${reference.component.id} has exported nothing yet`);
      return value;
    };
  }
}

/** True of most nodes when only an import or a `foreach` has changed, since the rest keep their syntax trees. */
function evaluatesAlike(old: GraphNode, node: GraphNode): boolean {
  return (
    old.block === node.block &&
    old.definition === node.definition &&
    old.unresolved.size === node.unresolved.size &&
    valuesEqual(old.variables, node.variables)
  );
}

/** A component stops after those that send to it, so data drains downstream. Unrelated ones stop concurrently. */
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
