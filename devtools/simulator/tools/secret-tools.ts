import { parseDuration } from "../../../lib/base/duration.js";
import { messageOf } from "../../../lib/base/errors.js";
import { appOf } from "../../../lib/juju/environment.js";
import type { Bag } from "../../../lib/juju/hook-tools.js";
import { realName } from "../aliases.js";
import type { StoredSecret, Unit } from "../entities.js";
import type { HookContext } from "../hook-context.js";
import { checkContent, newSecret, removeRevision, reviseSecret, rotationMillis } from "../secrets.js";
import { secretIdOf, timestamp } from "../secrets.js";
import { parsePairs, ToolFailure, ToolMisuse, type Tool, type ToolCall } from "./call.js";
import { relationOf } from "./relation-tools.js";
import { requireLeader } from "./unit-tools.js";

const writeOptions = ["label", "description", "expire", "rotate", "owner"];
const SECRET_URI = /^(secret:(\/\/)?)?([\da-f-]{36}\/)?[\w-]+$/;

function owns({ name, app }: Unit, { owner }: StoredSecret): boolean {
  return owner === name || owner === app.name;
}

/** A follower may read its application's secrets, but Juju tells only the leader about them. */
function manages({ name, app, isLeader }: Unit, { owner }: StoredSecret): boolean {
  return owner === name || (isLeader && owner === app.name);
}

