import { cpSync, existsSync, mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, dirname, extname, join, resolve } from "node:path";
import { UserError } from "../errors.js";
import { isRecord } from "../json.js";
import { parseMetadata, readCharmDescription } from "../juju/metadata.js";
import { packagePath } from "../package-root.js";
import { isCompiledCode } from "../process/compiled-code.js";
import { toYaml } from "../yaml.js";
import { bundlePrograms } from "./bundling.js";
import { bundleScript } from "./cached-script.js";
import { metadataKeys } from "./juju-rules.js";

/** `charmcraft analyse` takes the last word for a path that must be executable. */
const DISPATCH = `#!/bin/sh
[ -x ./bin/node ] || exec "\${CHARMWIRE_NODE:-node}" ./dist/hook.cjs
exec ./bin/node ./dist/hook.cjs
`;

/** Programs of ours that a charm ships only if it uses the module that starts them. */
const shippedPrograms = {
  agent: /(^|\/)lib\/process\/shipped-agent\.[jt]s$/,
  supervisor: /(^|\/)lib\/process\/supervised-process\.[jt]s$/,
};

/** Builds the TypeScript charm in `source` into a folder that Juju's `dispatch` convention can run. */
export async function buildCharm(source: string, output: string): Promise<void> {
  const description = readCharmDescription(source);
  const { options, actions: declared } = parseMetadata(description, source);
  const entry = resolve(source, entryOf(description));
  if (!existsSync(entry)) throw new UserError(`${source} has neither a dispatch file nor ${entryOf(description)}`);
  const metadata = Object.fromEntries(metadataKeys.map((key) => [key, description[key]]));
  // Juju 3 and Juju 4 have opposite defaults for this key.
  const actions = Object.fromEntries(
    Object.entries(declared).map(([name, action]) => [name, { additionalProperties: false, ...action }]),
  );

  const used = await bundleHook(entry, { ...metadata, config: { options }, actions }, join(output, "dist"));
  for (const [name, starter] of Object.entries(shippedPrograms)) {
    if (!used.some((file) => starter.test(file))) continue;
    const filter = (path: string): boolean => !isCompiledCode(path);
    cpSync(packagePath("dist/shipped", name), join(output, "dist", name), { recursive: true, filter });
    if (name === "agent") copyAccelerator(join(output, "dist/agent/node_modules"));
  }
  await bundlePrograms(programsIn(join(source, "src/bin")), join(output, "dist"));
  copyData(join(source, "src"), join(output, "src"));

  const writeYaml = (name: string, value: object): void => writeFileSync(join(output, name), toYaml(value));
  writeYaml("metadata.yaml", metadata);
  if (Object.keys(options).length > 0) writeYaml("config.yaml", { options });
  if (Object.keys(actions).length > 0) writeYaml("actions.yaml", actions);
  writeFileSync(join(output, "dispatch"), DISPATCH, { mode: 0o755 });
}

/** Writes `hook.cjs`, which runs the charm in `entry`, and gives the source files that went into it. */
function bundleHook(entry: string, description: object, outdir: string): Promise<string[]> {
  const contents = `
    import { runCharm } from "charmwire";
    import charm from ${JSON.stringify(entry)};
    runCharm(charm, ${JSON.stringify(description)});`;
  return bundleScript({
    stdin: { contents, resolveDir: dirname(entry) },
    launcher: join(outdir, "hook.cjs"),
    name: "charm",
    // Slow to set up, and of no use to most hooks.
    late: /^(node:(child_process|crypto|zlib)|yaml|re2js|@grafana\/lezer-logql|@prometheus-io\/lezer-promql)$/,
  });
}

/** `CHARM_ENTRY` in a part's build environment names the module whose default export is the charm. */
function entryOf({ parts }: Record<string, unknown>): string {
  const variables = Object.values(isRecord(parts) ? parts : {})
    .filter(isRecord)
    .flatMap((part) => part["build-environment"])
    .filter(isRecord);
  return variables.map(({ CHARM_ENTRY }) => CHARM_ENTRY).find((entry) => typeof entry === "string") ?? "src/charm.ts";
}

/** The prebuilt `snappy` cannot be bundled. Where it is absent, or does not load, the agent does without. */
function copyAccelerator(nodeModules: string): void {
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

/** Rules, dashboards and whatever else lies beside the code keep their place. */
function copyData(from: string, to: string): void {
  if (!existsSync(from)) return;
  mkdirSync(to, { recursive: true });
  cpSync(from, to, { recursive: true, dereference: true, filter: (path) => !isCode(path) });
}

function isCode(path: string): boolean {
  return /\.m?[jt]s$/.test(path);
}
