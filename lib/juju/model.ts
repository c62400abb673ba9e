import { spawnSync } from "node:child_process";
import { hostname } from "node:os";
import { join } from "node:path";
import { UserError } from "../base/errors.js";
import { Container } from "../pebble/container.js";
import { appOf, compareUnits, type HookEnvironment } from "./environment.js";
import type { JujuEvent } from "./events.js";
import type { ConfigValue, HookTools, LogLevel, NetworkInfo } from "./hook-tools.js";
import type { CharmMetadata, EndpointSpec } from "./metadata.js";
import { Relation, RELATION_GONE } from "./relation.js";
import { Secrets } from "./secrets.js";
import { catchToolError } from "./tool-runner.js";
import { UnitState } from "./unit-state.js";
import { realHost, type UnitHost } from "./unit-host.js";

/** A machine may have no address in a binding's space, and a new unit none at all. */
const NO_ADDRESS = /no network config found|no \w+ address|unable to obtain preferred private address/;

export interface Network {
  /** The address to listen on. */
  bindAddress?: string;
  /** The address at which others reach this unit. */
  ingressAddress?: string;
  egressSubnets: string[];
}

export type AnyConfig = Record<string, ConfigValue | undefined>;

/** The Juju model as one unit sees it during one hook. Everything is fetched on first use, and once. */
export class Model<Config extends AnyConfig = AnyConfig> {
  readonly name: string;
  readonly uuid: string;
  readonly unitName: string;
  readonly appName: string;
  readonly event: JujuEvent;
  readonly charmDir: string;
  readonly state: UnitState;
  readonly secrets: Secrets;

  /** @internal What has been logged in this hook. */
  readonly logged: { level: LogLevel; message: string; millis: number }[] = [];

  readonly #relations = new Map<string, Relation[]>();
  readonly #networks = new Map<string, Network>();
  #isLeader?: boolean;
  #config?: Record<string, ConfigValue>;
  #fqdn?: string;

  constructor(
    readonly environment: HookEnvironment,
    readonly meta: CharmMetadata,
    /** Juju's hook tools, for what the model does not cover. */
    readonly tools: HookTools,
    /** @internal */
    readonly host: UnitHost = realHost,
  ) {
    this.name = environment.modelName;
    this.uuid = environment.modelUuid;
    this.unitName = environment.unitName;
    this.appName = appOf(environment.unitName);
    this.event = environment.event;
    this.charmDir = environment.charmDir;
    this.state = new UnitState(tools);
    this.secrets = new Secrets(tools, this.uuid);
  }

  get isLeader(): boolean {
    this.#isLeader ??= this.tools.isLeader();
    return this.#isLeader;
  }

  /** Options with neither a value nor a default are absent. */
  get config(): Readonly<Config> {
    this.#config ??= this.tools.configGet();
    return this.#config as Config;
  }

  /** This unit's fully qualified host name. */
  get fqdn(): string {
    this.#fqdn ??= this.environment.fqdn ?? lookUpFqdn();
    return this.#fqdn;
  }

  /**
   * The listen address for servers that only this unit uses. Units in the local model share a host, so each has its
   * own.
   */
  get loopback(): string {
    return this.environment.containersDir ? this.fqdn : "127.0.0.1";
  }

  /** An absolute path on the unit's machine. The local model gives each machine a folder of its own for `/`. */
  machinePath(path: string): string {
    return join(this.environment.machineRoot, path);
  }

  container(name: string): Container {
    if (!Object.hasOwn(this.meta.containers, name)) {
      throw new UserError(`charm ${this.meta.name} has no container "${name}"`);
    }
    const { containersDir } = this.environment;
    const dir = join(containersDir ?? "/charm/containers", name);
    const transport = this.host.pebble(name, join(dir, "pebble.socket"));
    return new Container(name, transport, containersDir ? join(dir, "root") : "/");
  }

  endpoint(name: string): EndpointSpec {
    const spec = this.meta.endpoints.get(name);
    if (spec) return spec;
    const known = [...this.meta.endpoints.keys()].join(", ") || "none";
    throw new UserError(`charm ${this.meta.name} has no endpoint "${name}" (it has: ${known})`);
  }

  /** The relations on an endpoint, by id. One that is being broken is already left out. */
  relations(endpoint: string): readonly Relation[] {
    return (
      this.#relations.get(endpoint) ?? this.#keepRelations(this.endpoint(endpoint), this.tools.relationIds(endpoint))
    );
  }

