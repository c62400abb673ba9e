// Builds a simulated model around one unit's state, and rejects a state that is impossible in Juju.
import { UserError } from "../../../lib/base/errors.js";
import { appOf } from "../../../lib/juju/environment.js";
import type { Bag } from "../../../lib/juju/hook-tools.js";
import { parseMetadata, type CharmMetadata } from "../../../lib/juju/metadata.js";
import { coerceConfig } from "../config-values.js";
import { Application, ModelRelation, RelationView, Unit } from "../entities.js";
import { MODEL_OWNER, newSecret, reviseSecret } from "../secrets.js";
import { SimulatedModel } from "../simulated-model.js";
import { attachStorage, storageRange } from "../storage.js";
import { expiryOf } from "../tools/secret-tools.js";
import type { RelationState, SecretState, State } from "./state.js";

/** The secret or storage that the event is about, which decides some of the state's defaults. */
export interface Subject {
  kind?: string;
  secretId?: string;
  revision?: number;
  storageId?: string;
}

const UNIT_NAME = /^[a-z][a-z0-9-]*\/\d+$/;

export function refuseIf(impossible: unknown, reason: string): void {
  if (impossible) throw new UserError(`impossible state: ${reason}`);
}

export function arrange(meta: CharmMetadata, state: State, about: Subject = {}): { juju: SimulatedModel; unit: Unit } {
  const { unit: name = `${meta.name}/0`, address = "192.0.2.1", principal } = state;
  refuseIf(!UNIT_NAME.test(name), `"${name}" is not a unit name`);
  refuseIf(principal && !meta.subordinate, `${meta.name} is not a subordinate, so it has no principal`);
  for (const section of ["containers", "resources"] as const) {
    for (const key of Object.keys(state[section] ?? {})) {
      refuseIf(!Object.hasOwn(meta[section], key), `${meta.name} has no "${key}" among its ${section}`);
    }
  }

  const juju = new SimulatedModel({ name: "test", uuid: "00000000-0000-4000-8000-000000000000", ...state.model });
  const app = new Application(appOf(name), meta);
  const principalUnit = principal ? new Unit(principal, remoteApplication(appOf(principal)), 0, "") : undefined;
  const unit = new Unit(name, app, 0, address ?? "", principalUnit);
  juju.applications.set(app.name, app);
  app.units.set(name, unit);
  app.config = coerceConfig(app, state.config ?? {});
  app.resources = state.resources ?? {};
  if (state.leader) app.leader = unit;
  unit.ingressAddress = state.ingressAddress;
  unit.status = state.status ?? unit.status;
  app.status = state.appStatus;
  unit.state = { ...state.unitState };
  unit.ports = new Set(state.ports);
  state.relations?.forEach((relation, index) => addRelation(juju, unit, { id: index, ...relation }));
  for (const secret of state.secrets ?? []) addSecret(juju, unit, secret, about);
  app.trusted = state.trusted ?? false;
  addStorage(unit, state, about);
  addPlannedUnits(juju, unit, state.plannedUnits);
  return { juju, unit };
}

/** Returns an application of which only the name is known. */
function remoteApplication(name: string): Application {
  return new Application(name, parseMetadata({ name }, name));
}

function addRelation(juju: SimulatedModel, unit: Unit, given: RelationState): void {
  const { app } = unit;
  const endpoint = app.meta.endpoints.get(given.endpoint)!;
  refuseIf(!endpoint, `${app.meta.name} has no endpoint "${given.endpoint}"`);
  const { id = 0, remoteUnits = {} } = given;
  const members = Object.keys(remoteUnits);
  const isPeer = endpoint.role === "peers";
  const { remoteApp = isPeer ? app.name : appOf(members[0] ?? "remote") } = given;

  refuseIf(juju.relations.has(id), `two relations have the id ${id}`);
  refuseIf(isPeer !== (remoteApp === app.name), `only a peer relation has ${app.name} on both sides`);
  refuseIf(endpoint.scope === "container" && members.length > 1, `"${endpoint.name}" shows only one remote unit`);
  for (const member of members) {
    refuseIf(!UNIT_NAME.test(member) || appOf(member) !== remoteApp, `"${member}" is not a unit of ${remoteApp}`);
    refuseIf(member === unit.name, `${member} cannot be its own peer`);
  }
  const limit = isPeer ? 1 : endpoint.limit;
  const siblings = limit ? [...juju.relations.values()].filter(({ ends }) => ends[0].endpoint === endpoint) : [];
  refuseIf(limit && siblings.length >= limit, `"${endpoint.name}" takes at most ${limit} relation(s)`);

  const own = { app, endpoint };
  const relation = new ModelRelation(id, isPeer ? [own] : [own, { app: remoteApplication(remoteApp), endpoint }]);
  const bags: Record<string, Bag | undefined> = {
    ...remoteUnits,
    [remoteApp]: given.remoteAppData,
    [app.name]: given.localAppData ?? (isPeer ? given.remoteAppData : undefined),
    [unit.name]: given.localUnitData,
  };
  for (const [owner, data = {}] of Object.entries(bags)) {
    for (const [key, value] of Object.entries(data)) {
      refuseIf(typeof value !== "string", `a databag holds only text, and "${key}" of ${owner} is not`);
    }
    relation.bag(owner).replace({ ...data });
  }
  const view = new RelationView();
  for (const member of members) view.members.set(member, relation.bag(member).version);
  unit.views.set(id, view);
  juju.relations.set(id, relation);
}

