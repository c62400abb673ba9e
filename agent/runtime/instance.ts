import { join } from "node:path";
import { messageOf } from "../../lib/errors.js";
import { summariseDiagnostic } from "../syntax/diagnostic.js";
import type { Scope } from "../syntax/evaluate.js";
import { valuesEqual, type ValueObject } from "../syntax/value.js";
import type { AgentServices, Behaviour } from "./component.js";
import { decodeBlock, type Findings } from "./decode.js";
import { blocksEqual, evaluateBlock, type EvaluatedBlock } from "./evaluated-block.js";
import type { GraphNode } from "./graph.js";
import { Health } from "./health.js";
import { Lifetime } from "./lifetime.js";
import { ComponentMetrics } from "./metrics.js";

/** A running component. It outlives reloads for as long as its id stays in the config. */
export class Instance {
  readonly health: Health;
  readonly behaviour: Behaviour<unknown>;
  exports: ValueObject = {};
  /** The arguments in force. */
  applied?: EvaluatedBlock;
  readonly #metrics: ComponentMetrics;
  #lifetime?: Lifetime;

  constructor(
    public node: GraphNode,
    agent: AgentServices,
    onExportsChanged: () => void,
  ) {
    const { id, definition } = node;
    const log = agent.log.with({ component_id: id });
    this.health = new Health(log);
    this.#metrics = new ComponentMetrics(agent.registry, id);
    const publish = (exports: ValueObject): void => {
      if (valuesEqual(exports, this.exports)) return;
      this.exports = exports;
      onExportsChanged();
    };
    const dataDir = join(agent.storagePath, id);
    this.behaviour = definition.create({
      id,
      dataDir,
      log,
      metrics: this.#metrics,
      health: this.health,
      agent,
      publish,
    });
  }

  /**
   * Evaluates the block and applies it if it has changed. A failed evaluation keeps the last good arguments.
   * Gives false if applying failed, which is worth trying again.
   */
  async update(scope: Scope): Promise<boolean> {
    const findings: Findings = { errors: [], warnings: [] };
    const evaluated = evaluateBlock(this.node.block, scope, findings.errors);
    const unchanged = findings.errors.length === 0 && this.applied && blocksEqual(evaluated, this.applied);
    const args = unchanged ? undefined : decodeBlock(this.node.definition.args, evaluated, findings);
    if (findings.errors.length > 0) this.health.fail("evaluation", findings.errors.map(summariseDiagnostic).join("; "));
    else this.health.clear("evaluation");
    if (!args) return true;

    await this.#lifetime?.end();
    this.#lifetime = new Lifetime(this.health);
    try {
      await this.behaviour.apply(args.value, this.#lifetime);
    } catch (error) {
      this.applied = undefined;
      this.health.fail("apply", messageOf(error));
      return false;
    }
    this.applied = evaluated;
    this.health.clear("apply");
    this.health.enter("healthy");
    return true;
  }

  async stop(): Promise<void> {
    try {
      await this.#lifetime?.end();
      await this.behaviour.stop?.();
    } catch (error) {
      this.health.fail("stop", `could not stop cleanly: ${messageOf(error)}`);
    }
    this.health.enter("exited");
    this.#metrics.remove();
  }
}
