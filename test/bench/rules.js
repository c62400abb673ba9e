// Loads, scopes and checks rules from files. The time for each rule must not grow with their number.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { JujuTopology } from "../../dist/lib/index.js";
import { AlertRules } from "../../dist/rules/index.js";

const RULES_IN_A_FILE = 100;
const topology = new JujuTopology({ model: "m", modelUuid: "3f9c2a1e-7b4d-4c8a-9e21-5d6f0a1b2c3d", application: "a" });

function cpuMillisFor(count) {
  const dir = mkdtempSync(path.join(tmpdir(), "charmwire-bench-"));
  for (let first = 0; first < count; first += RULES_IN_A_FILE) {
    const rules = Array.from({ length: RULES_IN_A_FILE }, (_, index) => first + index).map(
      (n) => `
      - alert: Errors${n}
        expr: sum by (job) (rate(errors_${n}_total{code=~"5.."}[5m])) / sum by (job) (rate(requests_total[5m])) > 0.1
        for: 5m
        annotations:
          summary: "{{ $labels.job }} fails {{ $value | humanizePercentage }} of requests"`,
    );
    writeFileSync(path.join(dir, `${first}.rules`), `groups:\n  - name: g${first}\n    rules:${rules.join("")}\n`);
  }
  const before = process.cpuUsage();
  const { groups } = new AlertRules({ queryType: "promql", topology }).addPath(dir).asDict();
  const { user, system } = process.cpuUsage(before);
  rmSync(dir, { recursive: true });
  if (groups.flatMap(({ rules }) => rules).length !== count) throw new Error("rules were lost");
  return (user + system) / 1000;
}

cpuMillisFor(2000);
const [small, large] = [1000, 10_000].map(cpuMillisFor);
console.log(
  `1,000 rules: ${small.toFixed(0)} ms of CPU; 10,000: ${large.toFixed(0)} ms (${(large / small).toFixed(1)} times)`,
);
