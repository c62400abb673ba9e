// Real Python charms. They need `python3` (or CHARMWIRE_PYTHON) to import ops, cosl and Canonical's charm libraries.
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { stringify } from "yaml";
import { tempDir } from "./clean-up.js";
import { findProgram, projectRoot, testWith } from "./programs.js";

const python = process.env.CHARMWIRE_PYTHON ?? findProgram("python3") ?? "python3";
const source = readFileSync(`${projectRoot}/test/fixtures/python-charm/charm.py`, "utf8");
const imports = source.match(/^(import|from) .*/gm).join("\n");
const importable = spawnSync(python, ["-c", imports]).status === 0;

export function testWithPython(programs, title, ...rest) {
  if (importable) return testWith(programs, title, ...rest);
  process.stderr.write(`SKIPPED, since Python cannot import ops and the charm libraries: ${title}\n`);
  return test.skip(`${title} (needs ops and the charm libraries)`, ...rest);
}

export const observabilityFiles = {
  "src/loki_alert_rules/noisy.rule": "alert: Noisy\nexpr: rate({%%juju_topology%%}[1m]) > 5",
  "src/prometheus_alert_rules/busy.rule": "alert: Busy\nexpr: load > 5",
  "src/grafana_dashboards/main.json": '{"title": "Workload"}',
};

/** A charm folder with these endpoints and containers. */
export function pythonCharm(metadata) {
  return tempDir({
    ...observabilityFiles,
    "metadata.yaml": stringify({ name: "python", summary: "", description: "", ...metadata }),
    "config.yaml": "options: { port: { type: int, default: 9000 } }",
    "actions.yaml": "report: {}",
    "src/charm.py": source,
    dispatch: `#!/bin/sh\nPYTHONPATH='${process.env.PYTHONPATH ?? ""}' exec '${python}' src/charm.py\n`,
  });
}
