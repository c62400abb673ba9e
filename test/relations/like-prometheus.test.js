// Jobs and rules that Prometheus takes pass a relation, and those that would cost it its config do not.
import { execa } from "execa";
import { Harness, TestModel } from "charmwire/testing";
import { toYaml } from "../../lib/base/yaml.js";
import { remoteWrite, startAgent } from "../support/agent.js";
import { tempDir } from "../support/clean-up.js";
import { charmWith } from "../support/interfaces.js";
import { testWith } from "../support/programs.js";
import { metricSink, serve } from "../support/servers.js";
import { eventually } from "../support/wait.js";
import { runKubernetes } from "../charm/support.js";
import { renderScrapeJob } from "../../charm/config/metrics.js";
import { print } from "../../agent/syntax/print.js";

const static_configs = [{ targets: ["web:80"] }];
const promtool = (args, content) => execa("promtool", [...args, `${tempDir({ f: toYaml(content) })}/f`]);

async function receive(jobs) {
  const relation = {
    endpoint: "link",
    remoteAppData: { scrape_jobs: JSON.stringify(jobs) },
    remoteUnits: { "web/0": {} },
  };
  const harness = new Harness(...charmWith("MetricsEndpointConsumer"));
  const { charm, logs } = await harness.run("update-status", { leader: true, relations: [relation] });
  return { jobs: charm.part.jobs(), logs: logs.map(({ message }) => message) };
}

async function related(receiver, sender, options, files = {}) {
  const [charmClass, source] = charmWith(sender, options);
  const model = new TestModel().deploy("backend", ...charmWith(receiver));
  await model
    .deploy("web", charmClass, { ...source, charmDir: tempDir(files) })
    .integrate("web", "backend")
    .settle();
  return model.charm("backend/0").part;
}

const taken = [
  [{ tls_config: null, basic_auth: null, proxy_url: "", scrape_interval: "0s" }, {}],
  [{ params: { port: [9100, true], none: null } }, { params: { port: ["9100", "true"], none: [] } }],
  [{ basic_auth: { username: "me", password: 1234 } }, { basic_auth: { username: "me", password: "1234" } }],
  [
    { tls_config: { ca_file: null }, scheme: "HTTPS" },
    { tls_config: {}, scheme: "https" },
  ],
  [
    { relabel_configs: [{ target_label: "a", replacement: null }] },
    { relabel_configs: [{ target_label: "a", replacement: "" }] },
  ],
];

const refused = [
  [{ basic_auth: { username: "me" }, authorization: { credentials: "t" } }, "only one of basic_auth and authorization"],
  [{ basic_auth: { password: "a", password_file: "b" } }, "only one of password and password_file"],
  [{ basic_auth: { user: "me" } }, 'basic_auth has no key "user"'],
  [{ authorization: { type: "Basic" } }, "use basic_auth"],
  [{ tls_config: { insecure_skip_verify: "true" } }, "expected true or false"],
  [{ tls_config: { min_version: "1.2" } }, "expected TLS10"],
  [{ static_configs: [{ targets: ["web:80"], label: {} }] }, "static_configs.0.label"],
  [{ static_configs: [{ targets: ["https://shop.test/health"] }] }, "is not a host and port"],
  [{ metric_relabel_configs: [{ action: "labeldrop", source_labels: ["a"] }] }, "labeldrop takes no source_labels"],
];

test.each(taken)("a job with %j is kept", async (given, expected) => {
  const { jobs } = await receive([{ static_configs, ...given }]);
  expect(jobs).toEqual([{ job_name: "default", metrics_path: "/metrics", static_configs, ...expected }]);
});

test.each(refused)("a job with %j is left out and reported", async (given, cause) => {
  const { jobs, logs } = await receive([
    { static_configs, ...given },
    { job_name: "good", static_configs },
  ]);
  expect(jobs).toMatchObject([{ job_name: "good" }]);
  expect(logs).toEqual([expect.stringContaining(cause)]);
});

testWith(["promtool"], "promtool gives the same verdicts on those jobs", async () => {
  const check = (jobs) => {
    const scrape_configs = jobs.map(([job], at) => ({ job_name: `j${at}`, static_configs, ...job }));
    return promtool(["check", "config", "--syntax-only"], { scrape_configs });
  };
  await check(taken);
  for (const job of refused) await expect(check([job])).rejects.toThrow("FAILED");
});

test.each([
  ["MetricsEndpointConsumer", "MetricsEndpointProvider", "jobs", (part) => part.jobs()],
  ["COSAgentRequirer", "COSAgentProvider", "scrapeConfigs", (part) => part.metricsJobs],
])("a probe job reaches %s, and each of its targets is probed", async (receiver, sender, option, jobsOf) => {
  const prober = await serve((request, response) => response.end(`probe{url="${request.url}"} 1\n`));
  const targets = ["https://shop.test/health", "https://till.test/"];
  const relabel_configs = [
    { source_labels: ["__address__"], target_label: "__param_target" },
    { source_labels: ["__param_target"], target_label: "instance" },
    { target_label: "__address__", replacement: prober.address },
  ];
  const probe = { scrape_interval: "200ms", static_configs: [{ targets }], relabel_configs };
  const [job] = jobsOf(await related(receiver, sender, { [option]: [probe] }));
  const sink = await metricSink();
  const blocks = renderScrapeJob(job, (await runKubernetes({})).charm.plan);
  await startAgent(print(blocks) + remoteWrite(sink).replace('"out"', '"default"'));
  const probed = () => new Set(sink.named("probe").map(({ labels }) => `${labels.instance} ${labels.url}`));
  const expected = targets.map((target) => `${target} /metrics?target=${encodeURIComponent(target)}`);
  await eventually(() => expect(probed()).toEqual(new Set(expected)));
});

testWith(["promtool"], "a charm's own HostDown takes the place of the shipped one", async () => {
  const files = { "src/prometheus_alert_rules/a.rule": "alert: HostDown\nexpr: up == 0\nlabels: {severity: critical}" };
  const [file] = Object.values((await related("MetricsEndpointConsumer", "MetricsEndpointProvider", {}, files)).alerts);
  expect(file.groups.flatMap(({ rules }) => rules)).toMatchObject([
    { alert: "HostDown", expr: expect.stringContaining("== 0") },
    { alert: "HostMetricsMissing" },
  ]);
  await promtool(["check", "rules", "--lint-fatal"], file);
});

test("a rule with a repeated key is sent, and the log says so", async () => {
  const [charmClass, source] = charmWith("LokiPushApiConsumer");
  const charmDir = tempDir({ "src/loki_alert_rules/a.rule": "alert: A\nexpr: vector(1)\nfor: 1m\nfor: 2m" });
  const state = { leader: true, relations: [{ endpoint: "link" }] };
  const { charm, logs } = await new Harness(charmClass, { ...source, charmDir }).run("update-status", state);
  expect(charm.model.relations("link")[0].ownApp.data.alert_rules).toContain('"for": "2m"');
  expect(logs).toMatchObject([{ message: expect.stringMatching(/sending in spite of .*a.rule:4: .*last value/) }]);
});
