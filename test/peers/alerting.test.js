import path from "node:path";
import { json } from "node:stream/consumers";
import { stringify } from "yaml";
import { remoteWrite, startAgent } from "../support/agent.js";
import { startLoki, startPrometheus, untilReady } from "../support/backends.js";
import { tempDir } from "../support/clean-up.js";
import { deploy } from "../support/local-model.js";
import { projectRoot, startProgram, testWith } from "../support/programs.js";
import { freePort, serve } from "../support/servers.js";
import { eventually } from "../support/wait.js";

/** Relates two applications of one charm, only one of which ships `rule`, to the sink. Gives what the sink holds. */
async function throughTheRelation(language, rule) {
  const [className, endpoint, kind, folder] = {
    promql: ["PrometheusRemoteWriteConsumer", "send-remote-write", "prometheus_remote_write", "prometheus_alert_rules"],
    logql: ["LokiPushApiConsumer", "logging", "loki_push_api", "loki_alert_rules"],
  }[language];
  const paths = {
    charmwire: [`${projectRoot}/lib/index.ts`],
    "charmwire/relations": [`${projectRoot}/relations/index.ts`],
  };
  const charm = tempDir({
    "charmcraft.yaml": `name: web\nrequires: {${endpoint}: {interface: ${kind}}}\n`,
    "tsconfig.json": JSON.stringify({ compilerOptions: { paths } }),
    "src/charm.ts": `import { Charm } from "charmwire"; import { ${className} } from "charmwire/relations";
      export default class extends Charm { backend = new ${className}(this); }`,
    [`src/${folder}/trouble.rules`]: stringify({ groups: [{ name: "trouble", interval: "1s", rules: [rule] }] }),
  });
  const model = await deploy({
    applications: { owner: { charm }, sink: { charm: path.join(projectRoot, "dist/charms/sink") } },
    relations: [["owner", "sink"]],
  });
  const { results } = await model.runAction("sink/0", "rules");
  const topologyOf = (juju_application) => ({ juju_model: "test", juju_model_uuid: model.juju.uuid, juju_application });
  return { rules: stringify(JSON.parse(results[language])), topologyOf };
}

async function startAlertmanager() {
  const notified = [];
  const webhook = await serve(async (request, response) => {
    notified.push(...(await json(request)).alerts.filter(({ labels }) => labels.alertname === "Trouble"));
    response.end();
  });
  const config = {
    route: { receiver: "hook", group_by: ["..."], group_wait: "0s", group_interval: "1s" },
    receivers: [{ name: "hook", webhook_configs: [{ url: webhook.url }] }],
  };
  const dir = tempDir({ "config.yml": stringify(config) });
  const address = `127.0.0.1:${await freePort()}`;
  const flags = [`--config.file=${dir}/config.yml`, `--storage.path=${dir}`, `--web.listen-address=${address}`];
  await untilReady(
    startProgram("prometheus-alertmanager", [...flags, "--cluster.listen-address="]),
    `http://${address}/-/ready`,
  );
  return { address, notified };
}

/** Both applications are in trouble. Only the rule's owner may be alerted on, until its own trouble ends. */
async function expectFiringThenResolved({ notified }, topology, endOwnersTrouble) {
  const statuses = () => [...new Set(notified.map(({ status }) => status))];
  await eventually(() => expect(statuses()).toEqual(["firing"]), 90_000);
  endOwnersTrouble();
  await eventually(() => expect(statuses()).toEqual(["firing", "resolved"]), 90_000);
  for (const { labels } of notified) expect(labels).toMatchObject({ ...topology, source: "owner" });
}

testWith(
  ["prometheus", "prometheus-alertmanager"],
  "a PromQL rule fires and resolves for its owner only",
  async () => {
    const { rules, topologyOf } = await throughTheRelation("promql", { alert: "Trouble", expr: "trouble > 0" });
    const alertmanager = await startAlertmanager();
    const prometheus = await startPrometheus(
      {
        rule_files: [path.join(tempDir({ "rules.yaml": rules }), "rules.yaml")],
        alerting: { alertmanagers: [{ static_configs: [{ targets: [alertmanager.address] }] }] },
      },
      { flags: ["--rules.alert.resend-delay=1s"] },
    );

    const trouble = { owner: 1, other: 1 };
    const page = await serve(({ url }, response) => response.end(`trouble ${trouble[url.slice(1)]}\n`));
    const targets = Object.keys(trouble).map((app) => {
      const labels = { __address__: page.address, __metrics_path__: `/${app}`, source: app, ...topologyOf(app) };
      return `{ ${Object.entries(labels)
        .map(([name, value]) => `${name} = "${value}"`)
        .join(", ")} }`;
    });
    await startAgent(`
    prometheus.scrape "apps" {
      targets = [${targets}]
      scrape_interval = "500ms"
      forward_to = [prometheus.remote_write.out.receiver]
    }
    ${remoteWrite({ url: prometheus.writeUrl })}`);
    await eventually(async () => expect(await prometheus.query("trouble > 0")).toHaveLength(2));
    await expectFiringThenResolved(alertmanager, topologyOf("owner"), () => {
      trouble.owner = 0;
    });
  },
  300_000,
);

testWith(
  ["loki", "prometheus-alertmanager"],
  "a LogQL rule fires and resolves for its owner only",
  async () => {
    const expr = 'sum by (source) (count_over_time({%%juju_topology%%} |= "trouble" [3s])) > 0';
    const { rules, topologyOf } = await throughTheRelation("logql", { alert: "Trouble", expr });
    const alertmanager = await startAlertmanager();
    const loki = await startLoki({
      ruler: {
        storage: { type: "local", local: { directory: tempDir({ "fake/rules.yaml": rules }) } },
        rule_path: tempDir(),
        alertmanager_url: `http://${alertmanager.address}`,
        resend_delay: "1s",
      },
    });

    const troubled = new Set(["owner", "other"]);
    const timer = setInterval(() => {
      const values = [[`${Date.now()}000000`, "trouble"]];
      const streams = [...troubled].map((app) => ({ stream: { job: "x", source: app, ...topologyOf(app) }, values }));
      const request = {
        method: "POST",
        headers: { "content-type": "application/json" },
        body: JSON.stringify({ streams }),
      };
      fetch(loki.pushUrl, request).catch(() => undefined);
    }, 300);
    await expectFiringThenResolved(alertmanager, topologyOf("owner"), () => troubled.delete("owner")).finally(() =>
      clearInterval(timer),
    );
  },
  300_000,
);
