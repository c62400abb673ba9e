// Lets `npm start`, `npm test` and `npm pack` work on a fresh clone. Its arguments are those of build.mjs.
import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";

if (!existsSync("node_modules/esbuild")) {
  execFileSync("npm", ["ci", "--ignore-scripts", "--no-audit", "--no-fund"], { stdio: "inherit" });
}
await import("./build.mjs");
