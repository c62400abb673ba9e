// Builds a simulated model around one unit's state, and rejects a state that is impossible in Juju.
import { UserError } from "../../../lib/base/errors.js";
import { appOf } from "../../../lib/juju/environment.js";
import type { Bag } from "../../../lib/juju/hook-tools.js";
import { parseMetadata, type CharmMetadata } from "../../../lib/juju/metadata.js";
import { coerceConfig } from "../config-values.js";
import { Application, ModelRelation, RelationView, Unit } from "../entities.js";
import { SimulatedModel } from "../simulated-model.js";
import type { RelationState, SecretState, State } from "./state.js";

const UNIT_NAME = /^[a-z][a-z0-9-]*\/\d+$/;

export function refuseIf(impossible: unknown, reason: string): void {
  if (impossible) throw new UserError(`impossible state: ${reason}`);
}

export function arrange(meta: CharmMetadata, state: State): { juju: SimulatedModel; unit: Unit } {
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
  for (const secret of state.secrets ?? []) addSecret(juju, unit, secret);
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

function addSecret(juju: SimulatedModel, unit: Unit, { id, content, label, owner = unit.app.name }: SecretState): void {
  const isOurs = owner === unit.name || owner === unit.app.name;
  const through = [...juju.relations.values()].find((it) => it.remoteEnd(unit.app).app.name === appOf(owner));
  refuseIf(!/^secret:\w+$/.test(id), `"${id}" is not a secret id such as secret:abc`);
  refuseIf(!isOurs && !through, `${owner} cannot grant a secret without a relation`);
  juju.secrets.set(id, {
    id,
    owner,
    revisions: new Map([[1, content]]),
    latest: 1,
    labels: new Map(label ? [[isOurs ? owner : unit.name, label]] : []),
    grants: new Map(isOurs ? [] : [[unit.app.name, through!.id]]),
    tracked: new Map(),
  });
}
