import { cpSync, existsSync, mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { basename, extname, join, resolve } from "node:path";
import { build, type BuildOptions, type Metafile } from "esbuild";
import { messageOf, UserError } from "../errors.js";
import { isRecord } from "../json.js";
import { parseMetadata, readCharmDescription } from "../juju/metadata.js";
import { packagePath } from "../package-root.js";
import { toYaml } from "../yaml.js";

const DISPATCH = `#!/bin/sh
[ -x ./bin/node ] || exec "\${CHARMWIRE_NODE:-node}" ./dist/charm.mjs
exec ./bin/node ./dist/charm.mjs
`;

const metadataKeys = [
  ...["name", "summary", "description", "subordinate", "assumes", "charm-user"],
  ...["provides", "requires", "peers", "extra-bindings", "containers", "resources", "storage"],
];

/** Programs of ours that a charm ships only if it uses the module that starts them. */
const shippedPrograms = {
  agent: /lib\/process\/shipped-agent\.[jt]s$/,
  supervisor: /lib\/process\/supervised-process\.[jt]s$/,
};

/** Builds the TypeScript charm in `source` into a folder that Juju's `dispatch` convention can run. */
export async function buildCharm(source: string, output: string): Promise<void> {
  const description = readCharmDescription(source);
  const { options, actions } = parseMetadata(description, source);
  const entry = resolve(source, entryOf(description));
  if (!existsSync(entry)) throw new UserError(`${source} has neither a dispatch file nor ${entryOf(description)}`);

  const contents = `import { runCharm } from "charmwire"; import C from ${JSON.stringify(entry)}; runCharm(C);`;
  const metafile = await bundle({
    stdin: { contents, resolveDir: resolve(source) },
    outfile: join(output, "dist/charm.mjs"),
  });
  const used = Object.values(metafile.outputs).flatMap(({ inputs }) => Object.entries(inputs));
  for (const [name, starter] of Object.entries(shippedPrograms)) {
    if (used.some(([file, { bytesInOutput }]) => bytesInOutput > 0 && starter.test(file))) {
      cpSync(packagePath("dist/shipped", name), join(output, "dist", name), { recursive: true });
    }
  }
  await bundlePrograms(programsIn(join(source, "src/bin")), join(output, "dist"));
  copyData(join(source, "src"), join(output, "src"));

  const writeYaml = (name: string, value: object): void => writeFileSync(join(output, name), toYaml(value));
  writeYaml("metadata.yaml", Object.fromEntries(metadataKeys.map((key) => [key, description[key]])));
  if (Object.keys(options).length > 0) writeYaml("config.yaml", { options });
  if (Object.keys(actions).length > 0) writeYaml("actions.yaml", actions);
  writeFileSync(join(output, "dispatch"), DISPATCH, { mode: 0o755 });
}

/** Bundles programs (name to source file) so that they run with nothing but Node. */
export async function bundlePrograms(entryPoints: Record<string, string>, outdir: string): Promise<void> {
  if (Object.keys(entryPoints).length > 0) await bundle({ entryPoints, outdir, splitting: true });
}

async function bundle(options: BuildOptions): Promise<Metafile> {
  try {
    const { metafile } = await build({
      ...options,
      bundle: true,
      platform: "node",
      target: "node20",
      format: "esm",
      outExtension: { ".js": ".mjs" },
      // Bundled CommonJS packages still call `require` for Node's own modules.
      banner: {
        js: `import { createRequire as __makeRequire } from "node:module"; const require = __makeRequire(import.meta.url);`,
      },
      metafile: true,
      logLevel: "silent",
    });
    return metafile;
  } catch (error) {
    throw new UserError(messageOf(error));
  }
}

/** `CHARM_ENTRY` in a part's build environment names the module whose default export is the charm. */
function entryOf({ parts }: Record<string, unknown>): string {
  const variables = Object.values(isRecord(parts) ? parts : {})
    .filter(isRecord)
    .flatMap((part) => part["build-environment"])
    .filter(isRecord);
  return variables.map(({ CHARM_ENTRY }) => CHARM_ENTRY).find((entry) => typeof entry === "string") ?? "src/charm.ts";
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
