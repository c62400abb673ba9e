import { once } from "node:events";
import { connect, type Socket } from "node:net";
import { UserError } from "../../../lib/base/errors.js";
import { settlesWithin } from "../../../lib/base/wait.js";
import { effectiveConfig } from "../config-values.js";
import { addOffer } from "../offers.js";
import type { DeployOptions } from "../simulated-model.js";
import type { UpgradeOptions } from "../upgrades.js";
import { addUserSecret, findSecret, removeUserSecret, setUserSecretAccess } from "../user-secrets.js";
import { updateUserSecret, type UserSecretChange } from "../user-secrets.js";
import type { Launch } from "./launch.js";
import type { CharmOptions, LocalModel, LogRecord, Task } from "./local-model.js";
import { reportConfig, reportUnit, type ConfigReport } from "./reports/details.js";
import { reportSecrets, type SecretView } from "./reports/secrets.js";
import { reportModel, type ModelReport } from "./reports/status.js";

/** An operator's commands on a running model, as its control socket offers them. Arguments and results are JSON. */
export class ModelOperations {
  readonly #model: LocalModel;
  readonly #findModel?: (name: string) => LocalModel | undefined;

  constructor(
    model: LocalModel,
    readonly down: () => Promise<void>,
    findModel?: (name: string) => LocalModel | undefined,
  ) {
    this.#model = model;
    this.#findModel = findModel;
  }

  isIsolated(): boolean {
    return this.#model.isIsolated;
  }

  isOnKubernetes(app: string): boolean {
    return this.#model.juju.localApplication(app).onKubernetes;
  }

