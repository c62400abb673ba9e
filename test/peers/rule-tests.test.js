// `rules test` on PromQL, with the real promtool.
import { cpSync, readdirSync, readFileSync } from "node:fs";
import path from "node:path";
import { JujuTopology } from "charmwire";
import { testRules } from "charmwire/rules";
import { stringify } from "yaml";
import { agentHealth } from "../../rules/bundles/agent-health.js";
import { aggregatorHostHealth, hostHealth } from "../../rules/bundles/host-health.js";
import { tempDir } from "../support/clean-up.js";
import { charmwire, projectRoot, testWith } from "../support/programs.js";

const topology = new JujuTopology({
  model: "shop",
  modelUuid: "3f9c2a1e-7b4d-4c8a-9e21-5d6f0a1b2c3d",
  application: "web",
});

testWith(["promtool"], "every rule that we ship passes a test", async () => {
  const shipped = {
    "agent-health": agentHealth,
    "host-health": hostHealth,
    "aggregator-health": aggregatorHostHealth(["web/0", "web/1"], false),
  };
  const dir = tempDir(
    Object.fromEntries(Object.entries(shipped).map(([name, rules]) => [`${name}.rules`, stringify(rules)])),
  );
  cpSync(path.join(projectRoot, "test/rules/shipped"), dir, { recursive: true });
  expect((await testRules([dir], { topology })).failures).toEqual([]);
  for (const [name, { groups }] of Object.entries(shipped)) {
    const tests = readFileSync(path.join(dir, `${name}.test.yaml`), "utf8");
    for (const { alert } of groups[0].rules) expect(tests).toMatch(new RegExp(`alertname: ${alert}\\n +exp_alerts`));
  }
});

const rules = `alert: Errors
expr: sum by (job) (errors{%%juju_topology%%}) > 1
labels: { version: 1.10 }
`;
const tests = (value, job) => `rule_files: ["rules/*.rule"]
tests:
  - name: passes
    interval: 1m
    input_series: [{ series: errors, values: 0x5 }]
    alert_rule_test: [{ eval_time: 1m, alertname: Errors }]
  - name: counts
    interval: 1m
    input_series: [{ series: 'errors{job="a"}', values: 0+1x5 }]
    alert_rule_test:
      - { eval_time: 1m, alertname: Errors }
      - eval_time: 120s
        alertname: Errors
        exp_alerts: [{ exp_labels: { job: ${job}, version: 1.10 } }]
    promql_expr_test:
      - { expr: errors, eval_time: 3m, exp_samples: [{ labels: 'errors{job="a"}', value: ${value} }] }
      - { expr: sum(errors) / 0, eval_time: 3m, exp_samples: [{ labels: "{}", value: .inf }] }
      - { expr: 1 + 1, eval_time: 3m, exp_samples: [{ value: 2 }] }
`;

testWith(["promtool"], "a charm's tests pass with a topology and without one", async () => {
  const dir = tempDir({ "rules/a.rule": rules, "t.yaml": tests(3, "a") });
  for (const options of [{}, { topology }])
    expect(await testRules([dir], options)).toEqual({ checks: 6, failures: [] });
});

testWith(["promtool"], "a failure shows its line, and what was expected beside what came", async () => {
  const cwd = tempDir({ "rules/a.rule": rules, "t.yaml": tests(4, "b") });
  const { exitCode, stderr } = await charmwire(["rules", "test", "t.yaml"], { cwd });
  expect(exitCode).toBe(1);
  expect(stderr).toBe(`t.yaml:12: test "counts": Errors at 2m
  expected: {alertname="Errors", job="b", version="1.10"}
  got:      {alertname="Errors", job="a", version="1.10"}

t.yaml:16: test "counts": errors at 3m
  expected: {__name__="errors", job="a"} 4
  got:      {__name__="errors", job="a"} 3

FAILED: 2 failures`);
});

testWith(["promtool"], "what promtool cannot read is reported at its test", async () => {
  const dir = tempDir({ "rules/a.rule": rules, "t.yaml": tests(3, "a").replace("0+1x5 }", "0+1x5, colour: red }") });
  const { failures } = await testRules([dir]);
  expect(failures).toMatchObject([{ line: 7, test: "counts", cause: expect.stringContaining("colour") }]);
});

testWith(["promtool"], "the project of init --rules passes its own tests", async () => {
  const dir = path.join(projectRoot, "examples/rules-starter/test");
  expect(readdirSync(dir)).toHaveLength(2);
  expect(await testRules([dir])).toEqual({ checks: 4, failures: [] });
});
