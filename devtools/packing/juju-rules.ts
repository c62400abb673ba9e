// What Juju or charmcraft would refuse in a charm's description.
import { isRecord } from "../../lib/base/json.js";
import { CHARM_NAME, parseMetadata, type CharmMetadata } from "../../lib/juju/metadata.js";
import { actionProblems } from "./action-rules.js";
import { endpointShape, lxdProfileShape, metadataShape, optionShape, shapeProblems } from "./description-shape.js";
import { metadataKeys, metadataOf } from "./juju-files.js";

type Mapping = Record<string, unknown>;

const oldKeys = ["series", "min-juju-version"];
/** Keys that go into other files, or that only charmcraft or Charmhub reads. */
const otherKeys = `actions config base bases platforms adopt-info analysis build-base charm-libs charmhub
  package-repositories parts type links maintainer title`.split(/\s+/);

const optionTypes: Record<string, (value: unknown) => boolean> = {
  string: (value) => typeof value === "string",
  secret: (value) => typeof value === "string" && /^(secret:[^\s%]*)?$/.test(value),
  int: (value) => Number.isInteger(value) && Math.abs(value as number) < 2 ** 63,
  float: (value) => typeof value === "number",
  boolean: (value) => typeof value === "boolean",
};

const LXD_DEVICE_TYPES = ["unix-char", "unix-block", "gpu", "usb"];

/** Every reason for which Juju would not deploy a charm of this description. */
export function problemsOfDescription(description: Mapping, origin: string): string[] {
  const meta = parseMetadata(description, origin);
  const metadata = metadataOf(description);
  const misshapen = shapeProblems(metadataShape, metadata);
  return [
    ...generalProblems(description, meta),
    ...endpointProblems(metadata, meta),
    ...optionProblems(meta),
    ...Object.entries(meta.actions).flatMap(([name, action]) => [...actionProblems(name, action)]),
    // These checks assume that the shapes are valid.
    ...(misshapen.length > 0 ? misshapen : [...containerProblems(meta), ...attachmentProblems(metadata, meta)]),
  ];
}

/** Every reason for which Juju would refuse this content of lxd-profile.yaml. */
export function problemsOfLxdProfile(profile: unknown): string[] {
  if (profile === null) return [];
  const problems = shapeProblems(lxdProfileShape, profile).map((problem) => problem.trimStart());
  if (problems.length > 0) return problems;
  const { config, devices } = profile as { config?: Mapping; devices?: Record<string, Mapping> };
  for (const key of Object.keys(config ?? {})) {
    if (/^(boot|limits|migration)/.test(key)) problems.push(`Juju does not let a charm set config.${key}`);
  }
  for (const [name, device] of Object.entries(devices ?? {})) {
    if ("type" in device && !LXD_DEVICE_TYPES.includes(String(device.type))) {
      problems.push(`devices.${name}.type must be one of ${LXD_DEVICE_TYPES.join(", ")}`);
    }
  }
  return problems;
}

function* generalProblems(description: Mapping, { name }: CharmMetadata): Generator<string> {
  if (!CHARM_NAME.test(name)) yield `"${name}" is not a valid charm name: use lower-case words joined by hyphens`;
  for (const key of ["summary", "description"]) if (typeof description[key] !== "string") yield `"${key}" is missing`;
  for (const key of Object.keys(description)) {
    if (oldKeys.includes(key)) yield `"${key}" belongs to the old format`;
    else if (!metadataKeys.includes(key) && !otherKeys.includes(key)) yield `unknown key "${key}"`;
  }
}

function* endpointProblems(metadata: Mapping, meta: CharmMetadata): Generator<string> {
  const { endpoints, subordinate, extraBindings } = meta;
  let hasHost = false;
  for (const { name, role, scope, interface: interfaceName } of endpoints.values()) {
    const declared = (metadata[role] as Mapping)[name];
    if (isRecord(declared)) yield* shapeProblems(endpointShape, declared, `${role}.${name}`);
    const joinsHost = subordinate && role === "requires" && scope === "container";
    hasHost ||= joinsHost;
    if (/^juju($|-)/.test(name) && !joinsHost) yield `the endpoint name "${name}" is reserved`;
    if (/^juju($|-)/.test(interfaceName) && role !== "requires") yield `the interface "${interfaceName}" is reserved`;
    if (extraBindings.includes(name)) yield `"${name}" is both an endpoint and an extra binding`;
  }
  if (extraBindings.includes("")) yield "an extra binding needs a name";
  if (subordinate && !hasHost) yield 'a subordinate needs an endpoint under "requires" with "scope: container"';
}

function* optionProblems({ options }: CharmMetadata): Generator<string> {
  for (const [name, option] of Object.entries(options)) {
    const { type, default: fallback = null } = option;
    yield* shapeProblems(optionShape, option, `config.options.${name}`);
    if (typeof type !== "string" || !Object.hasOwn(optionTypes, type)) {
      yield `option "${name}" needs one of the types ${Object.keys(optionTypes).join(", ")}`;
    } else if (fallback !== null && !optionTypes[type]!(fallback)) {
      yield `the default of option "${name}" is not ${type === "secret" ? "a secret's URI" : `of type ${type}`}`;
    }
  }
}

function* containerProblems({ containers, resources, storage, subordinate }: CharmMetadata): Generator<string> {
  for (const [name, container] of Object.entries(containers)) {
    if (subordinate) yield `a subordinate runs on machines, so it cannot have the container "${name}"`;
    if (resources[container.resource ?? ""]?.type !== "oci-image") {
      yield `container "${name}" needs an oci-image resource`;
    }
    for (const key of ["uid", "gid"]) {
      const id = Number((container as Mapping)[key]);
      if (id >= 1000 && id <= 9999) yield `the ${key} of container "${name}" is in the reserved range 1000 to 9999`;
    }
    for (const mount of container.mounts ?? []) {
      if (!Object.hasOwn(storage, mount.storage)) {
        yield `container "${name}" mounts the undeclared storage "${mount.storage}"`;
      }
    }
  }
}

function* attachmentProblems(metadata: Mapping, { storage, resources }: CharmMetadata): Generator<string> {
  for (const [name, { type, location }] of Object.entries(storage)) {
    if (type === "block" && location) yield `the block storage "${name}" cannot have a location`;
  }
  for (const [name, { type = "file", filename }] of Object.entries(resources)) {
    if (!name) yield "a resource needs a name";
    if (type === "file" && (!filename || filename.includes("/"))) {
      yield `the file resource "${name}" needs a filename, with no folder in it`;
    }
  }
  const devices = (metadata.devices ?? {}) as Record<string, Mapping>;
  for (const [name, { countmin = 1, countmax = 1 }] of Object.entries(devices)) {
    if (Number(countmin) > Number(countmax)) yield `the countmin of device "${name}" is above its countmax`;
  }
}
