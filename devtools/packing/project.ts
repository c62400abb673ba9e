// What a charm's project says about its own build.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { isRecord } from "../../lib/base/json.js";
import { readCharmDescription } from "../../lib/juju/metadata.js";

type Description = Record<string, unknown>;

/** charmcraft builds a part in a copy of the source that lacks charmcraft.yaml, and says where the original is. */
export function readProject(source: string): Description {
  const original = process.env.CRAFT_PROJECT_DIR;
  return readCharmDescription(original && !existsSync(join(source, "charmcraft.yaml")) ? original : source);
}

/** The value of a variable in a part's `build-environment`, where charmcraft lets a project keep its own settings. */
export function buildSetting(description: Description, name: "CHARM_ENTRY" | "CHARM_FILES"): string | undefined {
  return partsOf(description)
    .flatMap(([, part]) => part["build-environment"])
    .filter(isRecord)
    .map((variables) => variables[name])
    .find((value) => typeof value === "string");
}

/** The module whose default export is the charm, as the project names it. */
export function entrySetting(description: Description): string {
  return buildSetting(description, "CHARM_ENTRY") ?? "src/charm.ts";
}

/** Returns the names of the parts that use a plugin, which only charmcraft can run. */
export function foreignParts(description: Description): string[] {
  return partsOf(description)
    .filter(([name, { plugin = name }]) => plugin !== "nil")
    .map(([name]) => name);
}

function partsOf({ parts }: Description): [name: string, part: Description][] {
  const entries = Object.entries(isRecord(parts) ? parts : {});
  return entries.filter((entry): entry is [string, Description] => isRecord(entry[1]));
}
