// Builds dist/: the library file by file, the self-contained programs that charms ship, and the demo's charms.
import { execFileSync } from "node:child_process";
import { chmodSync, cpSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { build } from "esbuild";

const sources = ["lib", "rules", "relations", "agent", "charm"].flatMap((folder) =>
  readdirSync(folder, { recursive: true })
    .filter((file) => file.endsWith(".ts") && !file.endsWith(".d.ts"))
    .map((file) => `${folder}/${file}`),
);

rmSync("dist", { recursive: true, force: true });
await build({ entryPoints: sources, outdir: "dist", outbase: ".", format: "esm", target: "node20" });
await bundleCommandLine();
chmodSync("dist/cli/main.js", 0o755);
if (process.argv.includes("--types")) {
  const tsc = "node_modules/typescript/bin/tsc";
  execFileSync(process.execPath, [tsc, "--declaration", "--emitDeclarationOnly"], { stdio: "inherit" });
  rmSync("dist/examples", { recursive: true, force: true });
}

const { buildCharm } = await import("../dist/lib/packing/build-charm.js");
const { bundlePrograms } = await import("../dist/lib/packing/bundling.js");
await bundlePrograms({ agent: "cli/agent-main.ts" }, "dist/shipped/agent");
await build({
  entryPoints: ["ui/app.tsx", "ui/app.css", "ui/index.html"],
  loader: { ".html": "copy" },
  outdir: "dist/ui",
  bundle: true,
  minify: true,
  format: "esm",
});
cpSync("dist/ui", "dist/shipped/agent/ui", { recursive: true });
await bundlePrograms({ supervisor: "lib/process/supervisor.ts" }, "dist/shipped/supervisor");
await buildCharm(".", "dist/charms/agent");
await buildCharm("charm", "dist/charms/agent-k8s");
await buildCharm("examples/workload", "dist/charms/workload");
await buildCharm("examples/sink", "dist/charms/sink");

/** Opening hundreds of modules one by one costs more than Node's own start, so the command line is bundled. */
function bundleCommandLine() {
  const { dependencies, optionalDependencies, peerDependencies } = JSON.parse(readFileSync("package.json", "utf8"));
  const neededToStart = ["commander", "picomatch", "prom-client", "snappyjs", "undici", "yaml"];
  const packages = Object.keys({ ...dependencies, ...optionalDependencies, ...peerDependencies });
  return build({
    entryPoints: ["cli/main.ts"],
    outdir: "dist/cli",
    external: packages.filter((name) => !neededToStart.includes(name)),
    banner: {
      js: `import { createRequire as __makeRequire } from "node:module"; const require = __makeRequire(import.meta.url);`,
    },
    ...{ bundle: true, splitting: true, platform: "node", format: "esm", target: "node20" },
  });
}
