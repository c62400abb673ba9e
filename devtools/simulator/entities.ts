import type { JujuEvent } from "../../lib/juju/events.js";
import type { Bag, ConfigValue, StatusName } from "../../lib/juju/hook-tools.js";
import type { CharmMetadata, EndpointSpec } from "../../lib/juju/metadata.js";

export interface WorkloadStatus {
  name: StatusName | "unknown";
  message: string;
}

export class Application {
  readonly units = new Map<string, Unit>();
  /** Only the options that an operator has set. */
  config: Record<string, ConfigValue> = {};
  /** Maps each resource name to the path of its file. */
  resources: Record<string, string> = {};
  /** The base that it was deployed on, if the operator named one. */
  base?: string;
  leader?: Unit;
  status?: WorkloadStatus;
  /** How many instances of a storage each new unit gets, where that is not the charm's minimum. */
  storageCounts: Record<string, number> = {};
  /** Whether it may use the cloud's credentials. */
  trusted = false;
  dying = false;
  nextUnitNumber = 0;
  /** The number of times that its charm has been upgraded. */
  revision = 0;
  /** Set for an application in another model. Applications in this model see only its alias. */
  foreign?: { name: string; uuid: string; alias: string };
  /** Whether it only stands for an application of another model, where its hooks run. */
  isProxy = false;

  constructor(
    readonly name: string,
    public meta: CharmMetadata,
  ) {}

  get onKubernetes(): boolean {
    return Object.keys(this.meta.containers).length > 0;
  }

  get livingUnits(): Unit[] {
    return [...this.units.values()].filter((unit) => !unit.dying);
  }
}

/** What a unit has learned about one relation from the hooks that it has run. */
export class RelationView {
  /** Remote units that have joined, each with the version of its bag that a changed hook last announced. */
  readonly members = new Map<string, number>();
  /** Juju caches a remote unit's bag from its first read until that unit's next relation-changed hook. */
  readonly cachedBags = new Map<string, Bag>();
  appBagVersion = 0;
  /** The unit whose joined hook has run, and whose changed hook must come next. */
  awaitingChanged?: string;
}

export interface StorageInstance {
  /** Such as `data/7`. */
  id: string;
  name: string;
  /** Its place among the unit's instances of this name. */
  index: number;
  kind: string;
  /** Where Juju mounts it for the charm. */
  location: string;
}

export class Unit {
  /** Hooks that are due and belong to no relation, in order. */
  pending: JujuEvent[] = [];
  readonly views = new Map<number, RelationView>();
  storage: StorageInstance[] = [];
  state: Bag = {};
  ports = new Set<string>();
  status: WorkloadStatus = { name: "unknown", message: "" };
  workloadVersion = "";
  installed = false;
  started = false;
  dying = false;
  /** Set by a forced removal, which goes on past hooks that fail. */
  ignoresFailures = false;
  /** The revision of the charm that it runs. It catches up with the application's in upgrade-charm. */
  revision: number;
  /** The number of times that its pod has been replaced. */
  pod = 0;
  /** The address at which other units reach it, if that differs from `address`. */
  ingressAddress?: string;
  /** The address of the pod that is about to replace this one. */
  nextAddress?: string;
  updateStatusDue = false;
  /** The hook that failed. Juju retries it, and runs no other hook, until it succeeds. */
  failedHook?: JujuEvent;
  /** The hook that `juju-reboot --now` cut short. It runs again after the reboot. */
  interruptedHook?: JujuEvent;

  constructor(
    readonly name: string,
    readonly app: Application,
    readonly machine: number,
    public address: string,
    readonly principal?: Unit,
  ) {
    this.revision = app.revision;
  }

  get isLeader(): boolean {
    return this.app.leader === this;
  }

  /** Adds a hook, unless the same one is still waiting: Juju merges them. */
  schedule(event: JujuEvent): void {
    const text = JSON.stringify(event);
    if (!this.pending.some((waiting) => JSON.stringify(waiting) === text)) this.pending.push(event);
  }
}

export class VersionedBag {
  data: Bag = {};
  /** Zero until the first write. It increases only when the content changes. */
  version = 0;
  lastChanged: string[] = [];

