// From a folder of rules to a bundle, or to a charm with no code.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import path from "node:path";
import { parse, stringify } from "yaml";
import { tempDir } from "../support/clean-up.js";
import { deploy } from "../support/local-model.js";
import { charmwire, projectRoot } from "../support/programs.js";

const resource = (expr) => ({
  apiVersion: "monitoring.coreos.com/v1",
  kind: "PrometheusRule",
  metadata: { name: "shop" },
  spec: { groups: [{ name: "g", partial_response_strategy: "warn", rules: [{ alert: "A", expr }] }] },
});

test("bundle needs no topology, reads resources, and passes over tests and other resources", async () => {
  const cwd = tempDir({
    "a.yaml": `${stringify(resource("up == 0"))}---\napiVersion: v1\nkind: Service\n`,
    "b.yaml": stringify({ apiVersion: "v1", kind: "List", items: [resource(1)] }),
    "c.rule": "alert: C\nexpr: up{%%juju_topology%%} == 0\n",
    "c.test.yaml": "rule_files: [c.rule]\ntests: []\n",
  });
  expect(await charmwire(["rules", "validate", "."], { cwd })).toMatchObject({ exitCode: 0, stderr: "" });
  const { groups } = parse((await charmwire(["rules", "bundle", "."], { cwd })).stdout);
  expect(groups.map(({ name, rules: [{ expr, labels }] }) => [name, expr, labels])).toEqual([
    ["g_rules", "up == 0", {}],
    ["g_2_rules", "1", {}],
    ["c_rules", "up{} == 0", {}],
  ]);
  expect((await charmwire(["rules", "validate", "c.test.yaml"], { cwd })).stderr).toMatch(/holds tests/);
  expect((await charmwire(["rules", "bundle", ".", "--model=m"], { cwd })).stderr).toMatch(/needs all of/);
});

test("a fault in a resource is found at its line", async () => {
  const cwd = tempDir({ "a.yaml": stringify(resource("rate(up)")) });
  expect((await charmwire(["rules", "validate", "a.yaml"], { cwd })).stderr).toMatch(
    /^a.yaml:11: rule "A": rate expects/,
  );
});

test.each([
  [
    "promql",
    'expr: up == 0\nlabels:\n  juju_model: "{{ $labels.juju_model }}"',
    /^warning: a.rule:4: .*template in juju_model/,
  ],
  ["promql", 'expr: up{juju_model=~".+"} == 0\nlabels:\n  juju_model: "{{ $labels.juju_model }}"', /^$/],
  ["promql", 'expr: up{job="a", job!~"a|b"}', /^warning: a.rule:2: .*no data matches both/],
  ["logql", `expr: '{job="a"} |= "x"'`, /can never fire/],
  ["logql", 'expr: rate({job="a"} | line_format "{{ toUpper .a }}" [1m])', /fails each time.*unknown function toUpper/],
  ["logql", 'expr: rate({job="a"} | label_format b="{{ upper __line__ }}" [1m])', /^$/],
  ["logql", 'expr: rate({job="a"}[1m])\nkeep_firing_for: 5m', /ignores "keep_firing_for"/],
])("warnings in %s for %j", async (language, rule, warning) => {
  const cwd = tempDir({ "a.rule": `alert: A\n${rule}\n` });
  const result = await charmwire(["rules", "-f", language, "validate", "a.rule"], { cwd });
  expect(result).toMatchObject({ exitCode: 0, stderr: expect.stringMatching(warning) });
});

test("init --rules packs to a charm that sends its rules unscoped, with no job and no host alert", async () => {
  const dir = path.join(tempDir(), "fleet");
  expect((await charmwire(["init", "--rules", dir])).exitCode).toBe(0);
  expect(readdirSync(path.join(dir, "src"))).toEqual([
    "grafana_dashboards",
    "loki_alert_rules",
    "prometheus_alert_rules",
  ]);
  const packed = path.join(dir, "fleet.charm");
  expect(await charmwire(["pack", dir, "-o", packed])).toMatchObject({ exitCode: 0, stderr: "" });

  const listener = tempDir({
    "metadata.yaml": stringify({
      name: "listener",
      requires: { scrape: { interface: "prometheus_scrape" }, dashboards: { interface: "grafana_dashboard" } },
    }),
  });
  const seen = tempDir();
  const record = `[ -z "$JUJU_REMOTE_APP" ] || relation-get --format=json --app - fleet > ${seen}/$JUJU_RELATION`;
  writeFileSync(path.join(listener, "dispatch"), `#!/bin/sh\n${record}\nexit 0\n`, { mode: 0o755 });
  const model = await deploy({
    applications: {
      fleet: { charm: packed },
      sink: { charm: path.join(projectRoot, "dist/charms/sink") },
      listener: { charm: listener },
    },
    relations: [
      ["fleet:send-remote-write", "sink"],
      ["fleet:loki-config", "sink"],
      ["fleet:prometheus-config", "listener"],
      ["fleet:grafana-dashboards", "listener"],
    ],
  });
  const { results } = await model.runAction("sink/0", "rules");
  const rulesIn = (json) => JSON.parse(json).groups.flatMap(({ rules }) => rules);
  expect(rulesIn(results.promql)).toMatchObject([{ alert: "MostTargetsDown", expr: "avg by (job) (up) < 0.5" }]);
  expect(rulesIn(results.logql)).toMatchObject([{ alert: "ManyErrors" }]);
  expect(results.promql + results.logql).not.toContain("juju_");

  const bag = (endpoint) => JSON.parse(readFileSync(path.join(seen, endpoint), "utf8"));
  expect(Object.keys(bag("scrape"))).toEqual(["alert_rules"]);
  expect(rulesIn(bag("scrape").alert_rules)).toEqual(rulesIn(results.promql));
  const { templates } = JSON.parse(bag("dashboards").dashboards);
  expect(Object.values(templates)).toMatchObject([{ inject_dropdowns: false, charm: "fleet" }]);
}, 180_000);
