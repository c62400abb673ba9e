import { randomInt } from "node:crypto";
import { EventEmitter } from "node:events";
import { messageOf, UserError } from "../../../lib/base/errors.js";
import { hookName, type JujuEvent } from "../../../lib/juju/events.js";
import { holdsWithin, LONGEST_TIMER, Serial } from "../../../lib/base/wait.js";
import type { Unit } from "../entities.js";
import { actionParams } from "../harness/test-event.js";
import { HookContext, type ActionRun } from "../hook-context.js";
import { finishHook, takeNextHook } from "../resolver.js";
import { SimulatedModel } from "../simulated-model.js";
import type { Bundle } from "./bundle.js";
import { Machines, type HookOutcome } from "./machines.js";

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
}

interface LocalModelEvents {
  log: [LogRecord];
  /** A hook has ended. */
  hook: [unit: Unit, event: JujuEvent, succeeded: boolean];
}

const KEPT_LOG_RECORDS = 10_000;
const FIRST_RETRY_MILLIS = 5000;
const LONGEST_RETRY_MILLIS = 300_000;

/** Runs a simulated model's hooks as real processes: one at a time on a machine, and machines side by side. */
export class LocalModel extends EventEmitter<LocalModelEvents> {
  readonly juju: SimulatedModel;
  readonly machines: Machines;
  readonly log: LogRecord[] = [];
  /** The hook that each busy unit is running. */
  readonly running = new Map<Unit, JujuEvent>();

  readonly #locks = new Map<number, Serial>();
  readonly #waking = new Set<Unit>();
  readonly #retries = new Map<Unit, { delay: number; timer?: NodeJS.Timeout }>();
  #statusTimer?: NodeJS.Timeout;
  #actionsRun = 0;
  #stopped = false;

  constructor(private readonly options: LocalModelOptions) {
    super();
    if (process.platform !== "linux") throw new UserError("the local model needs Linux, for its loopback addresses");
    // A block of addresses chosen at random lets several models use the same ports at once.
    const second = randomInt(2, 255);
    const third = randomInt(0, 256);
    const addressOf = (serial: number): string =>
      `127.${second}.${(third + Math.floor(serial / 254)) % 256}.${(serial % 254) + 1}`;
    this.juju = new SimulatedModel({ name: options.name, addressOf });
    this.machines = new Machines(options.dir, options.hookPath);
  }

  /** Deploys a bundle. No hook runs unless all of it is accepted. */
  async up({ applications, relations = [], "default-base": defaultBase }: Bundle): Promise<void> {
    await this.machines.start();
    for (const [name, { charm, base, num_units, scale, options, resources = {} }] of Object.entries(applications)) {
      this.juju.deploy(name, await this.machines.storeCharm(name, charm), {
        units: num_units ?? scale,
        base: base ?? defaultBase,
        config: options,
        resources: Object.fromEntries(Object.entries(resources).map(([key, path]) => [key, `${path}`])),
      });
    }
    this.change((juju) => relations.forEach(([first, second]) => juju.integrate(first, second)));
    const tick = (): void => this.change((juju) => juju.updateStatus());
    this.#statusTimer = setInterval(tick, Math.min(this.options.updateStatusMillis ?? 300_000, LONGEST_TIMER));
  }

  /** Upgrades an application to a new charm, as `juju refresh --path` does. */
  async refresh(appName: string, charm: string): Promise<void> {
    const meta = await this.machines.storeCharm(appName, charm, this.juju.application(appName).revision + 1);
    this.change((juju) => juju.upgrade(appName, meta));
  }

  /** Applies an operator's change to the model, and starts the hooks that follow from it. */
  change<T>(operation: (juju: SimulatedModel) => T): T {
    const result = operation(this.juju);
    this.#wakeAll();
    return result;
  }

