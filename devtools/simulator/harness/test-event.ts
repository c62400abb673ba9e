import { assertMatchesSchema } from "../../../lib/base/json-schema.js";
import { appOf } from "../../../lib/juju/environment.js";
import { lifecycleKinds } from "../../../lib/juju/events.js";
import type { JujuEvent, LifecycleEvent, OtherEvent, PebbleEvent, RelationEvent } from "../../../lib/juju/events.js";
import type { SecretEvent, StorageEvent } from "../../../lib/juju/events.js";
import type { Unit } from "../entities.js";
import type { SimulatedModel } from "../simulated-model.js";
import { refuseIf } from "./arrange.js";

interface TestRelationEvent {
  kind: RelationEvent["kind"];
  /** The relation's id. It may be left out where the state has only one. */
  relation?: number;
  /** The remote unit. A departed one is no longer among the state's remote units. */
  unit?: string;
}

interface TestAction {
  kind: "action";
  name: string;
  params?: Record<string, unknown>;
}

/** An event for the harness. A lifecycle event may be given by its name alone. */
export type TestEvent =
  | LifecycleEvent["kind"]
  | LifecycleEvent
  | TestRelationEvent
  | TestAction
  | PebbleEvent
  | SecretEvent
  | StorageEvent
  | OtherEvent;

/** The event as Juju would send it. Throws if Juju would not send it in this state. */
export function toJujuEvent(given: TestEvent, juju: SimulatedModel, unit: Unit): JujuEvent {
  const event = typeof given === "string" ? { kind: given } : given;
  const { meta } = unit.app;
  if (isAboutRelation(event)) return relationEvent(event, juju, unit);
  if (event.kind === "action") {
    refuseIf(!Object.hasOwn(meta.actions, event.name), `${meta.name} has no action "${event.name}"`);
    return { kind: "action", name: event.name, id: "1" };
  }
  if ("container" in event) {
    refuseIf(!Object.hasOwn(meta.containers, event.container), `${meta.name} has no container "${event.container}"`);
  } else if ("storage" in event) {
    refuseIf(!Object.hasOwn(meta.storage, event.storage), `${meta.name} has no storage "${event.storage}"`);
  } else if ("secretId" in event) {
    refuseIf(!juju.secrets.has(event.secretId), `there is no secret "${event.secretId}"`);
  } else if (event.kind !== "other") {
    refuseIf(!lifecycleKinds.includes(event.kind), `"${event.kind}" is not an event that needs no more than a kind`);
    refuseIf(event.kind === "leader-elected" && !unit.isLeader, "only the leader gets leader-elected");
  }
  return event;
}

/** The parameters with their defaults. Throws for those that Juju would refuse. */
export function actionParams({ app }: Unit, { name, params = {} }: TestAction): Record<string, unknown> {
  const { params: properties, required, additionalProperties } = app.meta.actions[name] ?? {};
  const complete = structuredClone(params);
  assertMatchesSchema({ type: "object", properties, required, additionalProperties }, complete, `action ${name}`);
  return complete;
}

function isAboutRelation(event: { kind: string }): event is TestRelationEvent {
  return event.kind.startsWith("relation-");
}

function relationEvent(event: TestRelationEvent, juju: SimulatedModel, self: Unit): RelationEvent {
  const { kind, unit, relation: id = juju.relations.size === 1 ? [...juju.relations.keys()][0] : undefined } = event;
  refuseIf(id === undefined, `${kind} needs the id of one relation of the state`);
  const relation = juju.relations.get(id!)!;
  refuseIf(!relation, `there is no relation ${id}`);
  const { members } = self.views.get(relation.id)!;
  const remoteApp = relation.remoteEnd(self.app).app.name;

  refuseIf(unit && appOf(unit) !== remoteApp, `"${unit}" is not a unit of ${remoteApp}`);
  if (kind === "relation-created" || kind === "relation-broken") refuseIf(unit, `${kind} is about no unit`);
  else if (kind !== "relation-changed") refuseIf(!unit, `${kind} needs a unit`);
  if (kind === "relation-departed") refuseIf(members.has(unit!), `${unit} has departed, yet is a remote unit`);
  else refuseIf(unit && !members.has(unit), `${unit} is not among the remote units`);
  if (kind === "relation-broken") {
    refuseIf(relation.isPeer, "a peer relation is never broken");
    refuseIf(members.size > 0, "all remote units depart before a relation is broken");
  }
  const endpoint = relation.ownEnd(self.app)!.endpoint.name;
  const departingUnit = kind === "relation-departed" ? unit : undefined;
  return { kind, endpoint, relationId: relation.id, remoteApp, remoteUnit: unit, departingUnit };
}
