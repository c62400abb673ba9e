import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { join, resolve } from "node:path";
import { execa } from "execa";
import { packagePath } from "../../lib/base/package-root.js";
import { staleTypesWarning } from "./declared-types.js";
import { entrySetting, readProject } from "./project.js";

const MAX_ERRORS_SHOWN = 20;

/**
 * Returns a warning for each type error in a charm project. The bundler ignores types, so this runs the project's own
 * TypeScript, if it has that and a tsconfig.json.
 */
export async function typeWarnings(source: string): Promise<string[]> {
  // A charm of rules has no code, and the agent's charms are checked with the rest of charmwire.
  if (!existsSync(resolve(source, entrySetting(readProject(source)))) || resolve(source) === resolve(packagePath())) {
    return [];
  }
  const stale = staleTypesWarning(source);
  const errors = await typeErrors(source);
  const more = errors.length > MAX_ERRORS_SHOWN ? [`and ${errors.length - MAX_ERRORS_SHOWN} more type errors`] : [];
  return [...(stale ? [stale] : []), ...errors.slice(0, MAX_ERRORS_SHOWN), ...more];
}

async function typeErrors(source: string): Promise<string[]> {
  if (!existsSync(join(source, "tsconfig.json"))) return [];
  const folders = createRequire(resolve(source, "package.json")).resolve.paths("typescript") ?? [];
  const compiler = folders.map((folder) => join(folder, "typescript/bin/tsc")).find((file) => existsSync(file));
  if (!compiler) return [];
  const { stdout } = await execa(process.execPath, [compiler, "--noEmit", "--pretty", "false", "-p", source], {
    reject: false,
  });
  // The further lines of one error are indented.
  return stdout.split(/\n(?=\S)/).filter(Boolean);
}
