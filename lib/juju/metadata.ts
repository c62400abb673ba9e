import { existsSync } from "node:fs";
import { join } from "node:path";
import { UserError } from "../base/errors.js";
import { isRecord } from "../base/json.js";
import { readYamlFile } from "../base/yaml.js";
import { basesOf } from "./bases.js";
import type { ConfigValue } from "./hook-tools.js";

/** Also the rule for an application's name. */
export const CHARM_NAME = /^[a-z][a-z0-9]*(-[a-z0-9]*[a-z][a-z0-9]*)*$/;

/** Also the rule for each part of a key in an action's results, and of a parameter on the command line. */
export const ACTION_NAME = /^[a-z0-9]([a-z0-9-]*[a-z0-9])?$/;

export const roles = ["provides", "requires", "peers"] as const;
export type Role = (typeof roles)[number];

export interface EndpointSpec {
  name: string;
  role: Role;
  interface: string;
  scope: "global" | "container";
  limit?: number;
}

export interface OptionSpec {
  type: "string" | "int" | "float" | "boolean" | "secret";
  default?: ConfigValue;
  description?: string;
}

export interface ActionSpec {
  description?: string;
  params?: Record<string, unknown>;
  required?: string[];
  additionalProperties?: boolean;
}

export interface CharmMetadata {
  name: string;
  subordinate: boolean;
  endpoints: ReadonlyMap<string, EndpointSpec>;
  /** @internal */
  extraBindings: string[];
  /** @internal Such as `ubuntu@24.04`. Empty if the description names none. */
  bases: string[];
  containers: Record<string, { resource?: string; mounts?: { storage: string; location?: string }[] }>;
  resources: Record<string, { type?: string; filename?: string }>;
  storage: Record<string, { type: string; location?: string }>;
  options: Record<string, OptionSpec>;
  actions: Record<string, ActionSpec>;
}

/** A charm's description in the shape of charmcraft.yaml, from that file or from the files of a packed charm. */
export function readCharmDescription(dir: string): Record<string, unknown> {
  const read = (name: string): Record<string, unknown> | undefined => {
    const path = join(dir, name);
    return existsSync(path) ? mapping(readYamlFile(path), path) : undefined;
  };
  const metadata = read("metadata.yaml");
  const charmcraft = read("charmcraft.yaml");
  if (!metadata && !charmcraft) throw new UserError(`${dir} is not a charm: no charmcraft.yaml or metadata.yaml`);
  const bases = read("manifest.yaml")?.bases;
  return { config: read("config.yaml"), actions: read("actions.yaml"), bases, ...charmcraft, ...metadata };
}

export function readMetadata(dir: string): CharmMetadata {
  return parseMetadata(readCharmDescription(dir), dir);
}

export function parseMetadata(description: Record<string, unknown>, origin: string): CharmMetadata {
  const { name, "extra-bindings": bindings } = description;
  if (typeof name !== "string") throw new UserError(`${origin}: the charm has no name`);
  const section = <T>(value: unknown, key: string): Record<string, T> =>
    mapping(value, `${origin}: ${key}`) as Record<string, T>;
  const entries = <T>(value: unknown, key: string): Record<string, T> =>
    Object.fromEntries(
      Object.entries(section(value, key)).map(([entry, spec]) => [entry, section(spec, `${key}: ${entry}`) as T]),
    );
  const demand = (holds: boolean, problem: string): void => {
    if (!holds) throw new UserError(`${origin}: ${problem}`);
  };

  const endpoints = new Map<string, EndpointSpec>();
  for (const role of roles) {
    for (const [endpoint, value] of Object.entries(section(description[role], role))) {
      const spec = typeof value === "string" ? { interface: value } : section(value, endpoint);
      if (typeof spec.interface !== "string") throw new UserError(`${origin}: endpoint "${endpoint}" has no interface`);
      const scope = spec.scope ?? "global";
      const limit = spec.limit ?? undefined;
      demand(!endpoints.has(endpoint), `endpoint "${endpoint}" is declared twice`);
      demand(scope === "global" || scope === "container", `the scope of "${endpoint}" must be global or container`);
      demand(Number.isSafeInteger(limit ?? 0), `the limit of "${endpoint}" must be a whole number, without quotes`);
      endpoints.set(endpoint, { name: endpoint, role, interface: spec.interface, scope, limit } as EndpointSpec);
    }
  }

  const containers: CharmMetadata["containers"] = entries(description.containers, "containers");
  for (const [container, spec] of Object.entries(containers)) {
    const mounts = spec.mounts ?? [];
    const problem = `the mounts of container "${container}" must be a list of mappings`;
    demand(Array.isArray(mounts) && mounts.every(isRecord), problem);
  }
  const { options, ...others } = section(description.config, "config");
  const [stray] = Object.keys(others);
  demand(options !== undefined || !stray, `config has the unknown key "${stray}"; expected "options"`);
  demand(typeof (description.subordinate ?? false) === "boolean", "subordinate must be true or false, without quotes");
  return {
    name,
    subordinate: description.subordinate === true,
    endpoints,
    extraBindings: isRecord(bindings) ? Object.keys(bindings) : [],
    bases: basesOf(description),
    containers,
    resources: entries(description.resources, "resources"),
    storage: entries(description.storage, "storage"),
    options: entries(options, "config options"),
    actions: entries(description.actions, "actions"),
  };
}

function mapping(value: unknown, name: string): Record<string, unknown> {
  if (value === undefined || value === null) return {};
  if (!isRecord(value)) throw new UserError(`${name} must be a mapping`);
  return value;
}
