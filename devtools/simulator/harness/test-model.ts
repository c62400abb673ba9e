import { randomUUID } from "node:crypto";
import { rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { messageOf, UserError } from "../../../lib/base/errors.js";
import type { Charm, CharmClass } from "../../../lib/juju/charm.js";
import { hookName, type JujuEvent } from "../../../lib/juju/events.js";
import type { ConfigValue } from "../../../lib/juju/hook-tools.js";
import type { Unit, VersionedBag } from "../entities.js";
import { HookContext, type ActionRun } from "../hook-context.js";
import { finishHook, takeNextHook } from "../resolver.js";
import { SimulatedModel, type DeployOptions } from "../simulated-model.js";
import { FakeHost } from "./fake-host.js";
import { instantiate, metadataOf, runToCommit, type CharmSource } from "./in-process.js";
import { readState, type StateOut } from "./state.js";
import { actionParams } from "./test-event.js";

/** A bag that is rewritten this often in one call of `settle` is taken to be in a loop. */
const MAX_REWRITES = 100;

/**
 * Several charms in this process, related as an operator would relate them. No hook runs before `settle`.
 *
 * ```ts
 * const model = new TestModel().deploy("shop", Shop).deploy("sink", Sink, { charmDir: "../sink" });
 * await model.integrate("shop", "sink").settle();
 * assert.equal(model.state("shop/0").status.name, "active");
 * ```
 */
export class TestModel {
  readonly logs: { unit: string; level: string; message: string }[] = [];
  readonly #juju: SimulatedModel;
  /** Every revision of each application's charm. */
  readonly #revisions = new Map<string, { charmClass: CharmClass; charmDir: string }[]>();
  readonly #hosts = new Map<string, FakeHost>();
  readonly #root = join(tmpdir(), `charmwire-harness-${randomUUID()}`);

  constructor(identity: { name?: string; uuid?: string } = {}) {
    this.#juju = new SimulatedModel({ name: "test", ...identity });
  }

  deploy(app: string, charmClass: CharmClass, options: CharmSource & DeployOptions = {}): this {
    this.#juju.deploy(app, metadataOf(options), options);
    this.#revisions.set(app, [{ charmClass, charmDir: resolve(options.charmDir ?? ".") }]);
    return this;
  }

  /** Upgrades the application to a new charm. On Kubernetes that also replaces its pods. */
  upgrade(app: string, charmClass: CharmClass, source: CharmSource = {}): this {
    this.#juju.upgrade(app, metadataOf(source));
    this.#revisions.get(app)!.push({ charmClass, charmDir: resolve(source.charmDir ?? ".") });
    return this;
  }

  /** Each side is `app` or `app:endpoint`. */
  integrate(first: string, second: string): this {
    this.#juju.integrate(first, second);
    return this;
  }

  removeRelation(first: string, second: string): this {
    this.#juju.removeRelation(first, second);
    return this;
  }

  addUnits(app: string, count = 1): this {
    this.#juju.addUnits(app, count);
    return this;
  }

  removeUnit(unit: string): this {
    this.#juju.removeUnit(unit);
    return this;
  }

  /** An undefined value resets an option. */
  configure(app: string, changes: Record<string, ConfigValue | undefined>): this {
    this.#juju.configure(app, changes);
    return this;
  }

  electLeader(unit: string): this {
    this.#juju.electLeader(this.#juju.unit(unit));
    return this;
  }

  /** Gives the unit a new address and empty containers, as when Kubernetes reschedules it. */
  replacePod(unit: string): this {
    this.#juju.replacePod(this.#juju.unit(unit));
    return this;
  }

  updateStatus(): this {
    this.#juju.updateStatus();
    return this;
  }

  /** The names of the units that are not being removed. */
  units(app: string): string[] {
    return this.#juju.application(app).livingUnits.map(({ name }) => name);
  }

  /** What the unit sees. `app/leader` names the leader. */
  state(unitName: string): StateOut {
    const unit = this.#juju.unit(unitName);
    return readState(this.#juju, unit, this.#hostOf(unit));
  }

  /** The unit's charm as a hook would find it now, for reading its accessors. Nothing that it writes is kept. */
  charm<Instance extends Charm = Charm>(unitName: string): Instance {
    return this.#prepare(this.#juju.unit(unitName), { kind: "update-status" }).charm as Instance;
  }

  async runAction(unitName: string, name: string, params: Record<string, unknown> = {}): Promise<ActionRun> {
    const unit = this.#juju.unit(unitName);
    const action = { params: actionParams(unit, { kind: "action", name, params }), results: {}, logs: [] };
    const { charm, hook } = this.#prepare(unit, { kind: "action", name, id: "1" }, action);
    await runToCommit(charm, hook);
    return action;
  }

  /**
   * Runs hooks, one for each unit in turn, until none is due or `hooks` have run. Rejects with the cause if a hook
   * fails or the charms keep waking each other.
   */
  async settle({ hooks = Infinity } = {}): Promise<this> {
    const before = new Map(this.#bags().map(({ bag }) => [bag, bag.version]));
    let busy = true;
    while (busy && hooks > 0) {
      busy = false;
      for (const unit of this.#juju.units) {
        const relationsEntered = unit.views.size;
        const event = hooks > 0 ? takeNextHook(this.#juju, unit) : undefined;
        if (event) {
          await this.#run(unit, event);
          hooks--;
        }
        busy ||= event !== undefined || unit.views.size !== relationsEntered;
      }
      const limit = MAX_REWRITES + 4 * (this.#juju.units.length + this.#juju.relations.size);
      const looping = this.#bags().find(({ bag }) => bag.version - (before.get(bag) ?? 0) > limit);
      if (looping) {
        const keys = looping.bag.lastChanged.map((key) => `"${key}"`).join(", ");
        throw new UserError(`the model never settles: ${looping.owner} keeps changing ${keys} in ${looping.relation}`);
      }
    }
    return this;
  }

  /** Deletes whatever the charms wrote under `machinePath`. */
  removeFiles(): void {
    rmSync(this.#root, { recursive: true, force: true });
  }

  async #run(unit: Unit, event: JujuEvent): Promise<void> {
    try {
      const { charm, hook } = this.#prepare(unit, event);
      await runToCommit(charm, hook);
    } catch (error) {
      finishHook(this.#juju, unit, event, false);
      throw new UserError(`${unit.name}: hook "${hookName(event)}" failed: ${messageOf(error)}`, { cause: error });
    }
    finishHook(this.#juju, unit, event, true);
  }

  #prepare(unit: Unit, event: JujuEvent, action?: ActionRun): { charm: Charm; hook: HookContext } {
    const { charmClass, charmDir } = this.#revisions.get(unit.app.name)![unit.revision]!;
    const log = (level: string, message: string): void => {
      this.logs.push({ unit: unit.name, level, message });
    };
    const hook = new HookContext(this.#juju, unit, event, { charmDir, log, action });
    return { charm: instantiate(charmClass, hook, this.#hostOf(unit)), hook };
  }

  #hostOf(unit: Unit): FakeHost {
    const key = `${unit.name} ${unit.pod}`;
    const host = this.#hosts.get(key) ?? new FakeHost(unit, join(this.#root, `${unit.machine}-${unit.pod}`));
    this.#hosts.set(key, host);
    return host;
  }

  #bags(): { relation: string; owner: string; bag: VersionedBag }[] {
    return [...this.#juju.relations.values()].flatMap(({ key, bags }) =>
      [...bags].map(([owner, bag]) => ({ relation: key, owner, bag })),
    );
  }
}
