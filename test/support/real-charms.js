// Canonical's charms, unchanged. CHARMWIRE_REAL_CHARMS names the folder that holds a copy of each one's repository.
import { spawnSync } from "node:child_process";
import { copyFileSync, existsSync, mkdirSync } from "node:fs";
import path from "node:path";
import { execa } from "execa";
import { tempDir } from "./clean-up.js";
import { testIsolated } from "./isolation.js";
import { cliPath, findProgram, projectRoot } from "./programs.js";

const python = process.env.CHARMWIRE_PYTHON ?? "python3";

export const realCharm = (name) => path.join(process.env.CHARMWIRE_REAL_CHARMS ?? "", `${name}-operator`);

/** A test on an isolated model, or where a Python module, charm or program is missing a skipped test that says so. */
export function testWithReal({ modules = [], charms = [], programs = [] }, title, ...rest) {
  const missing = [
    ...modules.filter((name) => spawnSync(python, ["-c", `import ${name}`]).status !== 0),
    ...charms.filter((name) => !existsSync(realCharm(name))),
  ];
  if (missing.length === 0) return testIsolated(programs, title, ...rest);
  process.stderr.write(`SKIPPED, since Python or CHARMWIRE_REAL_CHARMS lacks ${missing.join(", ")}: ${title}\n`);
  return test.skip(`${title} (needs ${missing.join(", ")})`, ...rest);
}

/** A folder to stand for an image, with these files, and with programs of the host at the given paths. */
export function imageFolder(programs, files = {}) {
  const dir = tempDir(files);
  for (const [target, name] of Object.entries(programs)) {
    mkdirSync(path.dirname(path.join(dir, target)), { recursive: true });
    copyFileSync(findProgram(name), path.join(dir, target));
  }
  return dir;
}

/** Runs a script of test/fixtures/real-charms with our `juju` on PATH, and returns its output. */
export async function runJubilant(script, ...args) {
  const bin = tempDir({ juju: `#!/bin/sh\nexec '${process.execPath}' '${cliPath}' juju "$@"\n` });
  const env = { PATH: `${bin}${path.delimiter}${process.env.PATH}` };
  return (await execa(python, [`${projectRoot}/test/fixtures/real-charms/${script}`, ...args], { env })).stdout;
}
