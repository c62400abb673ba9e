// The files of a project that go into its charm as they are.
import { copyFileSync, existsSync, mkdirSync, readdirSync, realpathSync, statSync } from "node:fs";
import { basename, dirname, isAbsolute, join, normalize } from "node:path";
import { fileFailure, UserError } from "../../lib/base/errors.js";
import { buildSetting } from "./project.js";

/** What Juju and Charmhub read, and the folders in which charms keep their data. */
const USUAL = /^(src|templates|icon\.svg|lxd-profile\.yaml|metrics\.yaml|version|(README|LICENSE|NOTICE)(\.\w+)?)$/;
/** What the build writes itself. */
const GENERATED = /^(dispatch|dist(\/.*)?|bin\/node|(metadata|manifest|config|actions)\.yaml)$/;
/** The TypeScript under src/ is in the bundle. JavaScript there may be a page's script, so it is kept. */
const BUNDLED = /^src\/.*\.[cm]?ts$/;

export function copyCharmFiles(source: string, output: string, description: Record<string, unknown>): void {
  const named = buildSetting(description, "CHARM_FILES")?.match(/\S+/g) ?? [];
  const usual = readdirSync(source)
    .filter((name) => USUAL.test(name))
    .flatMap((name) => filesAt(source, name))
    .filter((file) => !BUNDLED.test(file));
  for (const file of [...usual, ...named.flatMap((path) => namedFiles(source, path))]) {
    mkdirSync(dirname(join(output, file)), { recursive: true });
    copyFileSync(join(source, file), join(output, file));
  }
}

function namedFiles(source: string, given: string): string[] {
  const path = normalize(given);
  if (isAbsolute(path) || /^\.\.?(\/|$)/.test(path)) {
    throw new UserError(`CHARM_FILES: ${given} is not a file or folder inside the project`);
  }
  if (!existsSync(join(source, path))) throw new UserError(`CHARM_FILES: ${given} does not exist`);
  const files = filesAt(source, path);
  const clash = files.find((file) => GENERATED.test(file));
  if (clash) throw new UserError(`CHARM_FILES: ${clash} would replace what the build writes`);
  return files;
}

/** The file itself, or the files below a folder. Symlinks are followed, as charmcraft follows them. */
function filesAt(source: string, path: string, above: readonly string[] = []): string[] {
  let real: string;
  try {
    real = realpathSync(join(source, path));
  } catch (error) {
    // Editors use hidden dangling symlinks as lock files.
    if (basename(path).startsWith(".")) return [];
    throw new UserError(`cannot read ${join(source, path)}: ${fileFailure(error)}`);
  }
  if (!statSync(real).isDirectory()) return [path];
  if (above.includes(real)) throw new UserError(`${join(source, path)} is a link to a folder that holds it`);
  return readdirSync(real).flatMap((name) => filesAt(source, join(path, name), [...above, real]));
}
