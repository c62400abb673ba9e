// The charms that the soak deploys beside the example workload.
import { execFileSync } from "node:child_process";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import path from "node:path";
import { tempDir } from "../support/clean-up.js";

/** A certificate authority. A change of its option `generation` renews every certificate. */
export function authorityCharm() {
  const keys = tempDir();
  const create = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout ca.key -out ca.pem -subj /CN=ca";
  execFileSync("openssl", create.split(" "), { cwd: keys, stdio: "pipe" });
  const script = new URL("authority-hook.mjs", import.meta.url).pathname;
  const charm = tempDir({
    "metadata.yaml": "name: ca\nprovides: { certificates: tls-certificates }",
    "config.yaml": "options: { generation: { type: int, default: 0 } }",
    dispatch: `#!/bin/sh\nexec '${process.execPath}' '${script}' '${keys}'`,
  });
  return { charm, ca: readFileSync(path.join(keys, "ca.pem"), "utf8") };
}

/** Copies the agent's charm, and gives its agent a wall clock that `setOffset` steps. The host's clock is not ours. */
export function withSteppedClock(builtCharm) {
  const charm = tempDir();
  cpSync(builtCharm, charm, { recursive: true });
  const offsetFile = path.join(tempDir({ offset: "0" }), "offset");
  const script = path.join(charm, "dist/agent/agent.cjs");
  const clock = `"use strict"; {
    const now = Date.now;
    const read = () => Number(require("node:fs").readFileSync(${JSON.stringify(offsetFile)}, "utf8"));
    let offset = read();
    setInterval(() => { offset = read(); }, 500).unref();
    Date.now = () => now() + offset;
  }\n`;
  writeFileSync(script, clock + readFileSync(script, "utf8"));
  return { charm, setOffset: (millis) => writeFileSync(offsetFile, `${millis}`) };
}
