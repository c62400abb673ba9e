import type { Bag, ConfigValue, SecretOptions } from "../../../lib/juju/hook-tools.js";
import type { Command } from "../../../lib/process/supervised-process.js";
import { modelOf, nameShownTo } from "../aliases.js";
import type { Unit, WorkloadStatus } from "../entities.js";
import type { ContainerState, FakePebble } from "../pebble/fake-pebble.js";
import { timestamp } from "../secrets.js";
import type { SimulatedModel } from "../simulated-model.js";

import type { FakeHost } from "./fake-host.js";

export interface RelationState {
  endpoint: string;
  /** The default is the relation's place in the list. */
  id?: number;
  /** The default is the application of the remote units, or `remote`. */
  remoteApp?: string;
  remoteAppData?: Bag;
  /** The units that have joined, each with its bag. In a peer relation, the other units. */
  remoteUnits?: Record<string, Bag>;
  localAppData?: Bag;
  localUnitData?: Bag;
}

export interface SecretState {
  id: string;
  content: Bag;
  label?: string;
  /**
   * Our application, our unit, a related application that has granted it, or `<model>` for a user secret that has been
   * granted. The default is our application.
   */
  owner?: string;
  /** The number of the latest revision, which holds `content`. The default is the lowest that fits the event. */
  revision?: number;
  description?: string;
  /** When the latest revision expires: a time in RFC 3339, or a duration such as `24h`. */
  expire?: string;
  rotate?: SecretOptions["rotate"];
}

export interface StorageState {
  /** Such as `data/0`. */
  id: string;
  /** A folder of the test's own. The default is an empty one that lasts for the hook. */
  location?: string;
}

/** Everything that one unit can see. Every field has a default. */
export interface State {
  model?: { name?: string; uuid?: string };
  /** The default is unit 0 of an application named after the charm. */
  unit?: string;
  leader?: boolean;
  /** For a subordinate, the name of its principal unit. */
  principal?: string;
  /** Null for a unit to which Juju gives no address. */
  address?: string | null;
  /** Where others reach the unit, if that is not `address`, as behind NAT or across models. */
  ingressAddress?: string;
  fqdn?: string;
  /** The status before the hook runs. */
  status?: WorkloadStatus;
  appStatus?: WorkloadStatus;
  config?: Record<string, ConfigValue>;
  relations?: RelationState[];
  containers?: Record<string, ContainerState>;
  /** Supervised processes that are running, by name. The harness starts none for real. */
  processes?: Record<string, Command>;
  /** Maps each resource name to the path of its file. */
  resources?: Record<string, string>;
  secrets?: SecretState[];
  unitState?: Bag;
  ports?: string[];
  /** The default is the least that the charm allows of each storage. */
  storage?: StorageState[];
  /** How many units the application will have. The default is this unit and its peers. */
  plannedUnits?: number;
  /** Whether the application may use the cloud's credentials. */
  trusted?: boolean;
}

type MayBeAbsent = "principal" | "ingressAddress" | "fqdn" | "appStatus" | "storage" | "plannedUnits" | "trusted";

/** The state after a hook. It can be the state before the next. */
export interface StateOut extends Required<Omit<State, MayBeAbsent>>, Pick<State, MayBeAbsent> {
  relations: Required<RelationState>[];
  containers: Record<string, FakePebble["state"]>;
  workloadVersion: string;
}

export function readState(juju: SimulatedModel, unit: Unit, host: FakeHost): StateOut {
  const { app } = unit;
  const relations = [...unit.views].map(([id, { members }]) => {
    const relation = juju.relations.get(id)!;
    const remote = relation.remoteEnd(app).app.name;
    const shown = (name: string): string => nameShownTo(juju, unit, name);
    return {
      endpoint: relation.ownEnd(app)!.endpoint.name,
      id,
      remoteApp: shown(remote),
      remoteAppData: relation.bag(remote).data,
      remoteUnits: Object.fromEntries([...members.keys()].map((name) => [shown(name), relation.bag(name).data])),
      localAppData: relation.bag(app.name).data,
      localUnitData: relation.bag(unit.name).data,
    };
  });
  const ours = [unit.name, app.name];
  const secrets = [...juju.secrets.values()]
    .filter(({ owner, grants }) => ours.some((name) => name === owner || grants.has(name)))
    .map(({ id, owner, revisions, latest, labels, description, rotation }): SecretState => {
      const { content = {}, expiry } = revisions.get(latest) ?? {};
      return {
        id,
        owner,
        content,
        label: labels.get(unit.name) ?? labels.get(owner),
        ...(latest > 1 && { revision: latest }),
        ...(description && { description }),
        ...(expiry && { expire: timestamp(expiry) }),
        ...(rotation && { rotate: rotation as SecretState["rotate"] }),
      };
    });
  return {
    model: modelOf(juju, app),
    unit: unit.name,
    leader: unit.isLeader,
    principal: unit.principal?.name,
    address: unit.address || null,
    ingressAddress: unit.ingressAddress,
    config: app.config,
    relations,
    containers: Object.fromEntries([...host.containers].map(([name, pebble]) => [name, pebble.state])),
    processes: Object.fromEntries(host.processes),
    resources: app.resources,
    secrets,
    unitState: unit.state,
    ports: [...unit.ports].sort(),
    storage: unit.storage.map(({ id }) => ({ id, location: host.storageFolders.get(id) })),
    plannedUnits: app.livingUnits.length,
    trusted: app.trusted,
    status: unit.status,
    appStatus: app.status,
    workloadVersion: unit.workloadVersion,
  };
}