  replace(data: Bag): void {
    const changed = Object.keys({ ...this.data, ...data }).filter((key) => data[key] !== this.data[key]);
    if (changed.length === 0) return;
    this.lastChanged = changed;
    this.data = data;
    this.version++;
  }
}

export interface RelationEnd {
  app: Application;
  endpoint: EndpointSpec;
}

export class ModelRelation {
  /** Units that have entered the relation and not yet begun to leave. */
  readonly inScope = new Set<Unit>();
  dying = false;
  readonly bags = new Map<string, VersionedBag>();

  /** A peer relation has one end. */
  constructor(
    readonly id: number,
    readonly ends: readonly [RelationEnd] | readonly [RelationEnd, RelationEnd],
  ) {}

  get isPeer(): boolean {
    return this.ends.length === 1;
  }

  get isContainerScoped(): boolean {
    return this.ends.some(({ endpoint }) => endpoint.scope === "container");
  }

  get key(): string {
    return this.ends.map(({ app, endpoint }) => `${app.name}:${endpoint.name}`).join(" ");
  }

  ownEnd(app: Application): RelationEnd | undefined {
    return this.ends.find((end) => end.app === app);
  }

  joins(ends: readonly RelationEnd[]): boolean {
    return ends.every(({ app, endpoint }) => this.ownEnd(app)?.endpoint.name === endpoint.name);
  }

  remoteEnd(app: Application): RelationEnd {
    return this.ends.find((end) => end.app !== app) ?? this.ends[0];
  }

  /** The bag of a unit or an application. It lasts as long as the relation does. */
  bag(owner: string): VersionedBag {
    let bag = this.bags.get(owner);
    if (!bag) {
      bag = new VersionedBag();
      this.bags.set(owner, bag);
    }
    return bag;
  }

  hasBag(owner: string): boolean {
    return this.bags.has(owner);
  }

  /** Whether `unit` takes part. A subordinate is not shown container relations to principals other than its own. */
  concerns(unit: Unit): boolean {
    if (!this.ownEnd(unit.app)) return false;
    const remote = this.remoteEnd(unit.app).app;
    return !this.isContainerScoped || !unit.principal || remote.meta.subordinate || unit.principal.app === remote;
  }

  /** The units that `unit` should see on the other side, in the order in which Juju tells it of them. */
  counterparts(unit: Unit): string[] {
    const remote = this.remoteEnd(unit.app).app;
    return [...this.inScope]
      .filter((other) => other !== unit && other.app === remote)
      .filter((other) => !this.isContainerScoped || other.machine === unit.machine)
      .map(({ name }) => name)
      .sort();
  }
}

export interface SecretRevision {
  content: Bag;
  created: number;
  expiry?: number;
  /** When secret-expired was last scheduled for it. */
  expiryAnnounced?: number;
  removalAnnounced?: boolean;
}

/** Times are in milliseconds on the model's clock. */
export interface StoredSecret {
  id: string;
  /** An application, a unit, or the model. */
  owner: string;
  /** By revision number, from 1. A removed revision leaves a gap. */
  revisions: Map<number, SecretRevision>;
  latest: number;
  created: number;
  updated: number;
  description?: string;
  rotation?: string;
  /** When secret-rotate is next due. */
  rotates?: number;
  /** Only a user secret has these two. */
  name?: string;
  autoPrune?: boolean;
  /** The label that the owner, or a reading unit, gave it. */
  labels: Map<string, string>;
  /** Maps each application or unit with read access to the id of the relation that the grant depends on, if any. */
  grants: Map<string, number | "model">;
  /** Maps each consuming unit to the revision that it tracks. */
  tracked: Map<string, number>;
  /** The revisions that units of other models track, by the model's UUID. */
  trackedElsewhere?: Map<string, number[]>;
}

export interface Offer {
  name: string;
  url: string;
  app: Application;
  endpoints: EndpointSpec[];
}

/** What the rules for secrets need of a model. */
export interface ModelState {
  readonly units: Unit[];
  readonly secrets: Map<string, StoredSecret>;
  now(): number;
}
