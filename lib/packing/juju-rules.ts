// What Juju or charmcraft would refuse in a charm's description.
import { isRecord } from "../json.js";
import { CHARM_NAME, parseMetadata, type CharmMetadata } from "../juju/metadata.js";

/** The keys that go into metadata.yaml. */
export const metadataKeys = [
  ...["name", "summary", "description", "subordinate", "assumes", "charm-user", "terms"],
  ...["provides", "requires", "peers", "extra-bindings", "containers", "resources", "storage", "devices"],
];
const oldKeys = ["series", "min-juju-version"];
/** Those for the other files, for charmcraft, and for Charmhub's page. */
const otherKeys = `actions config base bases platforms adopt-info analysis build-base charm-libs charmhub
  package-repositories parts type categories display-name docs issues links maintainer maintainers source tags title
  website`.split(/\s+/);

const optionTypes: Record<string, (value: unknown) => boolean> = {
  string: (value) => typeof value === "string",
  secret: (value) => typeof value === "string",
  int: Number.isInteger,
  float: (value) => typeof value === "number",
  boolean: (value) => typeof value === "boolean",
};

const parameterTypes: Record<string, (value: unknown) => boolean> = {
  string: optionTypes.string!,
  integer: Number.isInteger,
  number: optionTypes.float!,
  boolean: optionTypes.boolean!,
  array: Array.isArray,
  object: isRecord,
  null: (value) => value === null,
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
  for (const key of Object.keys(description)) {
    if (oldKeys.includes(key)) yield `"${key}" belongs to the old format`;
    else if (!metadataKeys.includes(key) && !otherKeys.includes(key)) yield `unknown key "${key}"`;
  }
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

function* typeFaults(
  subject: string,
  spec: { type?: unknown; default?: unknown },
  types: typeof optionTypes,
): Generator<string> {
  const type = String(spec.type);
  if (!Object.hasOwn(types, type)) yield `${subject} needs one of the types ${Object.keys(types).join(", ")}`;
  else if ((spec.default ?? null) !== null && !types[type]!(spec.default)) {
    yield `the default of ${subject} is not of type ${type}`;
  }
}

function* settingFaults({ options, actions }: CharmMetadata): Generator<string> {
  for (const [name, option] of Object.entries(options)) yield* typeFaults(`option "${name}"`, option, optionTypes);
  for (const [name, { params }] of Object.entries(actions)) {
    for (const [parameter, schema] of Object.entries(params ?? {})) {
      // JSON Schema also allows several types, or none.
      if (!isRecord(schema) || typeof schema.type !== "string") continue;
      yield* typeFaults(`parameter "${parameter}" of action "${name}"`, schema, parameterTypes);
    }
    if (!/^[a-z0-9]([a-z0-9-]*[a-z0-9])?$/.test(name)) yield `action "${name}" must be lower-case with hyphens`;
    if (/^juju($|-)/.test(name)) yield `the action name "${name}" is reserved`;
  }
}

function* containerFaults({ containers, resources, storage, subordinate }: CharmMetadata): Generator<string> {
  for (const [name, container] of Object.entries(containers)) {
    if (subordinate) yield `a subordinate runs on machines, so it cannot have the container "${name}"`;
    if (resources[container.resource ?? ""]?.type !== "oci-image")
      yield `container "${name}" needs an oci-image resource`;
    for (const mount of container.mounts ?? []) {
      if (!storage[mount.storage]) yield `container "${name}" mounts the undeclared storage "${mount.storage}"`;
    }
  }
}
