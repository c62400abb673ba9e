import { randomUUID } from "node:crypto";
import { rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { parseDuration } from "../../../lib/base/duration.js";
import { messageOf, UserError } from "../../../lib/base/errors.js";
import type { Charm, CharmClass } from "../../../lib/juju/charm.js";
import { hookName, type JujuEvent } from "../../../lib/juju/events.js";
import type { Bag, ConfigValue } from "../../../lib/juju/hook-tools.js";
import type { StorageInstance, Unit, VersionedBag } from "../entities.js";
import { madeFolder } from "../folders.js";
import { HookContext, type ActionRun } from "../hook-context.js";
import { addOffer, Connection } from "../offers.js";
import { failedHookOf, finishHook, skipFailedHook, takeNextHook } from "../resolver.js";
import { SimulatedModel, type DeployOptions } from "../simulated-model.js";
import { replacePod, upgradeCharm } from "../upgrades.js";
import { addUserSecret, removeUserSecret, setUserSecretAccess, updateUserSecret } from "../user-secrets.js";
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
  /** The models that share an offer with this one. */
  readonly #neighbours = new Set<TestModel>();
  readonly #root = join(tmpdir(), `charmwire-harness-${randomUUID()}`);

  constructor(identity: { name?: string; uuid?: string } = {}) {
    this.#juju = new SimulatedModel({ name: "test", ...identity });
  }

  deploy(app: string, charmClass: CharmClass, options: CharmSource & DeployOptions = {}): this {
    this.#juju.deploy(app, metadataOf(options), options);
    this.#revisions.set(app, [{ charmClass, charmDir: resolve(options.charmDir ?? ".") }]);
    return this;
  }

  /** Gives the application a new charm. On Kubernetes that also replaces its pods. `forceUnits` includes units in error. */
  upgrade(app: string, charmClass: CharmClass, source: CharmSource & { forceUnits?: boolean } = {}): this {
    upgradeCharm(this.#juju, app, metadataOf(source), source);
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

  removeApplication(app: string): this {
    this.#juju.removeApplication(app);
    return this;
  }

  /** Takes a unit out of error. `settle` retries a failed hook by itself; with `retry: false` it is skipped. */
  resolved(unitName: string, { retry = true } = {}): this {
    const unit = this.#juju.unit(unitName);
    if (retry) failedHookOf(unit);
    else skipFailedHook(this.#juju, unit);
    return this;
  }

  /** Offers endpoints to other models, as `app:endpoint,endpoint`. The offer's default name is the application's. */
  offer(endpoints: string, name?: string): this {
    const [app = "", list = ""] = endpoints.split(":");
    addOffer(this.#juju, app, list.split(","), name);
    return this;
  }

  /** Makes another model's offer available to `integrate`. From then on, `settle` runs the hooks of both models. */
  consume(other: TestModel, offer: string, alias?: string): this {
    new Connection(this.#juju, other.#juju, offer, alias);
    this.#neighbours.add(other);
    other.#neighbours.add(this);
    return this;
  }

  /** Adds a user secret, and returns the URI to put in a `secret` option. */
  addSecret(name: string, content: Bag): string {
    return addUserSecret(this.#juju, { name, content });
  }

  /** `secret` is a user secret's name or URI. */
  grantSecret(secret: string, ...apps: string[]): this {
    setUserSecretAccess(this.#juju, secret, apps, true);
    return this;
  }

  updateSecret(secret: string, content: Bag): this {
    updateUserSecret(this.#juju, secret, { content });
    return this;
  }

  removeSecret(secret: string): this {
    removeUserSecret(this.#juju, secret);
    return this;
  }

  /** Moves the model's clock forward by a duration such as `25h`, so that secrets rotate and expire. */
  passTime(duration: string): this {
    const millis = parseDuration(duration) ?? 0;
    if (millis <= 0) throw new UserError(`"${duration}" is not a duration such as 25h`);
    this.#juju.passTime(millis);
    return this;
  }

  /** Makes a Pebble check fail or recover. */
  setCheck(unitName: string, container: string, check: string, status: "up" | "down"): this {
    const unit = this.#unitWith(unitName, container);
    const kind = status === "down" ? "pebble-check-failed" : "pebble-check-recovered";
    if (this.#hostOf(unit).pebble(container).setCheck(check, status)) unit.pending.push({ kind, container, check });
    return this;
  }

  /** Records a custom notice, as `pebble notify` in the container does. */
  notify(unitName: string, container: string, key: string, data?: Record<string, string>): this {
    const unit = this.#unitWith(unitName, container);
    const id = this.#hostOf(unit).pebble(container).notify(key, data);
    unit.schedule({ kind: "pebble-custom-notice", container, notice: { id, type: "custom", key } });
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
    replacePod(this.#juju, this.#juju.unit(unit));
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
    const models = new Set<TestModel>([this]);
    for (const model of models) for (const neighbour of model.#neighbours) models.add(neighbour);
    const before = new Map([...models].flatMap((model) => model.#bags()).map(({ bag }) => [bag, bag.version]));
    let busy = true;
    while (busy && hooks > 0) {
      busy = false;
      for (const model of models) model.#juju.syncConnections();
      for (const model of models) {
        for (const unit of model.#juju.units) {
          const relationsEntered = unit.views.size;
          const event = hooks > 0 ? takeNextHook(model.#juju, unit) : undefined;
          if (event) {
            await model.#run(unit, event);
            hooks--;
          }
          busy ||= event !== undefined || unit.views.size !== relationsEntered;
        }
        model.#refuseLoop(before);
      }
    }
    return this;
  }

  /** Deletes whatever the charms wrote under `machinePath`. */
  removeFiles(): void {
    rmSync(this.#root, { recursive: true, force: true });
  }

  #refuseLoop(versionsBefore: Map<VersionedBag, number>): void {
    const limit = MAX_REWRITES + 4 * (this.#juju.units.length + this.#juju.relations.size);
    const looping = this.#bags().find(({ bag }) => bag.version - (versionsBefore.get(bag) ?? 0) > limit);
    if (!looping) return;
    const keys = looping.bag.lastChanged.map((key) => `"${key}"`).join(", ");
    throw new UserError(`the model never settles: ${looping.owner} keeps changing ${keys} in ${looping.relation}`);
  }

  async #run(unit: Unit, event: JujuEvent): Promise<void> {
    let reboot: HookContext["reboot"];
    try {
      const { charm, hook } = this.#prepare(unit, event);
      await runToCommit(charm, hook);
      reboot = hook.reboot;
    } catch (error) {
      finishHook(this.#juju, unit, event, false);
      throw new UserError(`${unit.name}: hook "${hookName(event)}" failed: ${messageOf(error)}`, { cause: error });
    }
    if (reboot === "now") unit.interruptedHook = event;
    else finishHook(this.#juju, unit, event, true);
    if (!reboot) return;
    for (const other of this.#juju.units) if (other.machine === unit.machine) this.#hostOf(other).processes.clear();
    this.#juju.reboot(unit.machine);
  }

  #prepare(unit: Unit, event: JujuEvent, action?: ActionRun): { charm: Charm; hook: HookContext } {
    const { charmClass, charmDir } = this.#revisions.get(unit.app.name)![unit.revision]!;
    const log = (level: string, message: string): void => {
      this.logs.push({ unit: unit.name, level, message });
    };
    const host = this.#hostOf(unit);
    // Storage outlives the pod.
    const storagePath = ({ id }: StorageInstance): string => madeFolder(this.#root, "storage", id);
    const hook = new HookContext(this.#juju, unit, event, { charmDir, log, action, storagePath });
    return { charm: instantiate(charmClass, hook, host), hook };
  }

  #unitWith(unitName: string, container: string): Unit {
    const unit = this.#juju.unit(unitName);
    if (!Object.hasOwn(unit.app.meta.containers, container)) {
      throw new UserError(`unit "${unit.name}" has no container "${container}"`);
    }
    return unit;
  }

  #hostOf(unit: Unit): FakeHost {
    const key = `${unit.name} ${unit.machine} ${unit.pod}`;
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