  status(): ModelReport {
    return reportModel(this.#model);
  }

  showUnit(unit: string): object {
    return reportUnit(this.#model, unit);
  }

  /** The records whose serial is above `after`. */
  log(after: number): { records: LogRecord[]; next: number } {
    const { log } = this.#model;
    return { records: log.filter(({ serial }) => serial > after), next: log.at(-1)?.serial ?? 0 };
  }

  settle(timeoutMillis: number): Promise<void> {
    return this.#model.settle(timeoutMillis);
  }

  /** Sets keys, or resets those given as null. Returns all keys. */
  configureModel(changes: Record<string, string | null>): Record<string, { Value: unknown }> {
    if (Object.keys(changes).length > 0) this.#model.configure(changes);
    return this.#model.config.report();
  }

  async deploy(
    options: CharmOptions & DeployOptions & { name?: string },
  ): Promise<{ name: string; warnings: string[] }> {
    const warnings: string[] = [];
    const collect = (warning: string): number => warnings.push(warning);
    this.#model.on("warning", collect);
    const { name } = await this.#model.deploy(options).finally(() => this.#model.off("warning", collect));
    return { name, warnings };
  }

  refresh(app: string, options: CharmOptions & UpgradeOptions): Promise<void> {
    return this.#model.refresh(app, options.charm, options);
  }

  /** Removes the applications. If any of them does not exist, none is removed. */
  removeApplications(names: string[], force: boolean): void {
    for (const name of names) this.#model.juju.application(name);
    for (const name of names) this.#model.removeApplication(name, { force });
  }

  addUnits(app: string, count: number): void {
    this.#model.change((juju) => juju.addUnits(app, count));
  }

  removeUnits(units: string[], force: boolean): void {
    this.#model.removeUnits(units, { force });
  }

  /** Adds units or removes the highest, to leave `scale` of them, or with `by` that many more. */
  scale(app: string, target: { scale: number } | { by: number }): void {
    const names = this.#model.juju.localApplication(app).livingUnits.map(({ name }) => name);
    const scale = "scale" in target ? target.scale : names.length + target.by;
    if (scale < 0) throw new UserError("cannot remove more units than currently exist");
    if (scale > names.length) this.addUnits(app, scale - names.length);
    else this.removeUnits(names.slice(scale), false);
  }

  integrate(first: string, second: string): void {
    this.#model.change((juju) => juju.integrate(first, second));
  }

  removeRelation(first: string, second: string): void {
    this.#model.change((juju) => juju.removeRelation(first, second));
  }

  /** Sets options, or resets those given as null. Returns all options with their new values. */
  configure(app: string, changes: Record<string, string | null>): object {
    const values = Object.fromEntries(Object.entries(changes).map(([name, value]) => [name, value ?? undefined]));
    this.#model.change((juju) => juju.configure(app, values));
    return effectiveConfig(this.#model.juju.application(app));
  }

  showConfig(app: string): ConfigReport {
    return reportConfig(this.#model.juju.localApplication(app));
  }

  trust(app: string, trusted: boolean): void {
    this.#model.change((juju) => juju.trust(app, trusted));
  }

  /** With no unit named, resolves all that are in error. */
  async resolve(units: string[], retry: boolean): Promise<void> {
    const failed = this.#model.juju.units.filter(({ failedHook }) => failedHook).map(({ name }) => name);
    for (const unit of units.length > 0 ? units : failed) await this.#model.resolve(unit, { retry });
  }

  /** An action that outlasts the wait goes on running, as in Juju. */
  async run(unit: string, action: string, params: Record<string, unknown>, waitMillis?: number): Promise<Task> {
    return within(waitMillis, unit, this.#model.runAction(unit, action, params));
  }

  async exec(unit: string, script: string, waitMillis: number): Promise<Task> {
    return within(waitMillis, unit, this.#model.exec(unit, script, waitMillis));
  }

  /** Returns the command with which the caller can run `argv` on a unit, outside any hook. */
  shell(unitName: string, argv: string[], { container, term }: { container?: string; term?: string }): Launch {
    const unit = this.#model.juju.unit(unitName);
    if (container && !Object.hasOwn(unit.app.meta.containers, container)) {
      throw new UserError(`container "${container}" not found in unit "${unit.name}"`);
    }
    return this.#model.machines.provider.commandForUser(unit, argv, term ? { TERM: term } : {}, container);
  }

  async connect(unit: string, port: number): Promise<Socket> {
    const socket = connect({ host: this.#model.juju.unit(unit).address, port, allowHalfOpen: true });
    await once(socket, "connect");
    return socket;
  }

  /** Returns the offer's URL. */
  offer(app: string, endpoints: string[], name: string | null): string {
    return addOffer(this.#model.juju, app, endpoints, name ?? undefined).url;
  }

  /** Returns the offer's name in this model. */
  consume(modelName: string, offer: string, alias: string | null): string {
    const other = this.#findModel?.(modelName);
    if (!other) throw new UserError(`application offer "admin/${modelName}.${offer}" not found`);
    return this.#model.consume(other, offer, alias ?? undefined);
  }

  /** Returns the secret's URI. */
  addSecret(secret: UserSecretChange): string {
    return addUserSecret(this.#model.juju, secret);
  }

  updateSecret(secret: string, change: UserSecretChange): void {
    this.#model.change((juju) => updateUserSecret(juju, secret, change));
  }

  removeSecret(secret: string, revision: number | null): void {
    removeUserSecret(this.#model.juju, secret, revision ?? undefined);
  }

  setSecretAccess(secret: string, apps: string[], granted: boolean): void {
    setUserSecretAccess(this.#model.juju, secret, apps, granted);
  }

  /** Shows one secret, or with null all of them. */
  showSecrets(secret: string | null, view: SecretView): Record<string, { owner: string }> {
    const { juju } = this.#model;
    return reportSecrets(juju, secret === null ? [...juju.secrets.values()] : [findSecret(juju, secret)], view);
  }
}

async function within(millis: number | undefined, unit: string, task: Promise<Task>): Promise<Task> {
  if (millis && !(await settlesWithin(millis, task))) {
    throw new UserError(`timed out waiting for results from: unit ${unit}`);
  }
  return task;
}
