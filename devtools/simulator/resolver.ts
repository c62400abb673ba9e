// Juju's rules for which hook a unit runs next.
import { UserError } from "../../lib/base/errors.js";
import { isRelationEvent, type JujuEvent, type RelationEvent } from "../../lib/juju/events.js";
import { implicitJujuInfo } from "./endpoint-matching.js";
import { RelationView, type ModelRelation, type Unit } from "./entities.js";
import { isStillDue, scheduleSecretHooks } from "./secrets.js";
import type { SimulatedModel } from "./simulated-model.js";
import { storageEvent } from "./storage.js";

/** Hooks that come before even `relation-created`. */
const firstKinds = new Set<JujuEvent["kind"]>(["storage-attached", "install", "stop", "upgrade-charm"]);

/**
 * Returns the unit's next hook, and updates the unit's view of the model to match it. The caller must run the hook and
 * then call `finishHook`.
 */
export function takeNextHook(model: SimulatedModel, unit: Unit): JujuEvent | undefined {
  if (unit.failedHook && unit.ignoresFailures) finishHook(model, unit, unit.failedHook, true);
  if (unit.app.units.get(unit.name) !== unit) return undefined;
  const repeated = unit.failedHook ?? unit.interruptedHook;
  if (repeated) return repeated;
  unit.pending = unit.pending.filter((event) => !("secretId" in event) || isStillDue(model, event));
  const head = unit.pending[0];
  if (head?.kind === "upgrade-charm") catchUp(model, unit);
  if (head && (firstKinds.has(head.kind) || head.kind === "remove")) return unit.pending.shift();

  const relations = [...model.relations.values()].filter((relation) => relation.concerns(unit));
  // Peers come last, so that a unit on its way out still has them in its other relations' hooks.
  const peersLast = relations.toSorted((a, b) => Number(a.isPeer) - Number(b.isPeer));
  const event =
    firstOf(relations, (relation) => enter(unit, relation)) ??
    unit.pending.shift() ??
    firstOf(peersLast, (relation) => advance(model, unit, relation));
  if (event) return event;

  if (unit.dying) {
    if (model.units.some(({ principal }) => principal === unit)) return undefined;
    const detaching = unit.storage.map((storage) => storageEvent("storage-detaching", storage));
    unit.pending.push(...detaching, { kind: "stop" }, { kind: "remove" });
    return unit.pending.shift();
  }
  if (!unit.updateStatusDue) return undefined;
  unit.updateStatusDue = false;
  return { kind: "update-status" };
}

export function finishHook(model: SimulatedModel, unit: Unit, event: JujuEvent, succeeded: boolean): void {
  unit.failedHook = succeeded ? undefined : event;
  unit.interruptedHook = undefined;
  if (!succeeded) return;
  if (event.kind === "install") unit.installed = true;
  if (event.kind === "start") unit.started = true;
  if (event.kind === "storage-detaching") unit.storage = unit.storage.filter(({ id }) => id !== event.storageId);
  if (event.kind === "remove") model.reapUnit(unit);
  if (isRelationEvent(event) && event.kind === "relation-broken") leave(model, unit, event.relationId);
  scheduleSecretHooks(model);
}

/** Takes a unit out of error without running its failed hook again, as `juju resolved --no-retry` does. */
export function skipFailedHook(model: SimulatedModel, unit: Unit): void {
  finishHook(model, unit, failedHookOf(unit), true);
}

/** Removes every application with no hook run, so that the models which share an offer see their relations end. */
export function vacate(model: SimulatedModel): void {
  for (const { name } of [...model.applications.values()]) {
    if (model.applications.has(name)) model.removeApplication(name, { force: true });
  }
  while (model.units.length > 0) {
    for (const unit of model.units) {
      const event = takeNextHook(model, unit);
      if (event) finishHook(model, unit, event, true);
    }
  }
}

export function failedHookOf({ name, failedHook }: Unit): JujuEvent {
  if (!failedHook) throw new UserError(`unit "${name}" is not in an error state`);
  return failedHook;
}

