import { EventEmitter, setMaxListeners } from "node:events";
import { messageOf, UserError } from "../../../lib/base/errors.js";
import { hookName, type JujuEvent } from "../../../lib/juju/events.js";
import { holdsWithin, LONGEST_TIMER, Serial, withTimeout } from "../../../lib/base/wait.js";
import type { Application, Unit } from "../entities.js";
import { actionParams } from "../harness/test-event.js";
import { HookContext, type ActionRun } from "../hook-context.js";
import { Connection } from "../offers.js";
import { failedHookOf, finishHook, skipFailedHook, takeNextHook, vacate } from "../resolver.js";
import { scheduleSecretHooks } from "../secrets.js";
import { SimulatedModel, type DeployOptions } from "../simulated-model.js";
import { evictPod, upgradeCharm, type UpgradeOptions } from "../upgrades.js";
import type { Bundle } from "./bundle.js";
import { checkResources } from "./charm-store.js";
import { SYSTEM_PATH } from "./launch.js";
import { Machines, type HookOutcome } from "./machines.js";
import { ModelConfig } from "./model-config.js";
import { PlainProvider } from "./plain-provider.js";
import type { Provider, ProviderOptions } from "./provider.js";
import type { Python } from "./python.js";

export interface LogRecord {
  serial: number;
  time: string;
  unit: string;
  level: string;
  message: string;
}

export interface LocalModelOptions {
  /** An empty folder, which the caller deletes afterwards. */
  dir: string;
  name?: string;
  /** The PATH of hooks. The default is this process's own. */
  hookPath?: string;
  updateStatusMillis?: number;
  /** Without it, hooks run on the host. */
  isolation?: { providerFor(options: ProviderOptions): Provider };
}

export interface CharmOptions {
  /** The path of a .charm file or a folder. */
  charm: string;
  python?: Python;
  resources?: Record<string, string>;
}

/** An action, or a command that an operator ran in a hook's context. */
export interface Task extends ActionRun {
  id: string;
  unit: string;
}

interface LocalModelEvents {
  log: [LogRecord];
  /** A hook has ended. */
  hook: [unit: Unit, event: JujuEvent, succeeded: boolean];
  /** Something that the operator should know before hooks run. */
  warning: [message: string];
}

/** What runs in a hook's context in place of the hook. */
interface Work {
  action?: ActionRun;
  script?: string;
  timeoutMillis?: number;
}

const KEPT_LOG_RECORDS = 10_000;
const FIRST_RETRY_MILLIS = 5000;
const LONGEST_RETRY_MILLIS = 300_000;
const SECRET_CHECK_MILLIS = 1000;

/** Runs a simulated model's hooks as real processes: one at a time on a machine, and machines side by side. */
export class LocalModel extends EventEmitter<LocalModelEvents> {
  readonly juju: SimulatedModel;
  readonly machines: Machines;
  readonly config = new ModelConfig();
  readonly log: LogRecord[] = [];
  /** The hook that each busy unit is running. */
  readonly running = new Map<Unit, JujuEvent>();

  readonly #locks = new Map<number, Serial>();
  readonly #waking = new Set<Unit>();
  /** The units in error. One with no timer is retried at once. */
  readonly #retries = new Map<Unit, { delay: number; timer?: NodeJS.Timeout }>();
  /** The models that share an offer with this one. */
  readonly #neighbours = new Set<LocalModel>();
  readonly #stopping = new AbortController();
  #statusTimer?: NodeJS.Timeout;
  #secretTimer?: NodeJS.Timeout;
  #tasksRun = 0;

