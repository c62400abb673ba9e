import { join } from "node:path";
import { messageOf } from "../../lib/base/errors.js";
import { settlesWithin } from "../../lib/base/wait.js";
import { summariseDiagnostic } from "../syntax/diagnostic.js";
import type { Scope } from "../syntax/evaluate.js";
import { valuesEqual, type ValueObject } from "../syntax/value.js";
import type { AgentServices, Behaviour } from "./component.js";
import { decodeBlock, type Findings } from "../schema/decode.js";
import { blocksEqual, evaluateBlock, type EvaluatedBlock } from "../schema/evaluated-block.js";
import type { GraphNode } from "../graph/graph.js";
import { Health } from "./health.js";
import { Lifetime } from "./lifetime.js";
import { ComponentMetrics } from "./metrics.js";

/** A component that takes longer to start, change or stop is marked unhealthy and skipped, so that no reload hangs. */
const STEP_TIMEOUT_MILLIS = 30_000;

/** A running component. It outlives reloads for as long as its id stays in the config. */
export class Instance {
  readonly health: Health;
  readonly behaviour: Behaviour<unknown>;
  exports: ValueObject = {};
  /** The arguments in force. */
  applied?: EvaluatedBlock;
  /** The ids of the components whose receivers those arguments name. */
  sendsTo: ReadonlySet<string> = new Set();
  /** The schema of a module's arguments holds their defaults, so equal arguments can mean something new. */
  #appliedDefinition?: GraphNode["definition"];
  /** The step that is under way. It may have outlasted its timeout. */
  #step?: Promise<void>;
  #isStopping = false;
  readonly #metrics: ComponentMetrics;
  #lifetime?: Lifetime;

  constructor(
    public node: GraphNode,
    private readonly agent: AgentServices,
    onExportsChanged: () => void,
  ) {
    const { id, definition } = node;
    const log = agent.log.with({ component_id: id });
    this.health = new Health(log);
    this.#metrics = new ComponentMetrics(agent.registry, id);
    const publish = (exports: ValueObject): void => {
      if (valuesEqual(exports, this.exports)) return;
      this.exports = exports;
      agent.traffic.noteExports(id, exports);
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
   * Returns false if applying failed, which is worth trying again.
   */
  async update(scope: Scope): Promise<boolean> {
    if (this.#isStopping) return true;
    if (this.#step) return false;
    const { id, block, definition } = this.node;
    const findings: Findings = { errors: [], warnings: [] };
    const evaluated = evaluateBlock(block, scope, findings.errors);
    const applied = definition === this.#appliedDefinition ? this.applied : undefined;
    const unchanged = findings.errors.length === 0 && applied && blocksEqual(evaluated, applied);
    if (!unchanged && !definition.structural) this.agent.secrets.note(id, evaluated, definition.args.fields);
    const sendsTo = new Set<string>();
    const tapped = unchanged || definition.structural ? evaluated : this.agent.traffic.tap(id, evaluated, sendsTo);
    const args = unchanged ? undefined : decodeBlock(definition.args, tapped, findings);
    if (findings.errors.length > 0) this.health.fail("evaluation", findings.errors.map(summariseDiagnostic).join("; "));
    else this.health.clear("evaluation");
    if (!args) return true;

    this.applied = undefined;
    await this.#withTimeout("apply its arguments", async () => {
      await this.#lifetime?.end();
      if (this.#isStopping) return;
      this.#lifetime = new Lifetime(this.health);
      await this.behaviour.apply(args.value, this.#lifetime);
      this.applied = evaluated;
      this.#appliedDefinition = definition;
      this.sendsTo = sendsTo;
      this.health.enter("healthy");
    });
    return this.applied !== undefined;
  }

  async stop(): Promise<void> {
    this.#isStopping = true;
    const applying = this.#step;
    await this.#withTimeout("stop", async () => {
      await Promise.all([this.#lifetime?.end(), applying]);
      // A step that was under way may have started more tasks.
      if (applying) await this.#lifetime?.end();
      await this.behaviour.stop?.();
    });
    this.health.enter("exited");
    this.#metrics.remove();
    this.agent.secrets.forget(this.node.id);
  }

  async #withTimeout(task: string, step: () => Promise<void>): Promise<void> {
    const work = step()
      .then(
        () => this.health.clear(task),
        (error: unknown) => this.health.fail(task, messageOf(error)),
      )
      .finally(() => {
        this.#step = undefined;
      });
    this.#step = work;
    if (await settlesWithin(STEP_TIMEOUT_MILLIS, work)) return;
    this.health.fail(task, `it has taken more than ${STEP_TIMEOUT_MILLIS / 1000} s to ${task}`);
  }
}