function addSecret(juju: SimulatedModel, unit: Unit, given: SecretState, about: Subject): void {
  const { id, content, label, owner = unit.app.name, description, expire, rotate } = given;
  const isOurs = owner === unit.name || owner === unit.app.name;
  const through = [...juju.relations.values()].find((it) => it.remoteEnd(unit.app).app.name === appOf(owner));
  const scope = owner === MODEL_OWNER ? "model" : through?.id;
  refuseIf(!/^secret:\w+$/.test(id), `"${id}" is not a secret id such as secret:abc`);
  refuseIf(!isOurs && scope === undefined, `${owner} cannot grant a secret without a relation`);

  // Juju asks the owner to remove only a revision that a newer one has replaced.
  const named = about.secretId === id ? about.revision : undefined;
  const lowest = named === undefined ? 1 : named + (about.kind === "secret-remove" ? 1 : 0);
  const { revision = lowest } = given;
  refuseIf(revision < lowest, `the latest revision of ${id} must be at least ${lowest}`);

  const now = juju.now();
  const secret = newSecret(owner, now, id);
  secret.latest = revision - 1;
  reviseSecret(
    secret,
    { content, description, rotation: rotate, expiry: expire ? expiryOf(expire, now) : undefined },
    now,
  );
  if (label) secret.labels.set(isOurs ? owner : unit.name, label);
  if (!isOurs) secret.grants.set(unit.app.name, scope!);
  juju.secrets.set(id, secret);
}

function addStorage(unit: Unit, { storage }: State, { storageId }: Subject): void {
  const { meta } = unit.app;
  const ids = new Set(storage?.map(({ id }) => id));
  // An event for a storage that the charm lacks is refused later, with a better message.
  if (storageId && Object.hasOwn(meta.storage, appOf(storageId))) ids.add(storageId);
  for (const id of ids) {
    const [, name = "", serial] = /^(.+)\/(\d+)$/.exec(id) ?? [];
    refuseIf(!Object.hasOwn(meta.storage, name), `"${id}" is not an id, such as data/0, of a storage of ${meta.name}`);
    attachStorage(unit, name, Number(serial));
  }
  if (storage) return;
  let serial = Math.max(-1, ...unit.storage.map(({ id }) => Number(id.split("/")[1]))) + 1;
  for (const name of Object.keys(meta.storage)) {
    const missing = storageRange(meta, name).min - unit.storage.filter((it) => it.name === name).length;
    for (let added = 0; added < missing; added++) attachStorage(unit, name, serial++);
  }
}

/** Adds the unit's peers, and then as many units as are still to come. Those above the plan are being removed. */
function addPlannedUnits(juju: SimulatedModel, unit: Unit, planned?: number): void {
  const { app } = unit;
  refuseIf(!Number.isSafeInteger(planned ?? 0) || (planned ?? 0) < 0, "plannedUnits must be a whole number");
  const add = (name: string): void => {
    if (!app.units.has(name)) app.units.set(name, new Unit(name, app, app.units.size, ""));
  };
  for (const [id, { members }] of unit.views) if (juju.relations.get(id)!.isPeer) [...members.keys()].forEach(add);
  for (let number = 0; app.units.size < (planned ?? 0); number++) add(`${app.name}/${number}`);
  for (const surplus of [...app.units.values()].slice(planned ?? Infinity)) surplus.dying = true;
}
