import path from "node:path";
import { JujuTopology } from "charmwire";
import { formatTestFailure, testRules } from "charmwire/rules";
import { tempDir } from "../support/clean-up.js";
import { charmwire, projectRoot } from "../support/programs.js";

const rules = `groups:
  - name: shop
    rules:
      - alert: ShopErrors
        expr: sum(count_over_time({job="shop"} |= "error" [5m])) > 10
        for: 2m
        labels: { severity: page }
        annotations: { summary: "{{ $value }} errors" }
`;
const tests = `rule_files: [errors.rules]
evaluation_interval: 1m
tests:
  - input_streams:
      - labels: '{job="shop"}'
        lines:
          - { at: 5s, line: "started" }
          - { at: 10s, every: 10s, count: 60, line: 'level=error msg="no stock"' }
    alert_rule_test:
      - eval_time: 8m
        alertname: ShopErrors
        exp_alerts: [{ exp_labels: { severity: page }, exp_annotations: { summary: "30 errors" } }]
      - { eval_time: 3m59s, alertname: ShopErrors }
      - { eval_time: 14m, alertname: ShopErrors }
    logql_expr_test:
      - expr: sum(count_over_time({job="shop"} |= "error" [1m]))
        eval_time: 5m
        exp_samples: [{ labels: "{}", value: 6 }]
`;
const topology = new JujuTopology({
  model: "m",
  modelUuid: "3f9c2a1e-7b4d-4c8a-9e21-5d6f0a1b2c3d",
  application: "web",
});

async function failuresOf(files, options) {
  const dir = tempDir({ "errors.rules": rules, "test.yaml": tests, ...files });
  const { failures } = await testRules([path.join(dir, "test.yaml")], options);
  return failures.map((failure) => formatTestFailure(failure).replaceAll(`${dir}/`, ""));
}

test("an alert is pending, fires after its wait, and ends", async () => {
  const cwd = tempDir({ "errors.rules": rules, "test.yaml": tests });
  const result = await charmwire(["rules", "-f", "logql", "test", "test.yaml"], { cwd });
  expect(result).toMatchObject({ exitCode: 0, stdout: "SUCCESS: 4 checks passed", stderr: "" });
});

test("a failure shows its line, and what was expected beside what came", async () => {
  const wrong = tests.replace("30 errors", "29 errors").replace("value: 6", "value: 7").replace("3m59s", "4m");
  const cwd = tempDir({ "errors.rules": rules, "test.yaml": wrong });
  const { exitCode, stderr } = await charmwire(["rules", "test", "."], { cwd });
  expect(exitCode).toBe(1);
  expect(stderr).toBe(`test.yaml:10: ShopErrors at 8m
  expected: {alertname="ShopErrors", severity="page"} {summary="29 errors"}
  got:      {alertname="ShopErrors", severity="page"} {summary="30 errors"}

test.yaml:13: ShopErrors at 4m
  expected: nothing
  got:      {alertname="ShopErrors", severity="page"} {summary="24 errors"}

test.yaml:16: sum(count_over_time({job="shop"} |= "error" [1m])) at 5m
  expected: {} 7
  got:      {} 6

FAILED: 3 failures`);
});

test("with a topology the same tests pass, and another application's lines do not count", async () => {
  expect(await failuresOf({}, { topology })).toEqual([]);
  const foreign = tests.replace(`'{job="shop"}'`, `'{job="shop", juju_application="other"}'`);
  expect(await failuresOf({ "test.yaml": foreign }, { topology })).toEqual([
    expect.stringMatching(/at 8m\n.*\n +got: +nothing/),
  ]);
});

test("lines come from a file, and carry structured metadata", async () => {
  const test = `tests:
  - input_streams:
      - labels: '{job="a"}'
        lines: [{ at: 1s, every: 2s, file: logs/app.log, count: 2, structured_metadata: { pod: p } }]
    logql_expr_test:
      - expr: sum by (pod) (sum_over_time({job="a"} | pod="p" | logfmt | unwrap n [5s]))
        eval_time: 5s
        exp_samples: [{ labels: '{pod="p"}', value: 12 }]`;
  expect(await failuresOf({ "test.yaml": test, "logs/app.log": "n=1\r\nn=10\r\n" })).toEqual([]);
});

