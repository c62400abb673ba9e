import { hash, randomUUID } from "node:crypto";
import { UserError } from "../../lib/base/errors.js";
import type { StorageEvent } from "../../lib/juju/events.js";
import type { ConfigValue } from "../../lib/juju/hook-tools.js";
import { CHARM_NAME, type CharmMetadata } from "../../lib/juju/metadata.js";
import { supportedBase } from "./bases.js";
import { coerceConfig } from "./config-values.js";
import { checkNewRelation, matchEndpoints } from "./endpoint-matching.js";
import { Application, ModelRelation, Unit, type Offer, type RelationEnd, type StoredSecret } from "./entities.js";
import { forgetInSecrets, scheduleSecretHooks } from "./secrets.js";
import { attachStorage, checkStorageCount, storageEvent, storageRange } from "./storage.js";

/** This model's use of another's offer, or another's use of one of its own. */
export interface ModelConnection {
  readonly consumer: SimulatedModel;
  readonly offering: SimulatedModel;
  /** The proxy of the offered application in the consuming model. */
  readonly saas: Application;
  readonly offer: Offer;
  readonly relationCount: number;
  sync(): void;
}

export interface ModelOptions {
  name?: string;
  uuid?: string;
  /** Returns the nth address that the model assigns, counting from 1. */
  addressOf?: (serial: number) => string;
  /** Gives a subordinate its principal's address, as Juju does. Where machines share a network stack, it needs its own. */
  oneAddressPerMachine?: boolean;
}

export interface DeployOptions {
  units?: number;
  /** Such as `ubuntu@22.04`. The default is the first that the charm names, or for a subordinate its principal's. */
  base?: string;
  config?: Record<string, ConfigValue>;
  resources?: Record<string, string>;
  /** How many instances of each storage a unit gets. The default is the least that the charm allows. */
  storage?: Record<string, number>;
  /** Lets the charm use the cloud's credentials, as `juju deploy --trust` does. */
  trust?: boolean;
  /** Puts the application in another model, from which it consumes this model's offers. */
  model?: { name: string; uuid?: string };
}

/** A Juju model's applications, units and relations, from their creation to their removal. It runs no hooks. */
export class SimulatedModel {
  readonly name: string;
  readonly uuid: string;
  readonly applications = new Map<string, Application>();
  readonly relations = new Map<number, ModelRelation>();
  readonly secrets = new Map<string, StoredSecret>();
  readonly offers = new Map<string, Offer>();
  readonly connections = new Set<ModelConnection>();
  readonly #addressOf: (serial: number) => string;
  readonly #oneAddressPerMachine: boolean;
  #nextRelationId = 0;
  #nextMachine = 0;
  #nextStorage = 0;
  #addressesGiven = 0;
  #millisSkipped = 0;

  constructor({ name = "local", uuid = randomUUID(), addressOf, oneAddressPerMachine = false }: ModelOptions = {}) {
    this.#oneAddressPerMachine = oneAddressPerMachine;
    this.name = name;
    this.uuid = uuid;
    this.#addressOf = addressOf ?? ((serial) => `127.1.${serial >> 8}.${serial & 255}`);
  }

  get units(): Unit[] {
    return [...this.applications.values()].flatMap((app) => [...app.units.values()]);
  }

  now(): number {
    return Date.now() + this.#millisSkipped;
  }

  newAddress(): string {
    return this.#addressOf(++this.#addressesGiven);
  }

  /** Moves the model's clock forward, so that secrets rotate and expire. */
  passTime(millis: number): void {
    this.#millisSkipped += millis;
    scheduleSecretHooks(this);
  }

  /** Copies what has changed to and from the models that share an offer with this one. */
  syncConnections(): void {
    for (const connection of this.connections) connection.sync();
  }

  application(name: string): Application {
    const app = this.applications.get(name);
    if (!app) throw new UserError(`application "${name}" not found`);
    return app;
  }

  /** An application that runs in this model, and is not being removed. */
  localApplication(name: string): Application {
    const app = this.application(name);
    if (app.isProxy) throw new UserError(`application "${name}" belongs to another model`);
    if (app.dying) throw new UserError(`application "${name}" is being removed`);
    return app;
  }

  checkNewName(name: string): void {
    if (!CHARM_NAME.test(name)) {
      throw new UserError(`"${name}" is not a valid application name: use lower-case words joined by hyphens`);
    }
    if (this.applications.has(name)) throw new UserError(`application "${name}" already exists`);
  }

