// What Juju refuses in a charm although charmcraft's schema lets it pass.
import { isRecord } from "../json.js";
import { parseMetadata, type CharmMetadata } from "../juju/metadata.js";

export const CHARM_NAME = /^[a-z][a-z0-9]*(-[a-z0-9]*[a-z][a-z0-9]*)*$/;

const optionTypes: Record<string, (value: unknown) => boolean> = {
  string: (value) => typeof value === "string",
  secret: (value) => typeof value === "string",
  int: Number.isInteger,
  float: (value) => typeof value === "number",
  boolean: (value) => typeof value === "boolean",
};

/** Every reason for which Juju would not deploy a charm of this description. */
export function faultsOfDescription(description: Record<string, unknown>, origin: string): string[] {
  const meta = parseMetadata(description, origin);
  return [
    ...generalFaults(description, meta),
    ...endpointFaults(meta),
    ...settingFaults(meta),
    ...containerFaults(meta),
  ];
}

function* generalFaults(description: Record<string, unknown>, { name }: CharmMetadata): Generator<string> {
  if (!CHARM_NAME.test(name)) yield `"${name}" is not a valid charm name: use lower-case words joined by hyphens`;
  for (const key of ["summary", "description"]) if (typeof description[key] !== "string") yield `"${key}" is missing`;
  for (const key of ["series", "min-juju-version"]) if (key in description) yield `"${key}" belongs to the old format`;
}

function* endpointFaults({ endpoints, subordinate }: CharmMetadata): Generator<string> {
  let hasHost = false;
  for (const { name, role, scope, interface: interfaceName } of endpoints.values()) {
    const joinsHost = subordinate && role === "requires" && scope === "container";
    hasHost ||= joinsHost;
    if (/^juju($|-)/.test(name) && !joinsHost) yield `the endpoint name "${name}" is reserved`;
    if (/^juju($|-)/.test(interfaceName) && role !== "requires") yield `the interface "${interfaceName}" is reserved`;
  }
  if (subordinate && !hasHost) yield 'a subordinate needs an endpoint under "requires" with "scope: container"';
}

function* settingFaults({ options, actions }: CharmMetadata): Generator<string> {
  for (const [name, option] of Object.entries(options)) {
    const fits = isRecord(option) && Object.hasOwn(optionTypes, option.type) && optionTypes[option.type];
    if (!fits) yield `option "${name}" needs one of the types ${Object.keys(optionTypes).join(", ")}`;
    else if ((option.default ?? null) !== null && !fits(option.default)) {
      yield `the default of option "${name}" is not of type ${option.type}`;
    }
  }
  for (const name of Object.keys(actions)) {
    if (!/^[a-z0-9]([a-z0-9-]*[a-z0-9])?$/.test(name)) yield `action "${name}" must be lower-case with hyphens`;
    if (/^juju($|-)/.test(name)) yield `the action name "${name}" is reserved`;
  }
}

function* containerFaults({ containers, resources, storage, subordinate }: CharmMetadata): Generator<string> {
  for (const [name, container] of Object.entries(containers)) {
    if (subordinate) yield `a subordinate runs on machines, so it cannot have the container "${name}"`;
    if (resources[container?.resource ?? ""]?.type !== "oci-image")
      yield `container "${name}" needs an oci-image resource`;
    for (const mount of container?.mounts ?? []) {
      if (!storage[mount.storage]) yield `container "${name}" mounts the undeclared storage "${mount.storage}"`;
    }
  }
}
