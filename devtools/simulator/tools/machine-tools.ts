// The tools for what a unit runs on: its storage, its machine and its cloud.
import type { StorageInstance } from "../entities.js";
import type { HookContext } from "../hook-context.js";
import { checkStorageCount } from "../storage.js";
import { ToolFailure, ToolMisuse, type Tool, type ToolCall } from "./call.js";

/** The storage named by `-s`, or else the one whose hook is running. */
function storageOf(call: ToolCall, { unit, event }: HookContext): StorageInstance {
  const id = call.option("storage") ?? ("storageId" in event ? event.storageId : undefined);
  if (!id) throw new ToolMisuse("no storage instance specified");
  const storage = unit.storage.find((candidate) => candidate.id === id);
  if (!storage) throw new ToolMisuse(`invalid value "${id}" for option -s: storage not found`);
  return storage;
}

export const machineTools: Record<string, Tool> = {
  "storage-list": {
    maxArgs: 1,
    run(call, { unit }) {
      const [wanted] = call.args;
      return unit.storage.filter(({ name }) => !wanted || name === wanted).map(({ id }) => id);
    },
  },

  "storage-get": {
    maxArgs: 1,
    options: ["storage"],
    run(call, hook) {
      const storage = storageOf(call, hook);
      const values = { kind: storage.kind, location: hook.storagePath(storage) };
      const [key] = call.args;
      if (key === undefined) return values;
      if (key !== "kind" && key !== "location") throw new ToolFailure(`invalid storage attribute "${key}"`);
      return values[key];
    },
  },

  "storage-add": {
    run(call, { unit, addedStorage }) {
      call.required(0, "storage directive");
      if (unit.app.onKubernetes) throw new ToolFailure("adding storage to a Kubernetes unit is not supported");
      for (const directive of call.args) {
        const [, name, count = "1"] = /^([^=]+)(?:=([1-9]\d{0,3}))?$/.exec(directive) ?? [];
        if (!name) throw new ToolMisuse(`only count can be specified for "${directive}"`);
        const present = [...unit.storage.map((storage) => storage.name), ...addedStorage].filter((it) => it === name);
        checkStorageCount(unit.app.meta, name, present.length + Number(count));
        addedStorage.push(...Array<string>(Number(count)).fill(name));
      }
    },
  },

  "juju-reboot": {
    maxArgs: 0,
    switches: ["now"],
    run(call, hook) {
      if (hook.unit.app.onKubernetes) throw new ToolFailure("juju-reboot is not supported on Kubernetes");
      if (hook.event.kind === "action") throw new ToolFailure("juju-reboot is not supported when running an action.");
      hook.reboot = call.has("now") ? "now" : (hook.reboot ?? "after-hook");
      if (call.has("now")) hook.options.interrupt?.();
    },
  },

  "credential-get": {
    maxArgs: 0,
    run(_, { unit: { app } }) {
      if (!app.trusted) throw new ToolFailure("cannot access cloud credentials: permission denied");
      return { type: app.onKubernetes ? "kubernetes" : "manual", name: "local", credential: { "auth-type": "empty" } };
    },
  },
};