  /** @internal Fetches the relations of several endpoints at once. */
  loadRelations(endpoints: readonly string[]): void {
    const missing = [...new Set(endpoints)].filter((name) => !this.#relations.has(name));
    const lists = missing.length > 2 ? this.tools.relationIdsOfAll(missing) : undefined;
    lists?.forEach((ids, index) => this.#keepRelations(this.endpoint(missing[index]!), ids));
  }

  /** Addresses for an endpoint, or for one relation, which matters across models. There may be none yet. */
  network(binding: string | Relation): Network {
    const endpoint = typeof binding === "string" ? binding : binding.endpoint.name;
    const id = typeof binding === "string" ? undefined : binding.id;
    const key = `${endpoint}:${id}`;
    let network = this.#networks.get(key);
    if (!network) {
      // Juju returns the same error for a binding that does not exist. That is a bug in the charm, so it is thrown.
      const expected = this.#hasBinding(endpoint) ? [RELATION_GONE, NO_ADDRESS] : RELATION_GONE;
      const info = catchToolError<NetworkInfo>(expected, {}, () => this.tools.networkGet(endpoint, id));
      // On Kubernetes, Juju 4.0 puts an empty placeholder first.
      const bound = (info["bind-addresses"] ?? []).flatMap(({ addresses }) => addresses ?? []);
      network = {
        bindAddress: bound.find(({ value }) => value)?.value,
        ingressAddress: info["ingress-addresses"]?.[0],
        egressSubnets: info["egress-subnets"] ?? [],
      };
      this.#networks.set(key, network);
    }
    return network;
  }

  /**
   * The host at which the other side of a relation reaches this very unit. On a machine that is the ingress address,
   * which differs from the bind address behind NAT and across models. On Kubernetes the ingress address is shared by
   * all units, so it is the pod's. With no address it is the unit's host name.
   */
  addressFor(relation: Relation): string {
    const { bindAddress, ingressAddress } = this.network(relation);
    const isOnMachine = this.environment.machineId !== undefined;
    return (isOnMachine ? ingressAddress : undefined) || bindAddress || this.fqdn;
  }

  /** Opens exactly these ports (`80`, `"53/udp"`) and closes all others. */
  setPorts(...ports: (number | string)[]): void {
    const wanted = new Set(ports.map((port) => (/^[\d-]+$/.test(`${port}`) ? `${port}/tcp` : `${port}`)));
    const open = new Set(this.tools.openedPorts());
    for (const port of open) if (!wanted.has(port)) this.tools.closePort(port);
    for (const port of wanted) if (!open.has(port)) this.tools.openPort(port);
  }

  /** Returns the path of a resource's file, or undefined if the charm does not declare it or none is attached. */
  resource(name: string): string | undefined {
    if (!Object.hasOwn(this.meta.resources, name)) return undefined;
    return catchToolError(/could not download resource|not found/, undefined, () => this.tools.resourceGet(name));
  }

  /** The attached instances of a storage, in the order of their ids. There may be none yet. */
  storage(name: string): { id: string; location: string }[] {
    if (!Object.hasOwn(this.meta.storage, name))
      throw new UserError(`charm ${this.meta.name} has no storage "${name}"`);
    return this.tools
      .storageList(name)
      .sort(compareUnits)
      .flatMap((id) => {
        const location = catchToolError(
          /not found|not provisioned/,
          undefined,
          () => this.tools.storageGet(id).location,
        );
        return location ? { id, location } : [];
      });
  }

  /** How many units the application will have once Juju has caught up. */
  plannedUnits(): number {
    return Object.values(this.tools.goalState().units).filter(({ status }) => status !== "dying").length;
  }

  setWorkloadVersion(version: string): void {
    this.tools.applicationVersionSet(version);
  }

  /** Writes to `juju debug-log`. */
  log(level: LogLevel, message: string): void {
    this.tools.log(level, message);
    this.logged.push({ level, message, millis: Date.now() });
  }

  /** @internal Writes the pending databag changes to Juju. */
  flush(): void {
    for (const relation of [...this.#relations.values()].flat()) relation.flush();
  }

  #keepRelations(spec: EndpointSpec, ids: number[]): Relation[] {
    const brokenId = this.event.kind === "relation-broken" ? this.event.relationId : undefined;
    const living = ids.filter((id) => id !== brokenId).sort((a, b) => a - b);
    const relations = living.map((id) => new Relation(this.tools, this, spec, id));
    this.#relations.set(spec.name, relations);
    return relations;
  }

  #hasBinding(name: string): boolean {
    return name === "juju-info" || this.meta.endpoints.has(name) || this.meta.extraBindings.includes(name);
  }
}

function lookUpFqdn(): string {
  return spawnSync("hostname", ["-f"], { encoding: "utf8" }).stdout?.trim() || hostname();
}
