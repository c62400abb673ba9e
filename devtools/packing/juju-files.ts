// Turns charmcraft.yaml into the files that Juju reads.
import { isRecord } from "../../lib/base/json.js";
import { parseMetadata } from "../../lib/juju/metadata.js";

type Mapping = Record<string, unknown>;

/** The keys that go into metadata.yaml as they are. */
export const metadataKeys = [
  "name",
  "summary",
  "description",
  "subordinate",
  "assumes",
  "charm-user",
  "terms",
  "provides",
  "requires",
  "peers",
  "extra-bindings",
  "containers",
  "resources",
  "storage",
  "devices",
  "categories",
  "tags",
  "display-name",
  "docs",
  "issues",
  "maintainers",
  "source",
  "website",
];

/** What metadata.yaml holds. A key with no value is left out, since Juju refuses it. */
export function metadataOf(description: Mapping): Mapping {
  const links = isRecord(description.links) ? description.links : {};
  const contact = links.contact ?? description.maintainer;
  const renamed: Mapping = {
    "display-name": description.title,
    docs: links.documentation,
    maintainers: typeof contact === "string" ? [contact] : contact,
    issues: links.issues,
    source: links.source,
    website: links.website,
  };
  const entries = metadataKeys.map((key) => [key, renamed[key] ?? description[key]] as const);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined && value !== null));
}

/** The content of each file, by name. Config and actions are left out if there are none: Juju refuses an empty file. */
export function jujuFiles(description: Mapping, origin: string): Record<string, Mapping> {
  const { options, actions } = parseMetadata(description, origin);
  const files: Record<string, Mapping> = { "metadata.yaml": metadataOf(description) };
  if (Object.keys(options).length > 0) files["config.yaml"] = { options };
  if (Object.keys(actions).length > 0) {
    // Juju 3 and Juju 4 have opposite defaults for this key.
    const strict = Object.entries(actions).map(([name, action]) => [name, { additionalProperties: false, ...action }]);
    files["actions.yaml"] = Object.fromEntries(strict) as Mapping;
  }
  return files;
}