function findSecret({ secrets, unit }: HookContext, uri?: string, label?: string): StoredSecret {
  if (!uri && !label) throw new ToolMisuse("require either a secret URI or label");
  // Juju also wants an id of 20 characters, but a test may use a shorter one.
  if (uri && !SECRET_URI.test(uri)) throw new ToolMisuse(`secret URI "${uri}" not valid`);
  const id = uri && secretIdOf(uri);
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

/** Reads `key=value`, `key#base64=value` and `key#file=path`. */
export function parseSecretContent(pairs: Bag, readFile: (path: string) => string): Bag {
  const content: Bag = {};
  for (const [word, value] of Object.entries(pairs)) {
    const [key = "", form] = word.split("#");
    if (form === "file") content[key] = readFile(value);
    else content[key] = form === "base64" ? Buffer.from(value, "base64").toString() : value;
  }
  return content;
}

function revise(secret: StoredSecret, call: ToolCall, pairs: string[], now: number): void {
  const content = parseSecretContent(parsePairs(pairs), (path) => call.readFile(path));
  try {
    checkContent(content);
  } catch (error) {
    throw new ToolMisuse(messageOf(error));
  }
  const rotation = call.option("rotate");
  const expire = call.option("expire");
  if (rotation && !Object.hasOwn(rotationMillis, rotation)) {
    throw new ToolMisuse(`rotate policy "${rotation}" not valid`);
  }
  const change = {
    content: pairs.length > 0 ? content : undefined,
    description: call.option("description"),
    rotation,
    expiry: expire ? expiryOf(expire, now) : undefined,
  };
  reviseSecret(secret, change, now);
  const label = call.option("label");
  if (label) secret.labels.set(secret.owner, label);
}

/** Takes a time in RFC 3339, which is in UTC if it has no zone, or a duration as Go writes it, which has no days. */
export function expiryOf(given: string, now: number): number {
  const [, clock, zone = "Z"] = /^(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?)(Z|[-+]\d\d:\d\d)?$/.exec(given) ?? [];
  const time = clock ? Date.parse(`${clock}${zone}`) : NaN;
  if (!Number.isNaN(time)) return time;
  const millis = /[dwy]/.test(given) ? undefined : parseDuration(given);
  if (millis === undefined) throw new ToolMisuse(`expire time or duration "${given}" not valid`);
  if (millis <= 0) throw new ToolMisuse(`negative expire duration "${given}" not valid`);
  return now + millis;
}

function isGranted({ model, unit }: HookContext, { grants }: StoredSecret): boolean {
  return [grants.get(unit.name), grants.get(unit.app.name)].some(
    (scope) => scope === "model" || model.relations.has(scope ?? -1),
  );
}

function grantee(call: ToolCall, hook: HookContext): string {
  const given = call.option("unit") ?? call.option("app");
  return given ? realName(hook.model, given) : relationOf(call, hook).remoteEnd(hook.unit.app).app.name;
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
      const secret = newSecret(owner === "unit" ? unit.name : unit.app.name, hook.model.now());
      const label = call.option("label");
      if (
        label &&
        hook.secrets.some((other) => other.owner === secret.owner && other.labels.get(other.owner) === label)
      ) {
        throw new ToolFailure(`secret with label "${label}" already exists`);
      }
      revise(secret, call, call.args, secret.created);
      return hook.draftSecret(secret).id;
    },
  },

  "secret-set": {
    options: writeOptions,
    run: (call, hook) => revise(ownedDraft(call, hook), call, call.args.slice(1), hook.model.now()),
  },

  "secret-get": {
    maxArgs: 2,
    options: ["label"],
    switches: ["refresh", "peek"],
    run(call, hook) {
      const { unit } = hook;
      const label = call.option("label");
      if (call.has("peek") && call.has("refresh"))
        throw new ToolMisuse("specify one of --peek or --refresh but not both");
      const secret = findSecret(hook, call.args[0], label);
      if (!owns(unit, secret)) {
        if (!isGranted(hook, secret)) throw new ToolFailure("permission denied");
        if (label) secret.labels.set(unit.name, label);
      } else if (label && manages(unit, secret)) {
        secret.labels.set(secret.owner, label);
      }
      if (call.has("refresh") || !secret.tracked.has(unit.name)) secret.tracked.set(unit.name, secret.latest);
      const content = secret.revisions.get(call.has("peek") ? secret.latest : secret.tracked.get(unit.name)!)?.content;
      if (!content) throw new ToolFailure(`revision of secret "${secret.id}" not found`);
      return call.args[1] ? content[call.args[1]] : content;
    },
  },

  "secret-info-get": {
    maxArgs: 1,
    options: ["label"],
    run(call, hook) {
      const secret = findSecret(hook, call.args[0], call.option("label"));
      if (!manages(hook.unit, secret)) throw new ToolFailure(`secret "${secret.id}" not found`);
      const owner = secret.owner.includes("/") ? "unit" : "application";
      const { latest, description, rotation, rotates } = secret;
      const expiry = secret.revisions.get(latest)?.expiry;
      const info = {
        // A revision gets its number when the hook commits.
        revision: hook.model.secrets.get(secret.id)?.latest ?? 1,
        label: secret.labels.get(secret.owner) ?? "",
        owner,
        ...(description && { description }),
        ...(rotation && { rotation }),
        ...(rotates && { rotates: timestamp(rotates) }),
        ...(expiry && { expiry: timestamp(expiry) }),
      };
      return { [secret.id.slice("secret:".length)]: info };
    },
  },

  "secret-ids": {
    maxArgs: 0,
    run: (_, { secrets, unit }) => secrets.filter((secret) => manages(unit, secret)).map(({ id }) => id),
  },

  "secret-grant": {
    maxArgs: 1,
    options: ["relation", "unit"],
    run(call, hook) {
      const relation = relationOf(call, hook);
      const app = relation.remoteEnd(hook.unit.app).app.name;
      const reader = grantee(call, hook);
      if (appOf(reader) !== app) {
        throw new ToolMisuse(`cannot specify unit "${reader}" in relation to application "${app}"`);
      }
      const { grants } = ownedDraft(call, hook);
      const readers = [...grants.keys()].filter((name) => grants.get(name) === relation.id);
      if (readers.includes(app)) return;
      if (reader === app && readers.length > 0) {
        throw new ToolFailure(
          "any unit level grants need to be revoked before granting access to the corresponding application",
        );
      }
      grants.set(reader, relation.id);
    },
  },

  "secret-revoke": {
    maxArgs: 1,
    options: ["relation", "unit", "app"],
    run(call, hook) {
      ownedDraft(call, hook).grants.delete(grantee(call, hook));
    },
  },

  "secret-remove": {
    maxArgs: 1,
    options: ["revision"],
    run(call, hook) {
      const secret = ownedDraft(call, hook);
      const revision = call.option("revision");
      if (!revision || !removeRevision(secret, Number(revision))) hook.removeSecret(secret.id);
    },
  },
};