  /** Waits until no hook is running or due. Throws, with the cause, if a unit is in error or time runs out. */
  async settle(timeoutMillis = 120_000): Promise<void> {
    if (!(await holdsWithin(timeoutMillis, () => this.#waking.size === 0 && this.running.size === 0))) {
      const busy = [...this.running].map(([unit, event]) => `${unit.name} is running ${hookName(event)}`);
      throw new UserError(`the model did not settle within ${timeoutMillis / 1000} s: ${busy.join(", ")}`);
    }
    const failed = this.juju.units.find(({ failedHook }) => failedHook);
    if (failed) {
      const last = this.log.filter(({ unit, level }) => unit === failed.name && level === "WARNING").slice(-12);
      const output = last.map(({ message }) => `\n  ${message}`).join("");
      throw new UserError(`${failed.name}: hook failed: "${hookName(failed.failedHook!)}"${output}`);
    }
  }

  async runAction(unitName: string, name: string, params: Record<string, unknown> = {}): Promise<ActionRun> {
    const unit = this.juju.unit(unitName);
    if (!Object.hasOwn(unit.app.meta.actions, name))
      throw new UserError(`action "${name}" not defined on ${unit.name}`);

    const action: ActionRun = { params: actionParams(unit, { kind: "action", name, params }), results: {}, logs: [] };
    const event = { kind: "action", name, id: `${++this.#actionsRun}` } as const;
    const { exitCode, stdout, stderr } = await this.#lockOf(unit).run(() => this.#execute(unit, event, action));
    action.results["return-code"] = exitCode;
    if (stdout) action.results.stdout = stdout;
    if (stderr) action.results.stderr = stderr;
    if (exitCode !== 0) action.failure ??= `exit status ${exitCode}`;
    this.#wakeAll();
    return action;
  }

  /** Ends every process of the model. No teardown hooks run. */
  async down(): Promise<void> {
    this.#stopped = true;
    clearInterval(this.#statusTimer);
    for (const { timer } of this.#retries.values()) clearTimeout(timer);
    await this.machines.stop();
    await Promise.all([...this.#locks.values()].map((lock) => lock.run(() => undefined)));
  }

  #lockOf({ machine }: Unit): Serial {
    if (!this.#locks.has(machine)) this.#locks.set(machine, new Serial());
    return this.#locks.get(machine)!;
  }

  #wakeAll(): void {
    for (const unit of this.juju.units) {
      if (this.#waking.has(unit) || this.#retries.get(unit)?.timer) continue;
      this.#waking.add(unit);
      void this.#lockOf(unit).run(() => this.#step(unit));
    }
  }

  async #step(unit: Unit): Promise<void> {
    const relationsEntered = unit.views.size;
    const event = this.#stopped ? undefined : takeNextHook(this.juju, unit);
    if (event) {
      const succeeded = (await this.#execute(unit, event)).exitCode === 0;
      if (this.#stopped) {
        this.#waking.delete(unit);
        return;
      }
      finishHook(this.juju, unit, event, succeeded);
      if (succeeded) this.#retries.delete(unit);
      else this.#retryLater(unit, event);
      if (succeeded && event.kind === "remove") await this.machines.release(unit);
      this.emit("hook", unit, event, succeeded);
    }
    this.#waking.delete(unit);
    // A principal enters and leaves its implicit juju-info relation without a hook, but the other side gets hooks for
    // it.
    if (event || unit.views.size !== relationsEntered) this.#wakeAll();
  }

  async #execute(unit: Unit, event: JujuEvent, action?: ActionRun): Promise<HookOutcome> {
    const log = (level: string, message: string): void => this.#record(unit, level, message);
    const hook = new HookContext(this.juju, unit, event, { charmDir: this.machines.charmDirOf(unit), log, action });
    this.running.set(unit, event);
    let outcome: HookOutcome;
    try {
      outcome = await this.machines.run(hook);
      if (outcome.exitCode === 0) hook.commit();
    } catch (error) {
      outcome = { exitCode: 1, stdout: "", stderr: messageOf(error) };
    }
    this.running.delete(unit);
    for (const line of outcome.stdout.split("\n").filter(Boolean)) log("DEBUG", line);
    for (const line of outcome.stderr.split("\n").filter(Boolean)) log("WARNING", line);
    if (outcome.exitCode === 0) log("INFO", `ran "${hookName(event)}" ${action ? "action" : "hook"}`);
    return outcome;
  }

  #retryLater(unit: Unit, event: JujuEvent): void {
    const previous = this.#retries.get(unit)?.delay;
    const delay = previous ? Math.min(previous * 2, LONGEST_RETRY_MILLIS) : FIRST_RETRY_MILLIS;
    this.#record(unit, "ERROR", `hook "${hookName(event)}" failed; retrying in ${delay / 1000} s`);
    const timer = setTimeout(() => this.change(() => this.#retries.set(unit, { delay })), delay);
    this.#retries.set(unit, { delay, timer });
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
