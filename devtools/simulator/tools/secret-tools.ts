import { randomBytes } from "node:crypto";
import type { Bag } from "../../../lib/juju/hook-tools.js";
import type { StoredSecret, Unit } from "../entities.js";
import type { HookContext } from "../hook-context.js";
import { parsePairs, ToolFailure, ToolMisuse, type Tool, type ToolCall } from "./call.js";
import { relationOf } from "./relation-tools.js";
import { requireLeader } from "./unit-tools.js";
import { sumOf } from "../../../lib/base/group.js";

const writeOptions = ["label", "description", "expire", "rotate", "owner"];
const rotations = ["never", "hourly", "daily", "weekly", "monthly", "quarterly", "yearly"];
const MAX_CONTENT_BYTES = 1_000_000;

function owns({ name, app }: Unit, { owner }: StoredSecret): boolean {
  return owner === name || owner === app.name;
}

function findSecret({ secrets, unit }: HookContext, uri?: string, label?: string): StoredSecret {
  if (!uri && !label) throw new ToolMisuse("require either a secret URI or label");
  const id = uri && `secret:${uri.split(/[:/]/).pop()}`;
  const secret = secrets.find((candidate) =>
    id ? candidate.id === id : candidate.labels.get(owns(unit, candidate) ? candidate.owner : unit.name) === label,
  );
  if (!secret) throw new ToolFailure(`secret "${uri ?? label}" not found`);
  return secret;
}

/** Returns a writable copy of the secret named by the first argument. For anyone but its owner it is "not found". */
function ownedDraft(call: ToolCall, hook: HookContext): StoredSecret {
  const secret = findSecret(hook, call.required(0, "secret URI"));
  if (!owns(hook.unit, secret)) throw new ToolFailure(`secret "${secret.id}" not found`);
  if (secret.owner !== hook.unit.name) requireLeader(hook.unit);
  return hook.draftSecret(secret);
}

function revise(secret: StoredSecret, call: ToolCall, pairs: string[]): void {
  const content: Bag = {};
  for (const [word, value] of Object.entries(parsePairs(pairs))) {
    const [key = "", form] = word.split("#");
    if (!/^[a-z](-?[a-z0-9]){2,}$/.test(key)) throw new ToolMisuse(`key "${key}" not valid`);
    content[key] = form === "file" ? call.readFile(value) : form === "base64" ? atob(value) : value;
  }
  const encodedBytes = sumOf(Object.values(content), (value) => Buffer.from(value).toString("base64").length);
  if (encodedBytes > MAX_CONTENT_BYTES) throw new ToolMisuse(`secret content too large: ${encodedBytes} bytes`);
  secret.details = { ...secret.details, ...detailsOf(call) };
  const unchanged = JSON.stringify(content) === JSON.stringify(secret.revisions.get(secret.latest));
  if (pairs.length > 0 && !unchanged) {
    secret.latest++;
    secret.revisions.set(secret.latest, content);
  }
  const label = call.option("label");
  if (label) secret.labels.set(secret.owner, label);
}

function detailsOf(call: ToolCall): StoredSecret["details"] {
  const description = call.option("description");
  const rotation = call.option("rotate");
  const expire = call.option("expire");
  if (rotation && !rotations.includes(rotation)) throw new ToolMisuse(`rotate policy "${rotation}" not valid`);
  return {
    ...(description && { description }),
    ...(rotation && { rotation }),
    ...(expire && { expiry: expiryOf(expire) }),
  };
}

/** Takes a time in RFC 3339, or a duration as Go writes it, which has no days. */
function expiryOf(given: string): string {
  const millisIn: Record<string, number> = { h: 3_600_000, m: 60_000, s: 1000, ms: 1 };
  let time = /^\d{4}-\d\d-\d\dT.*(Z|[-+]\d\d:\d\d)$/.test(given) ? Date.parse(given) : NaN;
  if (/^([\d.]+(h|ms|m|s))+$/.test(given)) {
    time = Date.now();
    for (const [, count, unit] of given.matchAll(/([\d.]+)([a-z]+)/g)) time += Number(count) * millisIn[unit!]!;
  }
  if (Number.isNaN(time)) throw new ToolMisuse(`expire time or duration "${given}" not valid`);
  return new Date(time).toISOString().replace(/\.\d+Z$/, "Z");
}

