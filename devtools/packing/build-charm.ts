import { cpSync, existsSync, readdirSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, dirname, extname, join, resolve } from "node:path";
import { UserError } from "../../lib/base/errors.js";
import { basesOf } from "../../lib/juju/bases.js";
import { packagePath } from "../../lib/base/package-root.js";
import { toYaml } from "../../lib/base/yaml.js";
import { bundlePrograms } from "./bundling.js";
import { bundleScript } from "./cached-script.js";
import { copyCharmFiles } from "./charm-files.js";
import { jujuFiles } from "./juju-files.js";
import { entrySetting, readProject } from "./project.js";

/** `charmcraft analyse` takes the last word for a path that must be executable. */
const DISPATCH = `#!/bin/sh
[ -x ./bin/node ] || exec "\${CHARMWIRE_NODE:-node}" ./dist/hook.cjs
exec ./bin/node ./dist/hook.cjs
`;

/** The `CHARM_ENTRY` of a project that has rules and dashboards but no code. */
const RULES_CHARM = "charmwire:rules";

/** Programs of ours that a charm ships only if it uses the module that starts them. */
const shippedPrograms = {
  agent: /(^|\/)lib\/process\/shipped-agent\.[jt]s$/,
  supervisor: /(^|\/)lib\/process\/supervised-process\.[jt]s$/,
};

/** Builds the TypeScript charm in `source` into a folder that Juju's `dispatch` convention can run. */
export async function buildCharm(source: string, output: string): Promise<void> {
  const description = readProject(source);
  const files = jujuFiles(description, source);
  const entry = entryOf(source, entrySetting(description));

  const builtIn = { ...files["metadata.yaml"], config: files["config.yaml"], actions: files["actions.yaml"] };
  const used = await bundleHook(source, entry, builtIn, join(output, "dist"));
  for (const [name, starter] of Object.entries(shippedPrograms)) {
    if (!used.some((file) => starter.test(file))) continue;
    cpSync(packagePath("dist/shipped", name), join(output, "dist", name), { recursive: true });
    if (name === "agent") copyAccelerator(join(output, "dist/agent/node_modules"));
  }
  await bundlePrograms(programsIn(join(source, "src/bin")), join(output, "dist"));
  copyCharmFiles(source, output, description);

  const bases = basesOf(description).map((base) => ({ name: base.split("@")[0], channel: base.split("@")[1] }));
  if (bases.length > 0) files["manifest.yaml"] = { bases };
  for (const [name, content] of Object.entries(files)) writeFileSync(join(output, name), toYaml(content));
  writeFileSync(join(output, "dispatch"), DISPATCH, { mode: 0o755 });
}

/** Returns the module whose default export is the charm: a file of the project, or `RULES_CHARM`. */
function entryOf(source: string, entry: string): string {
  if (entry === RULES_CHARM) return entry;
  if (!existsSync(resolve(source, entry))) throw new UserError(`${source} has neither a dispatch file nor ${entry}`);
  return resolve(source, entry);
}

/** Writes `hook.cjs`, which runs the charm in `entry`, and returns the source files that went into it. */
function bundleHook(source: string, entry: string, description: object, outdir: string): Promise<string[]> {
  // The rules charm is ours, so that it builds in a project that has installed nothing.
  const isOurs = entry === RULES_CHARM;
  const contents = `
    import { runCharm } from ${JSON.stringify(isOurs ? packagePath("dist/lib/index.js") : "charmwire")};
    import charm from ${JSON.stringify(isOurs ? packagePath("dist/relations/rules-charm.js") : entry)};
    runCharm(charm, ${JSON.stringify(description)});`;
  return bundleScript({
    stdin: { contents, resolveDir: isOurs ? resolve(source) : dirname(entry) },
    launcher: join(outdir, "hook.cjs"),
    name: "charm",
    sourceRoot: source,
    // Slow to set up, and of no use to most hooks.
    late: /^(node:(child_process|crypto|module|zlib)|yaml|re2js|@prometheus-io\/lezer-promql)$/,
  });
}

/** The prebuilt `snappy` cannot be bundled. Where it is absent, or does not load, the agent does without. */
export function copyAccelerator(nodeModules: string): void {
  const copy = (name: string, from: string): string | undefined => {
    const folders = createRequire(from).resolve.paths(name) ?? [];
    const manifest = folders.map((folder) => join(folder, name, "package.json")).find((file) => existsSync(file));
    if (manifest) cpSync(dirname(manifest), join(nodeModules, name), { recursive: true, dereference: true });
    return manifest;
  };
  const manifest = copy("snappy", packagePath("package.json"));
  if (!manifest) return;
  const { optionalDependencies = {} } = createRequire(manifest)(manifest) as { optionalDependencies?: object };
  for (const name of Object.keys(optionalDependencies)) if (name.includes("-linux-")) copy(name, manifest);
}

function programsIn(dir: string): Record<string, string> {
  const files = existsSync(dir) ? readdirSync(dir).filter(isCode) : [];
  return Object.fromEntries(files.map((file) => [basename(file, extname(file)), join(dir, file)]));
}

function isCode(path: string): boolean {
  return /\.m?[jt]s$/.test(path);
}
