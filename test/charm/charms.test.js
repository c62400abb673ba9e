import { readFileSync } from "node:fs";
import { rootCertificates } from "node:tls";
import { Charm } from "charmwire";
import { COSAgentProvider } from "charmwire/relations";
import { Harness, TestModel } from "charmwire/testing";
import { withoutSecrets } from "../../charm/config/validate.js";
import { acceptedConfig, textOf } from "../../charm/config/validate.js";
import KubernetesAgent from "../../charm/kubernetes.js";
import { unpackText } from "../../relations/base/xz.js";
import { afterTest, tempDir } from "../support/clean-up.js";
import { charmWith } from "../support/interfaces.js";
import { projectRoot, spawnAgent } from "../support/programs.js";
import { metricSink, serve } from "../support/servers.js";
import { eventually } from "../support/wait.js";
import { jobsFrom, kubernetesCharm, machineCharm, plans, remoteWriteTo, runKubernetes, runMachine } from "./support.js";

const prometheus = remoteWriteTo("http://127.0.0.1:9/write");
const bare = (...endpoints) => endpoints.map((endpoint) => ({ endpoint }));

test.each([
  ["blocked", "needs a backend: relate logging-consumer or send-remote-write", []],
  ["blocked", "metrics-endpoint needs send-remote-write", bare("metrics-endpoint", "logging-consumer")],
  [
    "blocked",
    "logging-provider needs logging-consumer; profiling-endpoint needs parca-store-endpoint; tracing-provider needs tracing",
    bare("logging-provider", "profiling-endpoint", "tracing-provider"),
  ],
  ["waiting", "waiting for an address on send-remote-write", bare("send-remote-write")],
  ["active", "", [prometheus]],
])("status: %s, %s", async (name, message, relations) => {
  expect((await runKubernetes({ relations })).status).toEqual({ name, message });
});

test("a container that is down is waited for", async () => {
  const harness = new Harness(KubernetesAgent, kubernetesCharm[1]);
  const { status } = await harness.run("start", {
    relations: [prometheus],
    containers: { agent: { canConnect: false } },
  });
  expect(status).toEqual({ name: "waiting", message: "waiting for the agent container" });
});

test.each([
  ["global_scrape_interval", "often"],
  ["global_scrape_timeout", "-1s"],
  ["queue_size", "12"],
  ["extra_labels", "team"],
  ["extra_labels", "juju_unit=other/0"],
  ["extra_alert_labels", "a-b=c"],
  ["path_exclude", "app.log"],
  ["extra_config", "loki.echo {"],
])("%s=%s blocks the unit and names the option", async (option, value) => {
  const { status, charm } = await runMachine({ config: { [option]: value }, relations: [prometheus] });
  expect(status).toEqual({ name: "blocked", message: expect.stringMatching(new RegExp(`^${option}`)) });
  expect(charm.plan).toBeUndefined();
});

test.each([
  ["*.gz", 'try "**/*.gz"'],
  ["**.gz", 'try "**/*.gz"'],
  ["*-audit-*.log", 'try "**/*-audit-*.log"'],
  ["./app.log", 'try "**/app.log"'],
  ["{/var/log/a.log,/var/log/b.log}", "separate the paths with semicolons"],
])("path_exclude=%s is reported with a suggestion", async (pattern, advice) => {
  const { status } = await runMachine({
    config: { path_exclude: `/var/log/a.log; ${pattern}` },
    relations: [prometheus],
  });
  const message = `path_exclude: "${pattern}" must start with / or **/ to match a whole path; ${advice}`;
  expect(status).toEqual({ name: "blocked", message });
});

test("every option and relation reaches a config that the agent accepts", async () => {
  const config = {
    global_scrape_interval: "5s",
    global_scrape_timeout: "3s",
    tls_insecure_skip_verify: true,
    extra_labels: "team=pay, zone: a",
    path_exclude: "/var/log/a/*; /var/log/b.log",
    queue_size: "2MiB",
    extra_config: 'loki.echo "mine" { }',
  };
  const pprof_config = { memory: { path: "/heap" }, "9 own": { path: "/own" } };
  const relations = [
    prometheus,
    jobsFrom([{ static_configs: [{ targets: ["web:1"] }], basic_auth: { username: "me", password: "hunter2" } }]),
    jobsFrom([{ static_configs: [{ targets: ["web:2"] }], profiling_config: { pprof_config } }], "profiling-endpoint"),
    {
      endpoint: "logging-consumer",
      remoteUnits: { "loki/0": { endpoint: '{"url": "https://me:hunter2@loki/push"}' } },
    },
    { endpoint: "receive-ca-cert", remoteAppData: { certificates: JSON.stringify([rootCertificates[0]]) } },
    {
      endpoint: "parca-store-endpoint",
      remoteAppData: { "remote-store-address": "parca:7070", "remote-store-bearer-token": "hunter2" },
    },
  ];
  const { charm, status } = await runMachine({ config, relations, principal: "web/0" });
  const text = acceptedConfig(projectRoot, charm.sections, (problem) => expect(problem).toBeUndefined());
  expect(status.name).toBe("active");
  for (const part of [
    ...['scrape_interval = "5s"', 'scrape_timeout = "3s"', "insecure_skip_verify = true", 'zone = "a"', "ca_file"],
    "/var/log/b.log}",
    'max_size = "2097152B"',
    'loki.echo "mine"',
    'path = "/heap"',
    "parca:7070",
  ]) {
    expect(text).toContain(part);
  }
  expect(text.match(/hunter2/g)).toHaveLength(3);
  expect(withoutSecrets("/nonexistent", text)).not.toContain("hunter2");
});