function grantee(call: ToolCall, hook: HookContext): string {
  return call.option("unit") ?? call.option("app") ?? relationOf(call, hook).remoteEnd(hook.unit.app).app.name;
}

export const secretTools: Record<string, Tool> = {
  "secret-add": {
    options: writeOptions,
    run(call, hook) {
      const { unit } = hook;
      call.required(0, "secret value");
      const owner = call.option("owner") ?? "application";
      if (owner !== "application" && owner !== "unit") throw new ToolMisuse(`secret owner "${owner}" not valid`);
      if (owner === "application") requireLeader(unit);
      const secret: StoredSecret = {
        id: `secret:${randomBytes(10).toString("hex")}`,
        owner: owner === "unit" ? unit.name : unit.app.name,
        revisions: new Map(),
        latest: 0,
        labels: new Map(),
        grants: new Map(),
        tracked: new Map(),
      };
      const label = call.option("label");
      if (
        label &&
        hook.secrets.some((other) => other.owner === secret.owner && other.labels.get(other.owner) === label)
      ) {
        throw new ToolFailure(`secret with label "${label}" already exists`);
      }
      revise(secret, call, call.args);
      return hook.draftSecret(secret).id;
    },
  },

  "secret-set": {
    options: writeOptions,
    run: (call, hook) => revise(ownedDraft(call, hook), call, call.args.slice(1)),
  },

  "secret-get": {
    options: ["label"],
    switches: ["refresh", "peek"],
    run(call, hook) {
      const { unit, model } = hook;
      const label = call.option("label");
      if (call.has("peek") && call.has("refresh"))
        throw new ToolMisuse("specify one of --peek or --refresh but not both");
      const secret = findSecret(hook, call.args[0], label);
      if (!owns(unit, secret)) {
        const granted = [unit.name, unit.app.name].some((name) => model.relations.has(secret.grants.get(name) ?? -1));
        if (!granted) throw new ToolFailure("permission denied");
        if (label) secret.labels.set(unit.name, label);
      }
      if (call.has("refresh") || !secret.tracked.has(unit.name)) secret.tracked.set(unit.name, secret.latest);
      const content = secret.revisions.get(call.has("peek") ? secret.latest : secret.tracked.get(unit.name)!);
      if (!content) throw new ToolFailure(`revision of secret "${secret.id}" not found`);
      return call.args[1] ? content[call.args[1]] : content;
    },
  },

  "secret-info-get": {
    options: ["label"],
    run(call, hook) {
      const secret = findSecret(hook, call.args[0], call.option("label"));
      if (!owns(hook.unit, secret)) throw new ToolFailure(`secret "${secret.id}" not found`);
      const owner = secret.owner.includes("/") ? "unit" : "application";
      const info = { revision: secret.latest, label: secret.labels.get(secret.owner) ?? "", owner, ...secret.details };
      return { [secret.id.slice("secret:".length)]: info };
    },
  },

  "secret-ids": { run: (_, { secrets, unit }) => secrets.filter((secret) => owns(unit, secret)).map(({ id }) => id) },

  "secret-grant": {
    options: ["relation", "unit"],
    run(call, hook) {
      ownedDraft(call, hook).grants.set(grantee(call, hook), relationOf(call, hook).id);
    },
  },

  "secret-revoke": {
    options: ["relation", "unit", "app"],
    run(call, hook) {
      ownedDraft(call, hook).grants.delete(grantee(call, hook));
    },
  },

  "secret-remove": {
    options: ["revision"],
    run(call, hook) {
      const secret = ownedDraft(call, hook);
      if (call.option("revision")) secret.revisions.delete(Number(call.option("revision")));
      else hook.removeSecret(secret.id);
    },
  },
};
