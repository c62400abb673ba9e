import { spawnSync } from "node:child_process";
import { stringify } from "yaml";
import { packText } from "../../relations/base/xz.js";
import { tempDir } from "../support/clean-up.js";
import { deploy } from "../support/local-model.js";
import { testWith } from "../support/programs.js";
import { observabilityFiles, pythonCharm, testWithPython } from "../support/python-charm.js";

const endpoints = {
  provides: { "take-logs": "loki_push_api", "give-metrics": "prometheus_scrape", "give-profiles": "parca_scrape" },
  requires: { "give-logs": "loki_push_api", "take-metrics": "prometheus_scrape", "take-profiles": "parca_scrape" },
};
for (const role of Object.values(endpoints)) for (const name in role) role[name] = { interface: role[name] };

const typescriptPeer = `
import { Charm } from "charmwire";
import * as relations from "charmwire/relations";
const jobs = [{ static_configs: [{ targets: ["*:9000"] }] }];
export default class Peer extends Charm {
  constructor(model) {
    super(model);
    const logs = new relations.LokiPushApiConsumer(this, { relationName: "give-logs" });
    const loki = new relations.LokiPushApiProvider(this, { relationName: "take-logs" });
    const prometheus = new relations.MetricsEndpointConsumer(this, { relationName: "take-metrics" });
    const parca = new relations.ProfilingEndpointConsumer(this, { relationName: "take-profiles" });
    new relations.MetricsEndpointProvider(this, { relationName: "give-metrics", jobs });
    new relations.ProfilingEndpointProvider(this, { relationName: "give-profiles", jobs });
    this.onAction("report", (action) => action.setResults({ learnt: JSON.stringify({
      endpoints: logs.lokiEndpoints, logRules: loki.alerts,
      metricJobs: prometheus.jobs(), metricRules: prometheus.alerts, profileJobs: parca.jobs(),
    }) }));
  }
}`;

testWithPython([], "Python and TypeScript charms learn the same from each other", async () => {
  const charm = tempDir({
    ...observabilityFiles,
    "charmcraft.yaml": stringify({ name: "typescript", ...endpoints, actions: { report: {} } }),
    "src/charm.ts": typescriptPeer,
  });
  const model = await deploy({
    applications: { py: { charm: pythonCharm(endpoints) }, ts: { charm } },
    relations: ["logs", "metrics", "profiles"].flatMap((signal) => [
      [`py:give-${signal}`, `ts:take-${signal}`],
      [`ts:give-${signal}`, `py:take-${signal}`],
    ]),
  });

  for (const [reader, app, juju_charm] of [
    ["py/0", "ts", "typescript"],
    ["ts/0", "py", "python"],
  ]) {
    const learnt = JSON.parse((await model.runAction(reader, "report")).results.learnt);
    const { address } = model.juju.unit(`${app}/0`);
    const id = `test_${model.juju.uuid.slice(0, 8)}_${app}`;
    const labels = { juju_model: "test", juju_model_uuid: model.juju.uuid, juju_application: app, juju_charm };
    const static_configs = [{ targets: [`${address}:9000`], labels: { ...labels, juju_unit: `${app}/0` } }];
    expect(learnt).toMatchObject({
      endpoints: [{ url: `http://${address}:3100/loki/api/v1/push` }],
      logRules: { [id]: { groups: [{ name: `${id}_noisy_rules`, rules: [{ alert: "Noisy", labels }] }] } },
      metricJobs: [{ job_name: `juju_${id}_prometheus_scrape-0`, static_configs }],
      profileJobs: [{ job_name: id, static_configs }],
    });
    const rules = Object.values(learnt.metricRules).flatMap(({ groups }) => groups.flatMap((group) => group.rules));
    expect(rules.map(({ alert }) => alert)).toEqual(["Busy", "HostDown", "HostMetricsMissing"]);
    expect(rules[0].expr).toContain(`juju_application="${app}"`);
  }
});

testWith(["xz"], "xz reads a packed dashboard", () => {
  const text = JSON.stringify({ title: "é".repeat(70_000) });
  const { stdout } = spawnSync("xz", ["--decompress"], { input: Buffer.from(packText(text), "base64") });
  expect(stdout.toString()).toBe(text);
});
