import { readFileSync } from "node:fs";
import { execa } from "execa";
import { stringify } from "yaml";
import { agentDashboard } from "../../charm/dashboard.js";
import { agentHealth } from "../../rules/bundles/agent-health.js";
import { tempDir } from "../support/clean-up.js";
import { spawnAgent, testWith } from "../support/programs.js";
import { metricSink } from "../support/servers.js";
import { eventually } from "../support/wait.js";

const writer = '{component_id="w"}';
const endpoint = '{component_id="w", endpoint="e"}';
const queue = (name, values) => ({ [`charmwire_queue_${name}${endpoint}`]: values });
const capacity = { [`charmwire_queue_capacity_bytes${writer}`]: "100x60" };

/** Each alert, with series (one sample a minute) that must have it firing after an hour, and series that must not. */
const cases = [
  ["AgentTargetDown", { charmwire_scrape_targets_down: "1x60" }, { charmwire_scrape_targets_down: "0x57 1 1 1" }],
  [
    "AgentDeliveryFailing",
    queue("failed_requests_total", "0+1x60"),
    { ...queue("failed_requests_total", "0+1x60"), ...queue("delivered_total", "0+9x60") },
  ],
  [
    "AgentQueueFilling",
    { ...capacity, ...queue("backlog_bytes", "90x60") },
    { ...capacity, ...queue("backlog_bytes", "70x60") },
  ],
  ["AgentDataDropped", queue("dropped_total", "_x55 3x5"), queue("dropped_total", "3x60")],
  ["AgentDataDropped", queue("dropped_total", "3x55 4x4"), queue("dropped_total", "3x20 _x35 3x4")],
  [
    "AgentReloadFailed",
    { alloy_config_last_load_successful: "0x60" },
    { alloy_config_last_load_successful: "0x50 1x9" },
  ],
];

testWith(["promtool"], "each of the agent's alerts fires when it should, and only then", async () => {
  const scenario = (alert, series, firing) => ({
    name: `${alert} ${firing ? "fires" : "is quiet"}`,
    interval: "1m",
    input_series: Object.entries(series).map(([name, values]) => ({ series: name, values })),
    promql_expr_test: [
      {
        expr: 'count by (alertname) (ALERTS{alertstate="firing"})',
        eval_time: "60m",
        exp_samples: firing ? [{ labels: `{alertname="${alert}"}`, value: 1 }] : [],
      },
    ],
  });
  const tests = cases.flatMap(([alert, firing, quiet]) => [
    scenario(alert, firing, true),
    scenario(alert, quiet, false),
  ]);
  const cwd = tempDir({
    "rules.yaml": stringify(agentHealth),
    "tests.yaml": stringify({ rule_files: ["rules.yaml"], tests }),
  });
  expect(await execa("promtool", ["test", "rules", "tests.yaml"], { cwd, reject: false })).toMatchObject({
    stderr: "",
    exitCode: 0,
  });
  expect([...new Set(cases.map(([alert]) => alert))]).toEqual(agentHealth.groups[0].rules.map(({ alert }) => alert));
});

test("the rules and the dashboard use only metrics that the agent has", async () => {
  const sink = await metricSink();
  const config = `prometheus.exporter.self "a" { }
    prometheus.scrape "a" {\ntargets = prometheus.exporter.self.a.targets\nforward_to = [prometheus.remote_write.a.receiver]\n}
    prometheus.remote_write "a" {\nendpoint { url = "${sink.url}" }\n}`;
  const { url } = await spawnAgent(`${tempDir({ config })}/config`, tempDir());
  const names = (JSON.stringify(agentHealth) + agentDashboard()).match(/\b(charmwire|alloy|process)_\w+/g);
  await eventually(async () => {
    const page = await (await fetch(`${url}/metrics`)).text();
    expect(names.filter((name) => !page.includes(`# TYPE ${name} `))).toEqual([]);
  });
});

testWith(["systemd-analyze"], "systemd accepts the agent's unit file", async () => {
  const dir = tempDir();
  const tools = tempDir({ systemctl: "#!/bin/sh" });
  const script = `const { SystemdService } = await import("./dist/lib/process/systemd-service.js");
    await new SystemdService("agent", "${dir}").ensure({ program: "/bin/sh", args: ['a "b" 5% $c'], env: { PATH: "/a b" } });`;
  await execa(process.execPath, ["--input-type=module", "-e", script], { env: { PATH: tools } });
  expect(readFileSync(`${dir}/agent.service`, "utf8")).toContain('ExecStart="/bin/sh" "a \\"b\\" 5%% $$c"\n');
  const { exitCode, stderr } = await execa("systemd-analyze", ["verify", `${dir}/agent.service`], { reject: false });
  expect({ exitCode, about: stderr.match(/.*agent\.service.*/g) }).toEqual({ exitCode: 0, about: null });
});
