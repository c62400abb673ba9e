// Builds dist/: the library file by file with its types, the programs that charms ship, and the demo's charms.
// With --types, the types are checked and all written afresh, as for a release.
import { chmodSync, cpSync } from "node:fs";
import { join } from "node:path";
import { digestInputs, isLibrarySource } from "./build/inputs.mjs";
import { Output } from "./build/output.mjs";

const CHARMS = { agent: ".", "agent-k8s": "charm", workload: "examples/workload", sink: "examples/sink" };

const isRelease = process.argv.includes("--types");
const inputs = digestInputs(".");
const output = new Output("dist");
if (isRelease || !output.isBuiltFrom(inputs)) await output.rebuild(inputs, buildAll);

async function buildAll() {
  const sources = Object.keys(inputs).filter(isLibrarySource);
  const steps = await Promise.allSettled([buildCode(sources), buildTypes(sources)]);
  for (const { status, reason } of steps) if (status === "rejected") throw reason;
}

async function buildCode(sources) {
  const { build } = await import("esbuild");
  await output.add(async (outdir) => {
    await build({ entryPoints: sources, outdir, outbase: ".", format: "esm", target: "node20" });
    chmodSync(join(outdir, "cli/main.js"), 0o755);
  });

  // The steps below run the library that has just been built.
  const { buildPrograms } = await import("./build/programs.mjs");
  await output.add(async (dir) => {
    await buildPrograms(dir);
    await build({
      entryPoints: ["agent/ui/app.tsx", "agent/ui/app.css", "agent/ui/index.html"],
      loader: { ".html": "copy" },
      outdir: join(dir, "ui"),
      bundle: true,
      minify: true,
      format: "esm",
    });
    cpSync(join(dir, "ui"), join(dir, "shipped/agent/ui"), { recursive: true });
  });
  // The charms copy whole folders of dist/shipped.
  output.removeLeftovers("shipped");

  const { buildCharm } = await import("../dist/devtools/packing/build-charm.js");
  await output.add(async (dir) => {
    for (const [name, source] of Object.entries(CHARMS)) await buildCharm(source, join(dir, "charms", name));
  });
}

/** The compiler takes longer than all the rest, so it is given only the sources that have changed. */
async function buildTypes(sources) {
  const { writeDeclarations } = await import("./build/declarations.mjs");
  const outdated = [];
  for (const source of sources) {
    const declaration = source.replace(/\.ts$/, ".d.ts");
    const isKept = !isRelease && output.keepIfUnchanged(declaration, source, inputs[source]);
    if (!isKept) outdated.push(source);
  }
  if (outdated.length > 0) await output.add((dir) => writeDeclarations(outdated, dir, { check: isRelease }));
}