  constructor(private readonly options: LocalModelOptions) {
    super();
    if (process.platform !== "linux") throw new UserError("the local model needs Linux, for its loopback addresses");
    // Each running hook listens.
    setMaxListeners(0, this.#stopping.signal);
    const { dir, name, isolation, hookPath = process.env.PATH ?? SYSTEM_PATH } = options;
    this.juju = new SimulatedModel({
      name,
      addressOf: (serial) => provider.addressOf(serial),
      oneAddressPerMachine: this.isIsolated,
    });
    const replacePod = (unit: Unit): void => this.change((juju) => evictPod(juju, unit));
    const provider = isolation?.providerFor({ dir, hookPath, juju: this.juju, replacePod }) ?? new PlainProvider(dir);
    this.machines = new Machines({
      dir,
      provider,
      hookPath,
      onPebbleEvent: (unit, event) => this.change(() => unit.pending.push(event)),
      onOutsideCharm: (source) => {
        if (isolation) return;
        const risk = "its hooks run as you, and can change any of your files";
        this.emit("warning", `charmwire did not build ${source}: ${risk}. Use "model up --isolate" to contain it.`);
      },
    });
  }

  get isIsolated(): boolean {
    return this.options.isolation !== undefined;
  }

  /** Starts the model with a bundle. No hook runs unless all of it is accepted. */
  async up({ applications, relations = [], "default-base": defaultBase }: Bundle): Promise<void> {
    await this.machines.start();
    for (const [name, { charm, base, num_units, scale, options, trust, ...app }] of Object.entries(applications)) {
      const resources = Object.fromEntries(Object.entries(app.resources ?? {}).map(([key, path]) => [key, `${path}`]));
      const stored = await this.machines.storeCharm(charm);
      const settings = { units: num_units ?? scale, base: base ?? defaultBase, config: options, resources, trust };
      this.machines.assignCharm(this.juju.deploy(name, stored.meta, settings), stored);
    }
    this.change((juju) => relations.forEach(([first, second]) => juju.integrate(first, second)));
    const { updateStatusMillis } = this.options;
    this.configure(updateStatusMillis ? { "update-status-hook-interval": `${updateStatusMillis}ms` } : {});
    this.#secretTimer = setInterval(() => this.change(scheduleSecretHooks), SECRET_CHECK_MILLIS);
  }

  /** Sets keys of the model's config, or resets those given as null. */
  configure(changes: Record<string, string | null>): void {
    this.config.update(changes);
    clearInterval(this.#statusTimer);
    const tick = (): void => this.change((juju) => juju.updateStatus());
    this.#statusTimer = setInterval(tick, Math.min(this.config.updateStatusMillis, LONGEST_TIMER));
  }

  /** The application's default name is its charm's. */
  async deploy(options: CharmOptions & DeployOptions & { name?: string }): Promise<Application> {
    const stored = await this.machines.storeCharm(options.charm, options.python);
    checkResources(stored.meta, options.resources);
    return this.change((juju) => {
      const app = juju.deploy(options.name ?? stored.meta.name, stored.meta, options);
      this.machines.assignCharm(app, stored);
      return app;
    });
  }

  /** Upgrades an application to a new charm, as `juju refresh --path` does. */
  async refresh(
    appName: string,
    charm: string,
    options: Omit<CharmOptions, "charm"> & UpgradeOptions = {},
  ): Promise<void> {
    const app = this.juju.localApplication(appName);
    const stored = await this.machines.storeCharm(charm, options.python);
    checkResources(stored.meta, options.resources);
    this.change((juju) => {
      upgradeCharm(juju, appName, stored.meta, options);
      this.machines.assignCharm(app, stored);
      app.resources = { ...app.resources, ...options.resources };
      if (options.forceUnits) for (const unit of app.units.values()) this.#forgetRetry(unit);
    });
  }

  removeApplication(name: string, { force = false } = {}): void {
    this.change((juju) => {
      const units = [...juju.application(name).units.values()];
      juju.removeApplication(name, { force });
      if (force) for (const unit of units) this.#forgetRetry(unit);
    });
  }

  removeUnits(names: string[], { force = false } = {}): void {
    this.change((juju) => {
      const units = names.map((name) => juju.unit(name));
      juju.removeUnit(...names);
      for (const unit of force ? units : []) {
        unit.ignoresFailures = true;
        this.#forgetRetry(unit);
      }
    });
  }

  /** Takes a unit out of error, by running its failed hook again now or by skipping it. */
  async resolve(unitName: string, { retry = true } = {}): Promise<void> {
    const unit = this.juju.unit(unitName);
    // A retry may be running.
    await this.#lockOf(unit).run(async () => {
      if (retry) failedHookOf(unit);
      else skipFailedHook(this.juju, unit);
      this.#forgetRetry(unit);
      await this.#releaseIfRemoved(unit);
    });
    this.#wakeAll();
  }

  /** Makes another model's offer available to `integrate`, and returns its name here. */
  consume(other: LocalModel, offer: string, alias?: string): string {
    const { saas } = new Connection(this.juju, other.juju, offer, alias);
    this.#neighbours.add(other);
    other.#neighbours.add(this);
    return saas.name;
  }

  /** Applies an operator's change to the model, and starts the hooks that follow from it. */
  change<T>(operation: (juju: SimulatedModel) => T): T {
    const result = operation(this.juju);
    this.#wakeAll();
    return result;
  }

