import path from "node:path";
import { JujuTopology } from "charmwire";
import { AlertRules, checkRules } from "charmwire/rules";
import { parse } from "yaml";
import { tempDir } from "../support/clean-up.js";
import { charmwire } from "../support/programs.js";
import { refusedByLoki, templates } from "./templates.js";

const UUID = "3f9c2a1e-7b4d-4c8a-9e21-5d6f0a1b2c3d";
const topology = new JujuTopology({ model: "m", modelUuid: UUID, application: "web", unit: "web/0" });
const SCOPE = `juju_application="web", juju_model="m", juju_model_uuid="${UUID}"`;
const RULE = "alert: Down\nexpr: up < 1\nannotations:\n  summary: café\n";

function load(files) {
  const dir = tempDir(files);
  const loaded = new AlertRules({ queryType: "promql", topology }).addPath(dir, { recursive: true });
  const groups = loaded.asDict().groups ?? [];
  const findings = loaded.findings.map((finding) => ({ ...finding, file: path.relative(dir, finding.file) }));
  return { groups, rules: groups.flatMap(({ rules }) => rules), findings };
}

test("document marks and comments change nothing", () => {
  expect(load({ "a.rule": `---\n# note\n${RULE}---` })).toEqual(load({ "a.rule": RULE }));
});

test("a rule that is all placeholders or all brackets costs only that rule", () => {
  const exprs = [`up{${"%%juju_topology%%,".repeat(20_000)}=}`, `${"(".repeat(20_000)}up${")".repeat(19_999)}`, "up"];
  const groups = [{ name: "g", rules: exprs.map((expr) => ({ alert: "A", expr })) }];
  const rules = new AlertRules({ queryType: "promql", topology }).add({ groups });
  expect([rules.findings.length, rules.asDict().groups[0].rules.length]).toEqual([2, 1]);
});

test("a rule is labelled and scoped to the application, and to a unit only if it asks", () => {
  const { rules } = load({ "a.rule": RULE, "b.rule": 'alert: B\nexpr: up{juju_unit="web/2"}\nlabels:\n' });
  expect(rules.map(({ expr }) => expr)).toEqual([`up{${SCOPE}} < 1`, `up{juju_unit="web/2", ${SCOPE}}`]);
  expect(rules[1].labels).toEqual({ juju_model: "m", juju_model_uuid: UUID, juju_application: "web" });
});

test("anchors, several documents, odd scalars and empty files all load", () => {
  const { rules, findings } = load({
    "a.yaml": `groups:\n- name: g\n  limit: 5\n  rules:\n  - &base {alert: A, expr: 1, for: 0}\n  - {<<: *base, alert: B}\n- name: bare\n---
      {alert: C, expr: up, labels: {version: 1.10, n: y, since: 2026-01-02, paged: yes}}`,
    "comments.rule": "# nothing yet\n",
    "empty.rules": "groups:\n",
  });
  expect([rules.map(({ alert }) => alert), findings]).toEqual([["A", "B", "C"], []]);
  expect(rules[2].labels).toMatchObject({ version: "1.10", n: "y", since: "2026-01-02", paged: "true" });
});

test("files that would give one group name give two", () => {
  const { groups } = load({ "a-b.rule": RULE, "a_b.rule": RULE });
  expect(groups.map(({ name }) => name)).toEqual(["m_3f9c2a1e_web_a_b_rules", "m_3f9c2a1e_web_a_b_2_rules"]);
});

test("a fault costs only its rule or file, and has a file, a line, a name and a cause", () => {
  const { rules, findings } = load({
    "a.rules": "groups:\n- name: g\n  rules:\n  - alert: Bad\n    expr: rate(up)\n  - alert: Good\n    expr: up\n",
    "b/tabs.rule": "alert: Tabs\nlabels:\n\ta: b\n",
    "c.rule": "alert: Slow\nexpr: up\n\nfor: 5 minutes\n",
  });
  expect(rules.map(({ alert }) => alert)).toEqual(["Good"]);
  expect(findings).toEqual([
    { file: "a.rules", line: 5, group: "g", rule: "Bad", cause: expect.stringContaining("expects a range vector") },
    { file: "b/tabs.rule", line: 3, cause: expect.stringContaining("Tabs are not allowed") },
    { file: "c.rule", line: 4, group: "c", rule: "Slow", cause: '"for" must be a duration such as 5m' },
  ]);
});