  /** A unit by name. `app/leader` names the leader. */
  unit(name: string): Unit {
    const [appName = "", number] = name.split("/");
    const app = this.applications.get(appName);
    const unit = number === "leader" ? app?.leader : app?.units.get(name);
    if (!unit) throw new UserError(`unit "${name}" not found`);
    return unit;
  }

  deploy(name: string, meta: CharmMetadata, options: DeployOptions = {}): Application {
    const { units, base, config = {}, resources = {}, storage = {}, trust = false, model } = options;
    this.checkNewName(name);
    for (const key of Object.keys({ ...meta.storage, ...storage })) {
      checkStorageCount(meta, key, storage[key] ?? storageRange(meta, key).min);
    }
    if (meta.subordinate && units) throw new UserError(`subordinate application "${name}" cannot be given units`);
    const app = new Application(name, meta);
    app.config = coerceConfig(app, config);
    app.resources = resources;
    app.storageCounts = storage;
    app.trusted = trust;
    app.base = base && supportedBase(meta, base);
    if (model) {
      const uuid = model.uuid ?? randomUUID();
      app.foreign = { name: model.name, uuid, alias: `remote-${hash("md5", `${uuid} ${name}`)}` };
    }
    this.applications.set(name, app);
    this.addPeerRelations(app);
    if (!meta.subordinate) this.addUnits(name, units ?? 1);
    return app;
  }