test.each([
  ["an unknown key", ["count: 60", "times: 60"], /^test.yaml:8: "times" is not one of at, every/],
  ["a bad duration", ["at: 5s", "at: soon"], /^test.yaml:7: "at" must be a duration/],
  ["labels without quotes", [`'{job="shop"}'`, `{job="shop"}`], /^test.yaml:5: "labels" must be in quotes/],
  ["a matcher for a label", [`'{job="shop"}'`, `'{job=~"shop"}'`], /^test.yaml:5: expected labels such as/],
  ["a missing log file", ['line: "started"', "file: gone.log"], /^test.yaml:7: cannot read gone.log/],
  ["a missing rule file", ["errors.rules", "gone.rules"], /^test.yaml:1: no rule file matches gone.rules/],
  [
    "a misspelt alert",
    ["14m, alertname: ShopErrors", "14m, alertname: Shop"],
    /^test.yaml:14: .*no rule .* has this name/,
  ],
  [
    "an unsupported function",
    ["- expr: sum(", "- expr: approx_topk(1, "],
    /^test.yaml:16: .*approx_topk is not supported/,
  ],
  ["a file with no checks", [/tests:[^]*/, "tests: []"], /nothing to check/],
])("reports %s", async (_, [old, fresh], message) => {
  expect(await failuresOf({ "test.yaml": tests.replace(old, fresh) }, { queryType: "logql" })).toEqual([
    expect.stringMatching(message),
  ]);
});

test.each([
  ["an invalid rule", ["[5m]", "[5x]"], /^errors.rules:5: rule "ShopErrors"/],
  ["a line that fails the query", ['|= "error"', '| json | level=""'], /JSONParserErr for the line "started"/],
  ["a template that Go would fail", ["{{ $value }}", "{{ if gt $value 5 }}x{{ end }}"], /write 5.0 to compare/],
])("fails on %s", async (_, [old, fresh], message) => {
  expect((await failuresOf({ "errors.rules": rules.replace(old, fresh) }))[0]).toMatch(message);
});

test("says how to install promtool", async () => {
  const cwd = tempDir({ "test.yaml": "tests: [{ promql_expr_test: [{ expr: up }] }]" });
  const result = await charmwire(["rules", "test", "test.yaml"], { cwd, env: { PATH: cwd } });
  expect(result).toMatchObject({ exitCode: 1, stderr: expect.stringMatching(/promtool.*not on PATH[^]*apt install/) });
});

test("the starter's rule passes its test", async () => {
  const result = await testRules([path.join(projectRoot, "examples/starter/test")], { topology });
  expect(result).toEqual({ checks: 3, failures: [] });
});

test("in a folder, a file whose tests stand under a misspelt key fails, and Prometheus's config is passed over", async () => {
  const dir = tempDir({
    "errors.rules": rules,
    "good.yaml": tests,
    "misspelt.yaml": tests.replace("tests:", "test:"),
    "prometheus.yml": "rule_files: [errors.rules]\nscrape_configs: []\n",
  });
  expect(await testRules([dir])).toEqual({
    checks: 4,
    failures: [{ file: path.join(dir, "misspelt.yaml"), line: 1, cause: 'it has "rule_files" but no "tests"' }],
  });
});

test.each([
  ["line", "line: off"],
  ["cached", "line: started, structured_metadata: { cached: yes }"],
])("input that YAML reads as a boolean is refused, not respelt: %s", async (key, item) => {
  expect(await failuresOf({ "test.yaml": tests.replace('line: "started"', item) })).toEqual([
    `test.yaml:7: "${key}" must be text, in quotes`,
  ]);
});
