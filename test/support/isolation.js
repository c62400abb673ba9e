import { spawnSync } from "node:child_process";
import { Juju } from "../../devtools/simulator/testing.js";
import { afterTest } from "./clean-up.js";
import { testWith } from "./programs.js";

const canIsolate = spawnSync("unshare", ["--user", "--map-root-user", "--net", "--mount", "true"]).status === 0;

/** `testWith`, or where this system forbids user namespaces a skipped test that says so. */
export function testIsolated(programs, title, ...rest) {
  if (canIsolate) return testWith(["ip", ...programs], title, ...rest);
  process.stderr.write(`SKIPPED, since this system forbids user namespaces: ${title}\n`);
  return test.skip(`${title} (needs user namespaces)`, ...rest);
}

/** An isolated model that lasts for the current test. */
export async function isolatedModel() {
  const juju = await Juju.addModel();
  afterTest(() => juju.destroy());
  return juju;
}