  /** Whether the unit is running a hook, or is about to look for its next one. */
  isBusy(unit: Unit): boolean {
    return this.running.has(unit) || this.#waking.has(unit);
  }

  /** Waits until no hook is running or due. Throws, with the cause, if a unit is in error or time runs out. */
  async settle(timeoutMillis = 120_000): Promise<void> {
    const isIdle = (model: LocalModel): boolean => model.#waking.size === 0 && model.running.size === 0;
    if (!(await holdsWithin(timeoutMillis, () => [this, ...this.#neighbours].every(isIdle)))) {
      const busy = [...this.running].map(([unit, event]) => `${unit.name} is running ${hookName(event)}`);
      throw new UserError(`the model did not settle within ${timeoutMillis / 1000} s: ${busy.join(", ")}`);
    }
    const failed = this.juju.units.find(({ failedHook }) => failedHook);
    if (failed) {
      // A Python charm logs its traceback as an error, and others write theirs to stderr, which is logged as warnings.
      const own = this.log.filter(({ unit, message }) => unit === failed.name && !message.startsWith('hook "'));
      const sinceSuccess = own.slice(own.findLastIndex(({ message }) => message.startsWith('ran "')) + 1);
      const last = sinceSuccess.filter(({ level }) => ["WARNING", "ERROR", "CRITICAL"].includes(level)).slice(-12);
      const output = last.map(({ message }) => `\n  ${message}`).join("");
      throw new UserError(`${failed.name}: hook failed: "${hookName(failed.failedHook!)}"${output}`);
    }
  }

  async runAction(unitName: string, name: string, params: Record<string, unknown> = {}): Promise<Task> {
    const unit = this.juju.unit(unitName);
    if (!Object.hasOwn(unit.app.meta.actions, name)) {
      throw new UserError(`action "${name}" not defined on ${unit.name} (not found)`);
    }
    const action = { params: actionParams(unit, { kind: "action", name, params }), results: {}, logs: [] };
    const id = `${++this.#tasksRun}`;
    return this.#runTask(id, unit, { kind: "action", name, id }, { action });
  }

  /** Runs a shell script with the unit's hook tools, as `juju exec` does. */
  exec(unitName: string, script: string, timeoutMillis?: number): Promise<Task> {
    const event = { kind: "other", name: "juju-exec" } as const;
    return this.#runTask(`${++this.#tasksRun}`, this.juju.unit(unitName), event, { script, timeoutMillis });
  }

  /** Ends every process of the model. No teardown hooks run, but other models see its relations end. */
  async down(): Promise<void> {
    this.#stopping.abort();
    clearInterval(this.#statusTimer);
    clearInterval(this.#secretTimer);
    for (const { timer } of this.#retries.values()) clearTimeout(timer);
    await Promise.all([...this.#locks.values()].map((lock) => lock.run(() => undefined)));
    await this.machines.stop();
    if (this.#neighbours.size > 0) this.change(vacate);
    for (const other of this.#neighbours) other.#neighbours.delete(this);
  }

  #lockOf({ machine }: Unit): Serial {
    if (!this.#locks.has(machine)) this.#locks.set(machine, new Serial());
    return this.#locks.get(machine)!;
  }

  #wakeAll(): void {
    this.juju.syncConnections();
    for (const model of [this, ...this.#neighbours]) {
      for (const unit of model.juju.units) model.#wake(unit);
    }
  }

  #wake(unit: Unit): void {
    if (this.#stopping.signal.aborted || this.#waking.has(unit) || this.#retries.get(unit)?.timer) return;
    this.#waking.add(unit);
    void this.#lockOf(unit).run(() => this.#step(unit));
  }

  async #step(unit: Unit): Promise<void> {
    const { signal } = this.#stopping;
    const relationsEntered = unit.views.size;
    const event = signal.aborted ? undefined : takeNextHook(this.juju, unit);
    if (event) {
      const { exitCode, reboot } = await this.#execute(unit, event);
      if (reboot === "now") unit.interruptedHook = event;
      else if (!signal.aborted) this.#finish(unit, event, exitCode === 0);
    }
    const isRemoved = await this.#releaseIfRemoved(unit);
    this.#waking.delete(unit);
    // A principal enters and leaves its implicit juju-info relation without a hook, but the other side gets hooks for
    // it.
    if (event || isRemoved || unit.views.size !== relationsEntered) this.#wakeAll();
  }

  #finish(unit: Unit, event: JujuEvent, succeeded: boolean): void {
    finishHook(this.juju, unit, event, succeeded);
    if (succeeded) this.#retries.delete(unit);
    else if (!unit.ignoresFailures) this.#retryLater(unit, event);
    this.emit("hook", unit, event, succeeded);
  }

  async #releaseIfRemoved(unit: Unit): Promise<boolean> {
    if (unit.app.units.has(unit.name)) return false;
    await this.machines.release(unit).catch((error: unknown) => this.#record(unit, "ERROR", messageOf(error)));
    return true;
  }

  async #runTask(id: string, unit: Unit, event: JujuEvent, work: Work): Promise<Task> {
    const { exitCode, stdout, stderr } = await this.#lockOf(unit).run(() => this.#execute(unit, event, work));
    this.#wakeAll();
    const task: Task = { id, unit: unit.name, params: {}, results: {}, logs: [], ...work.action };
    task.results["return-code"] = exitCode;
    if (stdout) task.results.stdout = stdout;
    if (stderr) task.results.stderr = stderr;
    if (exitCode !== 0 && work.action) task.failure ??= `exit status ${exitCode}`;
    return task;
  }

  async #execute(unit: Unit, event: JujuEvent, work: Work = {}): Promise<HookOutcome & Pick<HookContext, "reboot">> {
    const { action, script, timeoutMillis = Infinity } = work;
    const log = (level: string, message: string): void => this.#record(unit, level, message);
    const interruption = new AbortController();
    const interrupt = (): void => interruption.abort();
    const hook = new HookContext(this.juju, unit, event, { ...this.machines.pathsOf(unit), log, action, interrupt });
    this.#stopping.signal.addEventListener("abort", interrupt);
    this.running.set(unit, event);
    let outcome: HookOutcome;
    try {
      this.#stopping.signal.throwIfAborted();
      const signal = timeoutMillis === Infinity ? interruption.signal : withTimeout(interruption.signal, timeoutMillis);
      outcome = await this.machines.run(hook, signal, script);
      if (outcome.exitCode === 0 && hook.reboot !== "now") hook.commit();
      else if (hook.reboot === "after-hook") hook.reboot = undefined;
      if (hook.reboot) await this.#reboot(unit);
      await this.machines.provider.sync(unit);
    } catch (error) {
      outcome = { exitCode: 1, stdout: "", stderr: messageOf(error) };
    }
    this.#stopping.signal.removeEventListener("abort", interrupt);
    this.running.delete(unit);
    if (script === undefined) {
      for (const line of outcome.stdout.split("\n").filter(Boolean)) log("DEBUG", line);
      for (const line of outcome.stderr.split("\n").filter(Boolean)) log("WARNING", line);
      if (outcome.exitCode === 0) log("INFO", `ran "${hookName(event)}" ${action ? "action" : "hook"}`);
    }
    return { ...outcome, reboot: hook.reboot };
  }

  async #reboot(unit: Unit): Promise<void> {
    this.#record(unit, "INFO", `rebooting machine ${unit.machine}`);
    await this.machines.provider.reboot(unit);
    this.juju.reboot(unit.machine);
  }

  #retryLater(unit: Unit, event: JujuEvent): void {
    const previous = this.#retries.get(unit)?.delay;
    const delay = previous ? Math.min(previous * 2, LONGEST_RETRY_MILLIS) : FIRST_RETRY_MILLIS;
    const { retriesHooks } = this.config;
    this.#record(
      unit,
      "ERROR",
      `hook "${hookName(event)}" failed${retriesHooks ? `; retrying in ${delay / 1000} s` : ""}`,
    );
    const retry = (): unknown => this.change(() => this.#retries.set(unit, { delay }));
    this.#retries.set(unit, { delay, timer: setTimeout(retry, retriesHooks ? delay : LONGEST_TIMER) });
  }

  #forgetRetry(unit: Unit): void {
    clearTimeout(this.#retries.get(unit)?.timer);
    this.#retries.delete(unit);
  }

  #record(unit: Unit, level: string, message: string): void {
    const record = {
      serial: (this.log.at(-1)?.serial ?? 0) + 1,
      time: new Date().toISOString(),
      unit: unit.name,
      level,
      message,
    };
    this.log.push(record);
    if (this.log.length > KEPT_LOG_RECORDS) this.log.shift();
    this.emit("log", record);
  }
}