  addUnits(appName: string, count = 1): Unit[] {
    const app = this.localApplication(appName);
    if (app.meta.subordinate) throw new UserError(`cannot add units to subordinate application "${appName}"`);
    const units = Array.from({ length: count }, () => this.#addUnit(app));
    this.#placeSubordinates();
    return units;
  }

  /** Removes the units. If any of them cannot be removed, none is. */
  removeUnit(...names: string[]): void {
    const units = names.map((name) => this.unit(name));
    const subordinate = units.find(({ principal }) => principal);
    if (subordinate) {
      throw new UserError(`unit "${subordinate.name}" is a subordinate: remove its relation or its principal`);
    }
    for (const unit of units) this.#destroy(unit);
  }

  /** The application is gone once its units and relations are. With `force`, failing hooks do not hold that up. */
  removeApplication(name: string, { force = false } = {}): void {
    const app = this.application(name);
    app.dying = true;
    for (const unit of app.units.values()) {
      this.#destroy(unit);
      unit.ignoresFailures ||= force;
    }
    for (const offer of this.offers.values()) if (offer.app === app) this.offers.delete(offer.name);
    for (const relation of this.relations.values()) {
      if (!relation.ownEnd(app)) continue;
      relation.dying = true;
      this.reapRelation(relation);
    }
    this.#placeSubordinates();
    this.#reapApplications();
  }

  trust(appName: string, trusted: boolean): void {
    const app = this.localApplication(appName);
    if (app.trusted === trusted) return;
    app.trusted = trusted;
    for (const unit of app.livingUnits) unit.schedule({ kind: "config-changed" });
  }

  addStorage(unit: Unit, name: string): void {
    unit.schedule(storageEvent("storage-attached", attachStorage(unit, name, this.#nextStorage++)));
  }

  /** Every unit of the machine that had started gets `start` again. */
  reboot(machine: number): void {
    for (const unit of this.units) if (unit.machine === machine && unit.started) unit.schedule({ kind: "start" });
  }

  /** Each side is `app` or `app:endpoint`. */
  integrate(first: string, second: string): ModelRelation {
    const ends = matchEndpoints(this, first, second);
    checkNewRelation([...this.relations.values()], ends);
    const relation = this.addRelation(ends);
    this.#placeSubordinates();
    return relation;
  }

  removeRelation(first: string, second: string): void {
    const ends = matchEndpoints(this, first, second, (pair) => this.#relationBetween(pair) !== undefined);
    const relation = this.#relationBetween(ends)!;
    relation.dying = true;
    this.#placeSubordinates();
    this.reapRelation(relation);
  }

  /** Sets options; an undefined value resets one to its default. */
  configure(appName: string, changes: Record<string, ConfigValue | undefined>): void {
    const app = this.localApplication(appName);
    const config = coerceConfig(app, { ...app.config, ...changes });
    if (JSON.stringify(config) === JSON.stringify(app.config)) return;
    app.config = config;
    for (const unit of app.livingUnits) unit.schedule({ kind: "config-changed" });
  }

  electLeader(unit: Unit): void {
    if (unit.isLeader) return;
    const previous = unit.app.leader;
    if (previous) previous.pending = previous.pending.filter(({ kind }) => kind !== "leader-elected");
    unit.app.leader = unit;
    unit.schedule({ kind: "leader-elected" });
  }

  updateStatus(): void {
    for (const unit of this.units) unit.updateStatusDue = true;
  }

  /** Deletes a unit whose `remove` hook has run. */
  reapUnit(unit: Unit): void {
    unit.app.units.delete(unit.name);
    forgetInSecrets(this, unit.name);
    if (unit.isLeader) {
      unit.app.leader = undefined;
      const [successor] = unit.app.livingUnits;
      if (successor) this.electLeader(successor);
    }
    this.#placeSubordinates();
    this.#reapApplications();
  }

  /** Deletes a dying relation once every unit has left it. */
  reapRelation(relation: ModelRelation): void {
    if (!relation.dying || this.units.some((unit) => unit.views.has(relation.id))) return;
    this.relations.delete(relation.id);
    this.#reapApplications();
  }

  addRelation(ends: ModelRelation["ends"]): ModelRelation {
    const relation = new ModelRelation(this.#nextRelationId++, ends);
    this.relations.set(relation.id, relation);
    return relation;
  }

  /** Attaches what the unit's charm needs and the unit lacks, and returns the hooks for it. */
  addMissingStorage(unit: Unit): StorageEvent[] {
    const { meta, storageCounts } = unit.app;
    return Object.keys(meta.storage).flatMap((name) => {
      const wanted = storageCounts[name] ?? storageRange(meta, name).min;
      const length = wanted - unit.storage.filter((storage) => storage.name === name).length;
      const added = Array.from({ length }, () => attachStorage(unit, name, this.#nextStorage++));
      return added.map((storage) => storageEvent("storage-attached", storage));
    });
  }

  addPeerRelations(app: Application): void {
    for (const endpoint of app.meta.endpoints.values()) {
      const ends = [{ app, endpoint }] as const;
      if (endpoint.role === "peers" && !this.#relationBetween(ends)) this.addRelation(ends);
    }
  }

  #reapApplications(): void {
    for (const app of this.applications.values()) {
      if (!app.dying || app.units.size > 0 || [...this.relations.values()].some((it) => it.ownEnd(app))) continue;
      this.applications.delete(app.name);
      forgetInSecrets(this, app.name);
    }
  }

  #relationBetween(ends: readonly RelationEnd[]): ModelRelation | undefined {
    return [...this.relations.values()].find((relation) => relation.joins(ends));
  }

  #addUnit(app: Application, principal?: Unit): Unit {
    const name = `${app.name}/${app.nextUnitNumber++}`;
    const machine = principal?.machine ?? this.#nextMachine++;
    const address = principal && this.#oneAddressPerMachine ? principal.address : this.newAddress();
    const unit = new Unit(name, app, machine, address, principal);
    app.units.set(name, unit);
    const attached = this.addMissingStorage(unit);
    if (!app.onKubernetes) unit.pending.push(...attached);
    unit.schedule({ kind: "install" });
    if (!app.leader) this.electLeader(unit);
    if (app.onKubernetes) unit.pending.push(...attached);
    unit.schedule({ kind: "config-changed" });
    unit.schedule({ kind: "start" });
    for (const container of Object.keys(app.meta.containers)) unit.schedule({ kind: "pebble-ready", container });
    return unit;
  }

  #destroy(unit: Unit): void {
    unit.dying = true;
    for (const other of this.units) if (other.principal === unit) other.dying = true;
  }

  /** A subordinate has one unit beside each principal unit, for as long as a container relation joins the two. */
  #placeSubordinates(): void {
    const hosting = [...this.relations.values()].filter((relation) => relation.isContainerScoped && !relation.dying);
    for (const app of this.applications.values()) {
      if (!app.meta.subordinate) continue;
      const hosts = hosting.filter((relation) => relation.ownEnd(app)).map((relation) => relation.remoteEnd(app).app);
      const principals = new Set(hosts.filter(({ meta }) => !meta.subordinate).flatMap((host) => host.livingUnits));
      for (const unit of app.units.values()) {
        if (principals.has(unit.principal!)) principals.delete(unit.principal!);
        else unit.dying = true;
      }
      // The principals that remain have no subordinate unit yet.
      for (const principal of principals) this.#addUnit(app, principal);
    }
  }
}
