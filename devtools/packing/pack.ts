import { chmodSync, copyFileSync, existsSync, mkdirSync, mkdtempSync, readdirSync } from "node:fs";
import { renameSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { codeOf, fileFailure, UserError } from "../../lib/base/errors.js";
import { isFolder } from "../../lib/base/files.js";
import { readYamlFile, toYaml } from "../../lib/base/yaml.js";
import { writeArchive } from "./archive.js";
import { buildCharm } from "./build-charm.js";
import { problemsOfDescription, problemsOfLxdProfile } from "./juju-rules.js";
import { platformsOfNode } from "./node-binary.js";
import { platformsOf } from "./platforms.js";
import { foreignParts, readProject } from "./project.js";

export interface PackOptions {
  /** The default is `<name>_<architecture>.charm`. */
  output?: string;
  node?: string;
  /** Leaves a folder, for charmcraft to zip. */
  unpacked?: boolean;
  /** Returns the problems of the rules and dashboards in a project. */
  checkContent?: (source: string, warn?: (warning: string) => void) => string[];
  warn?: (warning: string) => void;
}

/** Builds a charm that Juju can deploy, and returns its path. */
export async function pack(source: string, options: PackOptions = {}): Promise<string> {
  const { node = process.execPath, unpacked = false } = options;
  const description = readProject(source);
  const problems = [
    ...problemsOfDescription(description, source).map((problem) => `${source}: ${problem}`),
    ...lxdProfileProblems(join(source, "lxd-profile.yaml")),
    ...(options.checkContent?.(source, options.warn) ?? []),
  ];
  if (problems.length > 0) throw new UserError(problems.join("\n"));
  for (const part of unpacked ? [] : foreignParts(description)) {
    options.warn?.(`only charmcraft builds the part "${part}"; to ship files as they are, name them in CHARM_FILES`);
  }
  // charmcraft builds each platform by itself, with a Node that need not run on the others.
  const platforms = platformsOfNode(node, platformsOf(description, process.env.CRAFT_PLATFORM));
  const { output = `${String(description.name)}_${platforms[0]!.architecture}${unpacked ? "" : ".charm"}` } = options;
  if (unpacked ? isOccupied(output) : isFolder(output)) {
    throw new UserError(`${output} is in the way: give --output ${unpacked ? "an empty folder" : "a file name"}`);
  }

  const dir = unpacked ? output : mkdtempSync(join(tmpdir(), "charmwire-pack-"));
  // A build that fails leaves the last good file as it was.
  const draft = `${output}.${process.pid}.tmp`;
  try {
    await buildCharm(source, dir);
    mkdirSync(join(dir, "bin"), { recursive: true });
    copyFileSync(node, join(dir, "bin/node"));
    for (const program of ["dispatch", "bin/node", "dist/hook.cjs"]) chmodSync(join(dir, program), 0o755);
    const bases = platforms.map(({ channel, architecture }) => ({
      name: "ubuntu",
      channel,
      architectures: [architecture],
    }));
    writeFileSync(join(dir, "manifest.yaml"), toYaml({ bases }));
    if (unpacked) return output;
    mkdirSync(dirname(output), { recursive: true });
    await writeArchive(dir, draft);
    renameSync(draft, output);
    return output;
  } catch (error) {
    // The directory was empty, and a partial charm in it would block the next attempt.
    if (unpacked && isFolder(dir)) for (const name of readdirSync(dir)) rmSync(join(dir, name), { recursive: true });
    throw codeOf(error) ? new UserError(`cannot write ${output}: ${fileFailure(error)}`) : error;
  } finally {
    if (!unpacked) for (const path of [dir, draft]) if (existsSync(path)) rmSync(path, { recursive: true });
  }
}

function lxdProfileProblems(file: string): string[] {
  return existsSync(file) ? problemsOfLxdProfile(readYamlFile(file)).map((problem) => `${file}: ${problem}`) : [];
}

function isOccupied(path: string): boolean {
  return isFolder(path) ? readdirSync(path).length > 0 : existsSync(path);
}
