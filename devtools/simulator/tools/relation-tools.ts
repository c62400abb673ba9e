import { appOf, parseRelationId } from "../../../lib/juju/environment.js";
import { isRelationEvent } from "../../../lib/juju/events.js";
import type { Bag } from "../../../lib/juju/hook-tools.js";
import { modelOf, nameShownTo, realName } from "../aliases.js";
import type { ModelRelation } from "../entities.js";
import type { HookContext } from "../hook-context.js";
import { ToolFailure, ToolMisuse, type Tool, type ToolCall } from "./call.js";

/** The relation named by `-r`, or else the one whose hook is running. */
export function relationOf(call: ToolCall, { model, unit, event }: HookContext): ModelRelation {
  const given = call.option("relation");
  const id = given === undefined ? (isRelationEvent(event) ? event.relationId : undefined) : parseRelationId(given);
  if (id === undefined) throw new ToolMisuse("no relation id specified");
  const relation = unit.views.has(id) ? model.relations.get(id) : undefined;
  if (!relation) throw new ToolMisuse(`invalid value "${given}" for option -r: relation not found`);
  return relation;
}

function readAppBag(hook: HookContext, relation: ModelRelation, appName: string): Bag {
  const { unit } = hook;
  const allowed = appName === relation.remoteEnd(unit.app).app.name || (appName === unit.app.name && unit.isLeader);
  if (!allowed) throw new ToolFailure("permission denied");
  return hook.readBag(relation.bag(appName));
}

function readUnitBag(hook: HookContext, relation: ModelRelation, unitName: string): Bag {
  const { unit } = hook;
  if (!unitName.includes("/")) throw new ToolMisuse(`expected unit name, got application name "${unitName}"`);
  if (unitName === unit.name) return hook.readBag(relation.bag(unitName));
  if (appOf(unitName) === unit.app.name && !relation.isPeer) throw new ToolFailure("permission denied");

  const other = hook.model.applications.get(appOf(unitName))?.units.get(unitName);
  if (!relation.hasBag(unitName) || (relation.isContainerScoped && other && other.machine !== unit.machine)) {
    const where = `unit "${unitName}" in relation "${relation.key}"`;
    throw new ToolFailure(`cannot read settings for ${where}: unit "${unitName}": settings not found`);
  }
  const { cachedBags, members } = unit.views.get(relation.id)!;
  const data = cachedBags.get(unitName) ?? relation.bag(unitName).data;
  if (members.has(unitName)) cachedBags.set(unitName, data);
  return data;
}

export const relationTools: Record<string, Tool> = {
  "relation-ids": {
    maxArgs: 1,
    run(call, { model, unit, event }) {
      const endpoint = call.args[0] ?? (isRelationEvent(event) ? event.endpoint : call.required(0, "endpoint name"));
      return [...unit.views.keys()]
        .filter((id) => model.relations.get(id)?.ownEnd(unit.app)?.endpoint.name === endpoint)
        .filter((id) => !(event.kind === "relation-broken" && event.relationId === id))
        .map((id) => `${endpoint}:${id}`)
        .sort();
    },
  },

  "relation-list": {
    maxArgs: 0,
    options: ["relation"],
    switches: ["app"],
    run(call, hook) {
      const relation = relationOf(call, hook);
      const shown = (name: string): string => nameShownTo(hook.model, hook.unit, name);
      if (call.has("app")) return shown(relation.remoteEnd(hook.unit.app).app.name);
      return [...hook.unit.views.get(relation.id)!.members.keys()].map(shown).sort();
    },
  },

  "relation-get": {
    maxArgs: 2,
    options: ["relation"],
    switches: ["app"],
    run(call, hook) {
      const relation = relationOf(call, hook);
      const event = isRelationEvent(hook.event) ? hook.event : undefined;
      const implied = call.has("app") ? event?.remoteApp : event?.remoteUnit;
      const [key = "-", given = implied ?? call.required(1, "unit or application")] = call.args;
      const owner = realName(hook.model, given);
      const bag = call.has("app") ? readAppBag(hook, relation, appOf(owner)) : readUnitBag(hook, relation, owner);
      return key === "-" ? bag : (bag[key] ?? null);
    },
  },

  "relation-set": {
    options: ["relation", "file"],
    switches: ["app"],
    run(call, hook) {
      const { unit } = hook;
      const relation = relationOf(call, hook);
      if (call.has("app") && !unit.isLeader) throw new ToolFailure("cannot write relation settings");
      const bag = relation.bag(call.has("app") ? unit.app.name : unit.name);
      hook.writeBag(bag, call.settings());
    },
  },

  "relation-model-get": {
    maxArgs: 0,
    options: ["relation"],
    run(call, hook) {
      return { uuid: modelOf(hook.model, relationOf(call, hook).remoteEnd(hook.unit.app).app).uuid };
    },
  },
};