const causes = (rule, language = "promql") =>
  checkRules({ groups: [{ name: "g", rules: [{ alert: "A", expr: "vector(1)", ...rule }] }] }, language).findings.map(
    ({ cause }) => cause,
  );
const summary = (text) => ({ annotations: { summary: text } });

test.each([
  [{ record: "b" }, 'exactly one of "alert" and "record"'],
  [{ expr: null }, 'needs an "expr"'],
  [{ severity: "page" }, '"severity" is not one of'],
  [{ labels: { __name__: "x" } }, "cannot be set"],
  [{ labels: ["a"] }, "must map names to text"],
  [{ alert: null, record: "a{b}" }, "must be a metric name"],
  [{ alert: null, record: "a", for: "5m" }, 'takes no "for"'],
])("the rule %j is refused", (rule, cause) => {
  expect(causes(rule)).toEqual([expect.stringContaining(cause)]);
});

test("the placeholder alone fills a selector", () => expect(causes({ expr: "{%%juju_topology%%}" })).toEqual([]));

test.each(templates.map(([text, cause]) => [text, cause]))("the annotation %s", (text, cause) => {
  const expected = cause ? [expect.stringContaining(cause)] : [];
  expect([causes(summary(text)), causes(summary(text), "logql")]).toEqual([expected, expected]);
});

test.each(refusedByLoki)("the annotation %s suits Prometheus and not Loki", (text, cause) => {
  expect([causes(summary(text)), causes(summary(text), "logql")]).toEqual([[], [expect.stringContaining(cause)]]);
});

test("a label name with a dot suits Prometheus 3 and not Loki", () => {
  const rule = { labels: { "a.b": "c" } };
  expect([causes(rule), causes(rule, "logql")]).toEqual([[], ['"labels.a.b" is not a valid name']]);
});

describe("the command line", () => {
  const files = { "rules/a.rule": RULE, "rules/deep/b.rule": "alert: B\nexpr: rate(\n" };
  const flags = ["--model=m", `--model-uuid=${UUID}`, "--application=web"];

  test("transform takes cos-tool's arguments", async () => {
    const args = ["rules", "--format", "logql", "transform", "--label-matcher=a=1", "--label-matcher=b=2,c=3"];
    const good = await charmwire([...args, '{job="x"}'], { stripFinalNewline: false });
    expect(good).toMatchObject({ exitCode: 0, stdout: '{job="x", a="1", b="2", c="3"}' });
    expect(await charmwire([...args, "rate("])).toMatchObject({
      exitCode: 1,
      stderr: "not valid LogQL: the expression ends too early",
    });
  });

  test("validate takes files and folders", async () => {
    const cwd = tempDir(files);
    expect(await charmwire(["rules", "validate", "rules/a.rule"], { cwd })).toMatchObject({
      exitCode: 0,
      stdout: "",
      stderr: "",
    });
    const { exitCode, stdout } = await charmwire(["rules", "validate", "--json", "rules", "absent.rule"], { cwd });
    expect([exitCode, JSON.parse(stdout).findings]).toMatchObject([
      1,
      [{ file: "rules/deep/b.rule", line: 2, rule: "B" }, { cause: "cannot read absent.rule: no such file or folder" }],
    ]);
  });

  test("bundle leaves out a faulty rule only when told to", async () => {
    const cwd = tempDir(files);
    expect(await charmwire(["rules", "bundle", "rules", ...flags], { cwd })).toMatchObject({ exitCode: 1, stdout: "" });
    const { stdout } = await charmwire(["rules", "bundle", "rules", ...flags, "--skip-invalid"], { cwd });
    expect(parse(stdout).groups).toMatchObject([
      { name: "m_3f9c2a1e_web_a_rules", rules: [{ expr: `up{${SCOPE}} < 1` }] },
    ]);
  });
});

test("with no topology, AlertRules leaves the placeholder for whoever scopes the rule", () => {
  const rule = { alert: "A", expr: "rate({%%juju_topology%%}[1m]) > 0" };
  expect(new AlertRules({ queryType: "logql" }).add(rule).asDict().groups[0].rules).toMatchObject([rule]);
});
