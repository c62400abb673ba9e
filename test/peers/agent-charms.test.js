import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import path from "node:path";
import { execa } from "execa";
import { parse } from "yaml";
import { demoBundle } from "../../devtools/demo/demo.js";
import { readArrivals } from "../../devtools/demo/sink-feed.js";
import { change, deployPacked, everyKind, untilArrived } from "../support/agent-charms.js";
import { tempDir } from "../support/clean-up.js";
import { deploy } from "../support/local-model.js";
import { testWith } from "../support/programs.js";
import { pythonCharm, testWithPython } from "../support/python-charm.js";
import { serve } from "../support/servers.js";
import { eventually } from "../support/wait.js";
import { replacePod } from "../../devtools/simulator/upgrades.js";

// Debian keeps systemd-journal-remote off the PATH.
process.env.PATH += ":/lib/systemd";

const MILLIS = 600_000;
const backends = [
  ["agent:logging-consumer", "sink"],
  ["agent:send-remote-write", "sink"],
];
const { sink } = demoBundle().applications;

function put(file, content) {
  mkdirSync(path.dirname(file), { recursive: true });
  writeFileSync(file, content);
}

const untilLine = (model, text) =>
  eventually(async () => (await readArrivals(model)).find((it) => it.text.includes(text)).labels);

testWith(
  ["pebble"],
  "the packed Kubernetes charm delivers every signal, scales out and back, and outlives its pod",
  async () => {
    const { model } = await deployPacked({ kubernetes: true });
    await untilArrived(model, "shop/0", everyKind);

    const scrapedOnce = async () => {
      const urls = [];
      for (const { name } of model.juju.application("agent").livingUnits) {
        urls.push(...parse((await model.runAction(name, "show-state")).results.targets).map(({ url }) => url));
      }
      const shops = model.juju.application("shop").livingUnits;
      const wanted = shops.flatMap(({ address }) =>
        ["metrics", "debug/pprof/allocs"].map((it) => `http://${address}:8080/${it}`),
      );
      expect(urls.filter((url) => url.includes(":8080/")).sort()).toEqual(wanted.sort());
    };
    await change(model, (juju) => [juju.addUnits("agent", 2), juju.addUnits("shop")]);
    await scrapedOnce();
    await change(model, (juju) => ["agent/0", "agent/2"].forEach((unit) => juju.removeUnit(unit)));
    await scrapedOnce();

    const stored = path.join(model.machines.charmDirOf(model.juju.unit("agent/1")), "../storage/data/data");
    await change(model, (juju) => replacePod(juju, juju.unit("agent/1")));
    await scrapedOnce();
    expect(readdirSync(stored)).toContain("loki.write.default");
  },
  MILLIS,
);

testWithPython(
  ["prometheus-node-exporter", "journalctl", "systemd-journal-remote"],
  "the machine charm observes a Python charm on cos_agent, and its host",
  async () => {
    const { port } = await serve((_, response) => response.end("python_requests 7\n"));
    const { agent } = demoBundle().applications;
    const charm = pythonCharm({ provides: { "cos-agent": { interface: "cos_agent", limit: 1 } } });
    const model = await deploy({
      applications: {
        db: { charm, options: { port } },
        agent: { ...agent, options: { global_scrape_interval: "3s" } },
        sink,
      },
      relations: [...backends, ["agent:tracing", "sink"]],
    });
    const root = model.machines.rootOf(model.juju.unit("db/0"));
    put(`${root}/snap/db/current/meta/snap.yaml`, "slots: { logs: { source: { read: [$SNAP_COMMON/log] } } }");
    put(`${root}/var/snap/db/common/log/db.txt`, "from the snap\n");
    const entry = `__REALTIME_TIMESTAMP=${Date.now()}000\n__MONOTONIC_TIMESTAMP=1\n_BOOT_ID=${"a".repeat(32)}\nMESSAGE=from the journal\n\n`;
    mkdirSync(`${root}/var/log/journal`, { recursive: true });
    await execa("systemd-journal-remote", [`--output=${root}/var/log/journal/a.journal`, "-"], { input: entry });
    await change(model, (juju) => juju.integrate("db:cos-agent", "agent"));

    const spans = [{ traceId: "1".repeat(32), spanId: "1".repeat(16), name: "a bare span" }];
    await fetch(`${(await model.runAction("db/0", "report")).results.url}/v1/traces`, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify({ resourceSpans: [{ scopeSpans: [{ spans }] }] }),
    });
    await untilArrived(model, "db/0", ["log", "sample", "logql rule", "promql rule"]);
    for (const text of ["python_requests 7", "node_uname_info", "from the snap", "from the journal", "a bare span"]) {
      expect(await untilLine(model, text)).toMatchObject({ juju_unit: "db/0" });
    }
  },
  MILLIS,
);

testWithPython(
  ["pebble"],
  "the Kubernetes charm observes a Python charm that uses LogForwarder",
  async () => {
    const charm = pythonCharm({
      containers: { app: {} },
      requires: { "forward-logs": { interface: "loki_push_api" } },
    });
    const model = await deploy({
      applications: { web: { charm }, agent: demoBundle({ kubernetes: true }).applications.agent, sink },
      relations: [...backends, ["web", "agent:logging-provider"]],
    });
    await untilArrived(model, "web/0", ["log", "logql rule"]);
    expect(await untilLine(model, "hello from python")).toMatchObject({ juju_unit: "web/0", pebble_service: "talker" });
  },
  MILLIS,
);

const loggingCharm = {
  "charmcraft.yaml": `name: web\ncontainers: { app: {} }\nresources: { promtail-bin: {} }
requires: { logging: loki_push_api, log-proxy: loki_push_api }`,
  "src/charm.ts": `
    import { Charm } from "charmwire";
    import { LogForwarder, LogProxyConsumer } from "charmwire/relations";
    export default class Web extends Charm {
      forwarder = new LogForwarder(this);
      proxy = new LogProxyConsumer(this, { logsScheme: { app: { "log-files": ["/var/log/*.log"] } } });
      async reconcile() {
        const command = "sh -c 'while true; do echo from a service; sleep 0.5; done'";
        await this.model.container("app").addLayer("app", { services: { talker: { override: "replace", command } } });
        await this.model.container("app").start("talker");
      }
    }`,
};

testWith(
  ["pebble"],
  "LogForwarder and LogProxyConsumer ship through a real Pebble",
  async () => {
    const model = await deploy({
      applications: { web: { charm: tempDir(loggingCharm) }, sink },
      relations: [
        ["web:logging", "sink"],
        ["web:log-proxy", "sink"],
      ],
    });
    put(`${model.machines.rootOf(model.juju.unit("web/0"))}/charm/containers/app/root/var/log/a.log`, "from a file\n");
    expect(await untilLine(model, "from a service")).toMatchObject({ juju_unit: "web/0", product: "Juju" });
    expect(await untilLine(model, "from a file")).toMatchObject({ juju_unit: "web/0", container: "app" });
  },
  MILLIS,
);
