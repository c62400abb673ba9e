// The agent and the supervisor that charms ship. A charm has no node_modules, so each is a bundle.
import { join } from "node:path";
import { bundle, bundlePrograms } from "../../dist/devtools/packing/bundling.js";

export async function buildPrograms(dir) {
  // One file, so that an agent that is running never loads a part of the release that replaces it.
  await bundle({
    entryPoints: ["cli/agent-main.ts"],
    outfile: join(dir, "shipped/agent/agent.cjs"),
    format: "cjs",
    minifyWhitespace: true,
    lineLimit: 200,
    legalComments: "external",
    define: { "import.meta.url": "__url" },
    banner: { js: `"use strict"; const __url = require("node:url").pathToFileURL(__filename).href;` },
  });
  await bundlePrograms({ supervisor: "lib/process/supervisor.ts" }, join(dir, "shipped/supervisor"));
}