/** Moves the unit to its application's charm, and into its new pod if one is waiting. */
function catchUp(model: SimulatedModel, unit: Unit): void {
  unit.revision = unit.app.revision;
  if (!unit.nextAddress) return;
  unit.address = unit.nextAddress;
  unit.nextAddress = undefined;
  unit.pod++;
  for (const id of unit.views.keys()) publishAddress(unit, model.relations.get(id)!);
}

function firstOf(
  relations: ModelRelation[],
  step: (relation: ModelRelation) => RelationEvent | undefined,
): RelationEvent | undefined {
  for (const relation of relations) {
    const event = step(relation);
    if (event) return event;
  }
  return undefined;
}

function enter(unit: Unit, relation: ModelRelation): RelationEvent | undefined {
  if (unit.views.has(relation.id) || unit.dying || relation.dying) return undefined;
  unit.views.set(relation.id, new RelationView());
  relation.inScope.add(unit);
  publishAddress(unit, relation);
  return isSilent(unit, relation) ? undefined : eventFor("relation-created", unit, relation);
}

/** Writes the keys that Juju itself keeps in every unit bag. */
export function publishAddress({ name, address }: Unit, relation: ModelRelation): void {
  const bag = relation.bag(name);
  const subnet = `${address}/${address.includes(":") ? 128 : 32}`;
  bag.replace({ ...bag.data, "ingress-address": address, "private-address": address, "egress-subnets": subnet });
}

function advance(model: SimulatedModel, unit: Unit, relation: ModelRelation): RelationEvent | undefined {
  const view = unit.views.get(relation.id);
  if (!view) return undefined;
  const leaving = unit.dying || relation.dying;
  if (leaving) relation.inScope.delete(unit);
  if (isSilent(unit, relation)) {
    if (leaving) leave(model, unit, relation.id);
    return undefined;
  }

  const changed = (remoteUnit: string): RelationEvent => {
    view.awaitingChanged = undefined;
    view.members.set(remoteUnit, relation.bag(remoteUnit).version);
    view.cachedBags.delete(remoteUnit);
    return { ...eventFor("relation-changed", unit, relation), remoteUnit };
  };
  if (view.awaitingChanged) return changed(view.awaitingChanged);

  const present = leaving ? [] : relation.counterparts(unit);
  const gone = [...view.members.keys()].sort().find((name) => !present.includes(name));
  if (gone) {
    view.members.delete(gone);
    const departingUnit = unit.dying ? unit.name : gone;
    return { ...eventFor("relation-departed", unit, relation), remoteUnit: gone, departingUnit };
  }
  if (leaving) {
    if (!relation.isPeer) return eventFor("relation-broken", unit, relation);
    leave(model, unit, relation.id);
    return undefined;
  }

  const appBag = relation.bag(relation.remoteEnd(unit.app).app.name);
  if (appBag.version !== view.appBagVersion) {
    view.appBagVersion = appBag.version;
    return eventFor("relation-changed", unit, relation);
  }
  const newcomer = present.find((name) => !view.members.has(name));
  if (newcomer) {
    view.members.set(newcomer, 0);
    view.awaitingChanged = newcomer;
    return { ...eventFor("relation-joined", unit, relation), remoteUnit: newcomer };
  }
  const edited = present.find((name) => view.members.get(name) !== relation.bag(name).version);
  return edited ? changed(edited) : undefined;
}

function leave(model: SimulatedModel, unit: Unit, relationId: number): void {
  unit.views.delete(relationId);
  const relation = model.relations.get(relationId);
  if (relation) model.reapRelation(relation);
}

function isSilent(unit: Unit, relation: ModelRelation): boolean {
  return relation.ownEnd(unit.app)!.endpoint === implicitJujuInfo;
}

function eventFor(kind: RelationEvent["kind"], { app }: Unit, relation: ModelRelation): RelationEvent {
  return {
    kind,
    endpoint: relation.ownEnd(app)!.endpoint.name,
    relationId: relation.id,
    remoteApp: relation.remoteEnd(app).app.name,
  };
}
