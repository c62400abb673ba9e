import { cpSync, existsSync, linkSync, lstatSync, realpathSync, statSync, writeFileSync } from "node:fs";
import { delimiter, join, relative } from "node:path";
import { execa } from "execa";
import { UserError } from "../../../lib/base/errors.js";
import { toYaml } from "../../../lib/base/yaml.js";
import { readCharmDescription, type CharmMetadata } from "../../../lib/juju/metadata.js";
import { jujuFiles } from "../../packing/juju-files.js";
import { shellWord } from "./launch.js";
import { callersPython, type Python } from "./python.js";

const LARGE_FILE_BYTES = 8 << 20;
const NOT_PART_OF_A_CHARM = /^(\..*|tests|docs|terraform|parts|stage|prime|.*\.charm)$/;

/**
 * Makes a runnable charm in `stored` from a .charm file, a folder with `dispatch`, or the source of a TypeScript or
 * Python charm. Returns the paths of the host that the charm needs to run.
 */
export async function storeCharm(source: string, stored: string, python = callersPython()): Promise<string[]> {
  if (!existsSync(source)) throw new UserError(`charm ${source} not found: the local model takes only local charms`);
  if (statSync(source).isFile()) {
    const { extractArchive } = await import("../../packing/archive.js");
    await extractArchive(source, stored);
  } else if (existsSync(join(source, "dispatch"))) {
    cpSync(realpathSync(source), stored, { recursive: true, verbatimSymlinks: true });
  } else if (existsSync(join(source, "src/charm.py"))) {
    return storePythonSource(source, stored, python);
  } else {
    const { buildCharm } = await import("../../packing/build-charm.js");
    await buildCharm(source, stored);
  }
  return [];
}

/** An image may be given by its name. Any other resource must be a file. */
export function checkResources({ resources: declared }: CharmMetadata, given: Record<string, string> = {}): void {
  for (const [name, value] of Object.entries(given)) {
    if (!Object.hasOwn(declared, name)) throw new UserError(`unrecognized resource "${name}"`);
    if (declared[name]!.type !== "oci-image" && !statSync(value, { throwIfNoEntry: false })?.isFile()) {
      throw new UserError(`file for resource "${name}" not found: ${value}`);
    }
  }
}

export function isBuiltByCharmwire(stored: string): boolean {
  return existsSync(join(stored, "dist/hook.cjs"));
}

/** A packed charm contains a Node binary, so large files are hard-linked instead of copied. */
export function copyCharm(from: string, to: string): void {
  const filter = (source: string, target: string): boolean => {
    if (lstatSync(source).size < LARGE_FILE_BYTES) return true;
    linkSync(source, target);
    return false;
  };
  cpSync(from, to, { recursive: true, verbatimSymlinks: true, filter });
}

/** Writes what charmcraft would, except that the caller's Python and its libraries stand in for the venv. */
async function storePythonSource(source: string, stored: string, { command, path }: Python): Promise<string[]> {
  // `python3` is often a shim that works only in the user's own environment.
  const question = "import sys; print(sys.executable, sys.prefix, sys.base_prefix, sep='\\n')";
  const answer = await execa(command, ["-c", question], { reject: false });
  if (answer.failed)
    throw new UserError(`${source} is a Python charm, but ${command} does not run: set CHARMWIRE_PYTHON`);
  const installation = answer.stdout.split("\n");

  const filter = (file: string): boolean => !NOT_PART_OF_A_CHARM.test(relative(source, file).split("/")[0]!);
  // Symlinks are followed, as charmcraft follows them.
  cpSync(source, stored, { recursive: true, dereference: true, filter });
  for (const [name, content] of Object.entries(jujuFiles(readCharmDescription(source), source))) {
    if (!existsSync(join(stored, name))) writeFileSync(join(stored, name), toYaml(content));
  }
  const libraries = ['"$PWD/lib"', '"$PWD/src"', ...path.map(shellWord)].join(delimiter);
  const dispatch = `#!/bin/sh\nPYTHONPATH=${libraries} exec ${shellWord(installation[0]!)} ./src/charm.py\n`;
  writeFileSync(join(stored, "dispatch"), dispatch, { mode: 0o755 });
  return [...installation, ...path];
}
