// The command line, and the agent and supervisor that charms ship. An agent's start is paid for at every restart.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { bundle, bundlePrograms } from "../../dist/devtools/packing/bundling.js";
import { bundleScript } from "../../dist/devtools/packing/cached-script.js";

/** Large, and needed by few configs. Each is a file of its own, so that the others pay nothing for it. */
const apart = {
  "@grpc/grpc-js": "grpc",
  execa: "execa",
  "iconv-lite": "iconv-lite",
  protobufjs: "protobufjs",
  re2js: "re2js",
};

export async function buildPrograms(dir) {
  await bundle({
    entryPoints: Object.entries(apart).map(([name, file]) => ({ in: name, out: file })),
    outdir: join(dir, "shipped/agent/packages"),
    outExtension: { ".js": ".cjs" },
    ...{ format: "cjs", minifyWhitespace: true, minifySyntax: true, lineLimit: 200 },
  });
  await program("cli/agent-main.ts", {
    launcher: join(dir, "shipped/agent/agent.cjs"),
    name: "agent",
    packages: "./packages",
  });
  await program("cli/main.ts", {
    launcher: join(dir, "cli/main.js"),
    name: "charmwire",
    packages: "../shipped/agent/packages",
    external: ["ajv", "esbuild", "ws", "yauzl", "yazl"],
  });
  // Node is ready for CommonJS sooner than for an ES module.
  writeFileSync(join(dir, "cli/package.json"), JSON.stringify({ type: "commonjs" }));
  await bundlePrograms({ supervisor: "lib/process/supervisor.ts" }, join(dir, "shipped/supervisor"));
}

function program(entry, { launcher, name, packages, external = [] }) {
  const files = Object.entries(apart).map(([name, file]) => [name, `${packages}/${file}.cjs`]);
  return bundleScript({
    ...{ entryPoints: [entry], launcher, name },
    late: /^(node:(child_process|fs\/promises|tls|v8)|execa|iconv-lite|re2js|yaml)$/,
    alias: {
      ...Object.fromEntries(files),
      "prom-client": "./scripts/parts/prom-client.cjs",
      undici: "./scripts/parts/undici.cjs",
    },
    external: [`${packages}/*`, ...external],
  });
}