test("a job that the agent would refuse, or that names a local file, costs only that job", async () => {
  const static_configs = [{ targets: ["web:1"] }];
  const jobs = [
    { job_name: "good", static_configs },
    { job_name: "both", static_configs, basic_auth: { username: "a" }, authorization: { credentials: "b" } },
    { job_name: "file", static_configs, authorization: { credentials_file: "/etc/shadow" } },
    { job_name: "key", static_configs, tls_config: { ca_file: "/etc/shadow" } },
  ];
  const { charm, logs } = await runKubernetes({ relations: [prometheus, jobsFrom(jobs)] });
  const problems = logs.map(({ message }) => message);
  const text = acceptedConfig(projectRoot, charm.sections, (problem) => problems.push(problem));
  expect(
    problems
      .map((problem) => problem.match(/(?<=job ")\w+/g))
      .flat()
      .sort(),
  ).toEqual(["both", "file", "key"]);
  expect(text.match(/job = "\w+"/g)).toEqual(['job = "good"']);
});

test("a profile store that the agent would refuse costs only the profiles", async () => {
  const relations = [
    prometheus,
    jobsFrom([{ static_configs: [{ targets: ["web:2"] }] }], "profiling-endpoint"),
    { endpoint: "parca-store-endpoint", remoteAppData: { "remote-store-address": "https://ingress/cos-parca" } },
  ];
  const text = acceptedConfig(projectRoot, (await runKubernetes({ relations })).charm.sections, () => {});
  expect(text).toContain("prometheus.remote_write");
  expect(text).not.toContain("parca.write");
});

test("what a principal's job asks for is either done or reported", async () => {
  const job = {
    static_configs: [{ targets: ["localhost:1"] }],
    bearer_token: "t",
    honor_timestamps: false,
    oauth2: {},
  };
  const config = { metrics_alert_rules: {}, log_alert_rules: {}, dashboards: [], log_slots: [] };
  const bag = { config: JSON.stringify({ ...config, metrics_scrape_jobs: [job] }) };
  const relations = [prometheus, { endpoint: "cos-agent", remoteUnits: { "web/0": bag } }];
  const { charm, logs } = await runMachine({ relations, principal: "web/0" });
  const text = acceptedConfig(projectRoot, charm.sections, (problem) => expect(problem).toBeUndefined());
  expect(text).toMatch(/bearer_token += "t"/);
  expect(text).toMatch(/honor_timestamps += false/);
  expect(logs.map(({ message }) => message)).toEqual(['job "web_default": ignoring oauth2']);
});

test("a damaged certificate costs only itself", async () => {
  const damaged = "-----BEGIN CERTIFICATE-----\n!\n-----END CERTIFICATE-----";
  const certificates = JSON.stringify([damaged, rootCertificates[0]]);
  const { containers, logs } = await runKubernetes({
    relations: [prometheus, { endpoint: "receive-ca-cert", remoteAppData: { certificates } }],
  });
  const [trusted] = Object.values(containers.agent.files).map(String);
  expect(trusted).toBe([...rootCertificates, rootCertificates[0], ""].join("\n"));
  expect(logs[0].message).toContain("not trusting a certificate");
});

test.each(["queue_size", "extra_alert_labels"])("while %s is bad, the rules keep their labels", async (option) => {
  const before = await runKubernetes({
    leader: true,
    config: { extra_alert_labels: "team=pay" },
    relations: [prometheus],
  });
  const after = await runKubernetes({ ...before, config: { ...before.config, [option]: "?" } });
  expect(after.status.name).toBe("blocked");
  expect(after.relations[0].localAppData.alert_rules).toContain('"team": "pay"');
});

test("options that were read from a Windows file work", async () => {
  const config = { extra_labels: "\uFEFFa=1\r\nb=2\r\n", extra_config: '\uFEFFloki.echo "mine" {\r\n}\r\n' };
  const { charm } = await runKubernetes({ config, relations: [prometheus] });
  expect(charm.plan.options.extraLabels).toEqual({ a: "1", b: "2" });
  expect(acceptedConfig(projectRoot, charm.sections, () => {})).toContain('loki.echo "mine"');
});

test("names, labels and paths that hold config syntax arrive as text and change nothing else", async () => {
  const odd = '"\n} loki.echo "x" { } // ${1} \\ `é`';
  const paths = [];
  const sink = await metricSink();
  const target = await serve((request, response) => {
    paths.push(request.url);
    response.end("x 1\n");
  });
  const job = (text) => ({
    job_name: text,
    metrics_path: `/${text}`,
    scrape_interval: "200ms",
    static_configs: [{ targets: [target.address], labels: { note: text, [text]: "named" } }],
  });
  const configFor = async (text) =>
    textOf((await runKubernetes({ relations: [remoteWriteTo(sink.url), jobsFrom([job(text)])] })).charm.sections);

  const config = await configFor(odd);
  const headers = (text) => text.match(/^\w\S+/gm);
  expect(headers(config)).toEqual(headers(await configFor("plain")));
  await spawnAgent(`${tempDir({ "config.alloy": config })}/config.alloy`, tempDir());
  await eventually(() => expect(sink.named("x")[0].labels).toMatchObject({ job: odd, note: odd, [odd]: "named" }));
  expect(decodeURIComponent(paths[0])).toBe(`/${odd}`);
});

test("each target has one owner at any scale, and a new unit takes only its own share", async () => {
  const targets = Array.from({ length: 120 }, (_, n) => `host${n}:80`);
  const jobs = [{ static_configs: [{ targets }] }];
  const model = new TestModel({ uuid: "3f9c2a1e-7b4d-4c8a-9e21-5d6f0a1b2c3d" })
    .deploy("agent", ...kubernetesCharm)
    .deploy("web", ...charmWith("MetricsEndpointProvider", { jobs }))
    .integrate("web", "agent");
  const owners = async () => {
    await model.settle();
    const owned = model
      .units("agent")
      .flatMap((unit) =>
        plans.get(unit).metrics.jobs.flatMap((job) => job.static_configs[0].targets.map((target) => [target, unit])),
      );
    expect(owned.map(([target]) => target).sort()).toEqual(targets.toSorted());
    return new Map(owned);
  };

  await owners();
  model.addUnits("agent");
  const two = await owners();
  model.addUnits("agent");
  const moved = [...(await owners())].filter(([target, unit]) => two.get(target) !== unit);
  expect(new Set(moved.map(([, unit]) => unit))).toEqual(new Set(["agent/2"]));
  expect(Math.abs(moved.length - 40)).toBeLessThan(15);
  await model.removeUnit("agent/0").removeUnit("agent/2").settle({ hooks: 6 });
  expect(plans.get("agent/0").metrics.jobs).toEqual([]);
  await owners();
});

test("the leader passes on the rules and dashboards of every principal, and its own", async () => {
  class Principal extends Charm {
    agent = new COSAgentProvider(this);
  }
  const model = new TestModel()
    .deploy("agent", ...machineCharm)
    .deploy("prometheus", ...charmWith("PrometheusRemoteWriteProvider"))
    .deploy("loki", ...charmWith("LokiPushApiProvider"))
    .deploy("grafana", Charm, { meta: { name: "grafana", requires: { dashboards: "grafana_dashboard" } } });
  afterTest(() => model.removeFiles());
  for (const name of ["one", "two"]) {
    const charmDir = tempDir({
      "src/loki_alert_rules/a.rule": `alert: Logs_${name}\nexpr: rate({a="b"}[1m]) > 0`,
      "src/prometheus_alert_rules/a.rule": `alert: Load_${name}\nexpr: load > 1`,
      "src/grafana_dashboards/a.json": `{"title": "${name}"}`,
    });
    model.deploy(name, Principal, { charmDir, meta: { name, provides: { "cos-agent": "cos_agent" } } });
    model.integrate(name, "agent");
  }
  await model.integrate("agent", "prometheus").integrate("agent", "loki").integrate("agent", "grafana").settle();

  const held = (unit) =>
    Object.values(model.charm(unit).part.alerts)
      .flatMap(({ groups }) => groups.flatMap(({ rules }) => rules))
      .map(({ alert, expr }) => `${alert} ${/juju_application="(\w+)"/.exec(expr)[1]}`);
  expect(held("loki/0")).toEqual(["Logs_one one", "Logs_two two"]);
  expect(held("prometheus/0")).toEqual(
    expect.arrayContaining(["Load_one one", "Load_two two", "AgentQueueFilling agent"]),
  );
  const { templates } = JSON.parse(model.state("grafana/0").relations[0].remoteAppData.dashboards);
  const titles = [];
  for (const { content } of Object.values(templates)) titles.push(JSON.parse(await unpackText(content)).title);
  expect(titles.sort()).toEqual(["charmwire agent", "one", "two"]);
});

test("the docs name every endpoint, option and action of both charms", () => {
  const page = readFileSync(`${projectRoot}/docs/charms.md`, "utf8");
  const declared = ["charmcraft.yaml", "charm/charmcraft.yaml"].flatMap((file) =>
    readFileSync(`${projectRoot}/${file}`, "utf8")
      .split("\nrequires:")[1]
      .match(/(?<=^ {2})[\w-]+(?=: \{)|(?<=^ {4})\w+(?=:$)|show-\w+/gm),
  );
  expect(declared.length).toBeGreaterThan(40);
  expect(declared.filter((name) => !page.includes(`\`${name}\``))).toEqual([]);
});
