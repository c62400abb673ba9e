// The time of one hook of the packed machine charm, beside a Python charm on ops. Hook tools are shell scripts that
// print a prepared answer, so the figures are the charms' own. The Python charm runs if ops and Canonical's libraries
// can be imported by `python3` or by CHARMWIRE_PYTHON.
import { spawnSync } from "node:child_process";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import path from "node:path";
import { pack } from "../../dist/devtools/packing/pack.js";
import { listen, median, scratch as dir } from "./support/measure.js";

const uuid = "3f9c2a1e-7b4d-4c8a-9e21-5d6f0a1b2c3d";
// Nothing answers here while hooks run; it only keeps the agent's scrapes and writes on a port of our own.
const [, port] = (await listen((_, response) => response.end())).split(":");

function put(name, content) {
  mkdirSync(path.dirname(path.join(dir, name)), { recursive: true });
  writeFileSync(path.join(dir, name), content, { mode: 0o755 });
}

/** Hook tools for a leader with one backend and `count` scraped applications. */
function writeTools(count) {
  const ids = Array.from({ length: count }, (_, n) => `"metrics-endpoint:${n + 1}"`);
  const metadata = JSON.stringify({ model: "m", model_uuid: uuid, application: "APP", unit: "APP/0", charm_name: "c" });
  const rules = JSON.stringify({ groups: [{ name: "APP", rules: [{ alert: "Down", expr: "up < 1" }] }] });
  const jobs = JSON.stringify([{ static_configs: [{ targets: [`*:${port}`] }] }]);
  const print = (value) => `echo "${JSON.stringify(value).replace(/["\\]/g, "\\$&").replaceAll("APP", "app$id")}"`;
  const config = {
    global_scrape_interval: "1h",
    global_scrape_timeout: "10s",
    queue_size: "1GiB",
    host_metrics: false,
  };
  const tools = {
    "relation-ids": `case "$*" in *metrics-endpoint*) echo '[${ids}]';; *send-remote-write*) echo '["a:0"]';; *) echo [];; esac`,
    "relation-list": `case "$*" in *--app*) ${print("APP")};; *) ${print(["APP/0"])};; esac`,
    "relation-get": `case "$*" in *agent*) ${print({ event: "{}" })};;
      *--app*) ${print({ scrape_metadata: metadata, scrape_jobs: jobs, alert_rules: rules })};;
      *) ${print({ prometheus_scrape_unit_address: "127.0.0.1", prometheus_scrape_unit_name: "APP/0", remote_write: `{"url":"http://127.0.0.1:${port}"}` })};; esac`,
    "config-get": print(config),
    "is-leader": "echo true",
    "state-get": "echo {}",
    ...Object.fromEntries(["relation-set", "status-set", "juju-log", "state-set"].map((name) => [name, ""])),
  };
  const readId = 'for word; do [ "$last" = -r ] && id=${word##*:}; last=$word; done';
  for (const [name, body] of Object.entries(tools)) put(`tools/${name}`, `#!/bin/sh\n${readId}\n${body}\n`);
}

function run(charm, hook) {
  const cwd = path.join(dir, charm);
  const env = {
    PATH: `${dir}/tools:/usr/bin:/bin`,
    ...{ JUJU_DISPATCH_PATH: `hooks/${hook}`, JUJU_UNIT_NAME: "agent/0", JUJU_CHARM_DIR: cwd, JUJU_VERSION: "3.6.8" },
    ...{
      JUJU_MODEL_NAME: "m",
      JUJU_MODEL_UUID: uuid,
      CHARMWIRE_MACHINE_ROOT: `${dir}/root`,
      CHARMWIRE_FQDN: "127.0.0.1",
    },
  };
  const start = performance.now();
  const { status, stderr } = spawnSync("./dispatch", { cwd, env, encoding: "utf8" });
  if (status !== 0) throw new Error(`${charm} failed in ${hook}: ${stderr}`);
  return performance.now() - start;
}

/** The median of each task's times. They take turns, so that a busy machine slows all alike. */
function medians(rounds, tasks) {
  const times = Array.from({ length: rounds + 1 }, () => tasks.map((task) => task())).slice(1);
  return tasks.map((_, at) => median(times.map((round) => round[at])));
}

function writePythonCharm() {
  const python = process.env.CHARMWIRE_PYTHON ?? "python3";
  put("python/metadata.yaml", "name: python\nrequires: { metrics-endpoint: { interface: prometheus_scrape } }");
  put(
    "python/dispatch",
    `#!/bin/sh\nPATH="$PATH:${process.env.PATH}" PYTHONPATH='${process.env.PYTHONPATH ?? ""}' exec '${python}' charm.py`,
  );
  const imports = "import ops\nfrom charms.prometheus_k8s.v0.prometheus_scrape import MetricsEndpointConsumer";
  put(
    "python/charm.py",
    `${imports}
class Scraper(ops.CharmBase):
    def __init__(self, framework):
        super().__init__(framework)
        self.scraped = MetricsEndpointConsumer(self)
        framework.observe(self.on.config_changed, self.read)
    def read(self, _):
        assert self.scraped.jobs() and self.scraped.alerts
ops.main(Scraper)`,
  );
  return spawnSync(python, ["-c", imports]).status === 0;
}

try {
  await pack(".", { output: path.join(dir, "agent"), unpacked: true });
  put("node/dispatch", "#!/bin/sh\nexec ../agent/bin/node ./empty.cjs");
  put("node/empty.cjs", "");
  const charms = writePythonCharm() ? ["agent", "python"] : ["agent"];
  if (charms.length === 1) console.log("SKIPPED the Python charm: ops or its libraries cannot be imported");
  const show = (title, names, times) =>
    console.log(`${title.padEnd(46)}${names.map((name, at) => `${name} ${times[at].toFixed(0)} ms`).join(", ")}`);

  writeTools(1);
  run("agent", "install");
  const names = [...charms, "node"];
  show(
    "update-status",
    names,
    medians(
      31,
      names.map((name) => () => run(name, "update-status")),
    ),
  );
  for (const count of [1, 125, 250, 500]) {
    writeTools(count);
    const times = medians(
      count === 1 ? 15 : 3,
      charms.map((name) => () => run(name, "config-changed")),
    );
    const config = readFileSync(`${dir}/root/var/lib/charmwire/agent-0/agent/config.alloy`, "utf8");
    if (config.match(/^prometheus\.scrape "job_/gm).length !== count)
      throw new Error("jobs are missing from the config");
    show(`whole reconcile, ${count} related application(s)`, charms, times);
  }
} finally {
  run("agent", "remove");
}
