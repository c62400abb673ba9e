// Builds dist/: the library file by file, the self-contained programs that charms ship, and the demo's charms.
import { execFileSync } from "node:child_process";
import { cpSync, readdirSync, rmSync } from "node:fs";
import { build } from "esbuild";

const sources = ["lib", "rules", "relations", "agent", "charm"].flatMap((folder) =>
  readdirSync(folder, { recursive: true })
    .filter((file) => file.endsWith(".ts") && !file.endsWith(".d.ts"))
    .map((file) => `${folder}/${file}`),
);

rmSync("dist", { recursive: true, force: true });
await build({ entryPoints: sources, outdir: "dist", outbase: ".", format: "esm", target: "node20" });
if (process.argv.includes("--types")) {
  const tsc = "node_modules/typescript/bin/tsc";
  execFileSync(process.execPath, [tsc, "--declaration", "--emitDeclarationOnly"], { stdio: "inherit" });
  rmSync("dist/examples", { recursive: true, force: true });
}

await import("./build-programs.mjs");
await build({
  entryPoints: ["ui/app.tsx", "ui/app.css", "ui/index.html"],
  loader: { ".html": "copy" },
  outdir: "dist/ui",
  bundle: true,
  minify: true,
  format: "esm",
});
cpSync("dist/ui", "dist/shipped/agent/ui", { recursive: true });

const { buildCharm } = await import("../dist/lib/packing/build-charm.js");
await buildCharm(".", "dist/charms/agent");
await buildCharm("charm", "dist/charms/agent-k8s");
await buildCharm("examples/workload", "dist/charms/workload");
await buildCharm("examples/sink", "dist/charms/sink");
