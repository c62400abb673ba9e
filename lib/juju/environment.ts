import { UserError } from "../base/errors.js";
import { lifecycleKinds } from "./events.js";
import type { JujuEvent, PebbleEvent, RelationEvent, SecretEvent, StorageEvent } from "./events.js";

export type Environment = Readonly<Record<string, string | undefined>>;

/** What Juju tells a hook through its environment. */
export interface HookEnvironment {
  event: JujuEvent;
  unitName: string;
  modelName: string;
  modelUuid: string;
  jujuVersion: string;
  charmDir: string;
  principalUnit?: string;
  /** Absent on Kubernetes. */
  machineId?: string;
  proxy: { http?: string; https?: string; none?: string };
  /** Set by the local model, where all units share one host name. */
  fqdn?: string;
  /** Set by the local model: the directory used as the machine's `/`. */
  machineRoot: string;
  /** Set by the local model: the folder that holds each container's socket and files. */
  containersDir?: string;
}

/** Juju leaves variables that do not apply present but empty, so empty and absent mean the same. */
class Variables {
  constructor(private readonly env: Environment) {}

  optional(name: string): string | undefined {
    return this.env[name] || undefined;
  }

  required(name: string): string {
    const value = this.optional(name);
    if (!value) throw new UserError(`${name} is not set: a charm is run by Juju or by \`charmwire model\``);
    return value;
  }
}

export function parseEnvironment(env: Environment): HookEnvironment {
  const variables = new Variables(env);
  return {
    event: parseEvent(variables),
    unitName: variables.required("JUJU_UNIT_NAME"),
    modelName: variables.required("JUJU_MODEL_NAME"),
    modelUuid: variables.required("JUJU_MODEL_UUID"),
    jujuVersion: variables.required("JUJU_VERSION"),
    charmDir: variables.optional("JUJU_CHARM_DIR") ?? variables.optional("CHARM_DIR") ?? process.cwd(),
    principalUnit: variables.optional("JUJU_PRINCIPAL_UNIT"),
    machineId: variables.optional("JUJU_MACHINE_ID"),
    proxy: {
      http: variables.optional("JUJU_CHARM_HTTP_PROXY"),
      https: variables.optional("JUJU_CHARM_HTTPS_PROXY"),
      none: variables.optional("JUJU_CHARM_NO_PROXY"),
    },
    fqdn: variables.optional("CHARMWIRE_FQDN"),
    machineRoot: variables.optional("CHARMWIRE_MACHINE_ROOT") ?? "/",
    containersDir: variables.optional("CHARMWIRE_CONTAINERS"),
  };
}

function parseEvent(variables: Variables): JujuEvent {
  const [folder, name = ""] = variables.required("JUJU_DISPATCH_PATH").split("/");
  if (folder === "actions") return { kind: "action", name, id: variables.required("JUJU_ACTION_UUID") };

  const lifecycle = lifecycleKinds.find((kind) => kind === name);
  if (lifecycle) return { kind: lifecycle };

  const relation = /^(.+)-(relation-(?:created|joined|changed|departed|broken))$/.exec(name);
  // Juju sets none of the relation's variables if it has vanished since the hook was queued.
  if (relation && variables.optional("JUJU_RELATION_ID")) {
    return {
      kind: relation[2] as RelationEvent["kind"],
      endpoint: relation[1]!,
      relationId: parseRelationId(variables.required("JUJU_RELATION_ID")),
      remoteApp: variables.optional("JUJU_REMOTE_APP"),
      remoteUnit: variables.optional("JUJU_REMOTE_UNIT"),
      departingUnit: variables.optional("JUJU_DEPARTING_UNIT"),
    };
  }

  const pebble = /^(.+)-(pebble-(?:ready|custom-notice|check-failed|check-recovered))$/.exec(name);
  if (pebble) {
    const id = variables.optional("JUJU_NOTICE_ID");
    return {
      kind: pebble[2] as PebbleEvent["kind"],
      container: pebble[1]!,
      notice: id
        ? { id, type: variables.required("JUJU_NOTICE_TYPE"), key: variables.required("JUJU_NOTICE_KEY") }
        : undefined,
      check: variables.optional("JUJU_PEBBLE_CHECK_NAME"),
    };
  }

  if (/^secret-(changed|rotate|expired|remove)$/.test(name)) {
    const revision = variables.optional("JUJU_SECRET_REVISION");
    return {
      kind: name as SecretEvent["kind"],
      secretId: variables.required("JUJU_SECRET_ID"),
      label: variables.optional("JUJU_SECRET_LABEL"),
      revision: revision ? Number(revision) : undefined,
    };
  }

  const storage = /^(.+)-(storage-(?:attached|detaching))$/.exec(name);
  if (storage) {
    return {
      kind: storage[2] as StorageEvent["kind"],
      storage: storage[1]!,
      storageId: variables.optional("JUJU_STORAGE_ID") ?? "",
      location: variables.optional("JUJU_STORAGE_LOCATION"),
    };
  }
  return { kind: "other", name };
}

/** Returns the number in `7` or `endpoint:7`. */
export function parseRelationId(text: string): number {
  return Number(text.slice(text.lastIndexOf(":") + 1));
}

/** Returns the application's name in `app/0`. */
export function appOf(unitName: string): string {
  return unitName.split("/")[0]!;
}

/** Orders units by application and then by number, so that `app/2` comes before `app/10`. */
export function compareUnits(a: string, b: string): number {
  if (appOf(a) !== appOf(b)) return a < b ? -1 : 1;
  return Number(a.split("/")[1]) - Number(b.split("/")[1]);
}
