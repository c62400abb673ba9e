import { readFileSync } from "node:fs";
import path from "node:path";
import { startAgent } from "../../../support/agent.js";
import { afterTest, tempDir } from "../../../support/clean-up.js";
import { charmwire } from "../../../support/programs.js";
import { eventually } from "../../../support/wait.js";

/** Answers with its own command line, its environment and its process id. */
const STAND_IN = `#!${process.execPath}
  const port = /(?:address=127.0.0.1:|--port=)(\\d+)/.exec(process.argv.join(" "))[1];
  const reply = JSON.stringify({ args: process.argv.slice(2), env: process.env, pid: process.pid });
  require("node:http").createServer((_, response) => response.end(reply)).listen(port, "127.0.0.1");`;

function withOnlyOnPath(files) {
  const before = process.env.PATH;
  process.env.PATH = tempDir(files);
  afterTest(() => {
    process.env.PATH = before;
  });
  return process.env.PATH;
}

async function run(name, binary, args) {
  withOnlyOnPath({ [binary]: STAND_IN });
  const agent = await startAgent(`prometheus.exporter.${name} "it" {\n${args}\n}`);
  const look = () =>
    eventually(async () => {
      const [target] = agent.exports(`prometheus.exporter.${name}.it`).targets;
      return { target, ...(await (await fetch(`http://${target.__address__}`)).json()) };
    });
  return { agent, look };
}

test("a missing binary makes the component unhealthy, and says how to get it", async () => {
  withOnlyOnPath({});
  const agent = await startAgent('prometheus.exporter.unix "it" { }');
  await eventually(() =>
    expect(agent.health("prometheus.exporter.unix.it").message).toMatch(/node_exporter is not on PATH; install/),
  );
  expect(agent.exports("prometheus.exporter.unix.it").targets).toEqual([]);
});

test("an exporter is started again when it dies, and stops with the agent", async () => {
  const { agent, look } = await run("cadvisor", "cadvisor", 'docker_only = true\nstorage_duration = "5m"');
  const first = await look();
  expect(first.args).toEqual(
    expect.arrayContaining(["--listen_ip=127.0.0.1", "--docker_only=true", "--storage_duration=300000ms"]),
  );
  process.kill(first.pid, "SIGKILL");
  const second = await eventually(async () =>
    (await look()).pid === first.pid ? Promise.reject(new Error("alive")) : look(),
  );
  await agent.stop();
  expect(() => process.kill(second.pid, 0)).toThrow("ESRCH");
});

test.each([
  ["redis", "redis_exporter", 'redis_addr = "redis://:hunter2@db:6379"', "redis://db:6379"],
  [
    "postgres",
    "postgres_exporter",
    'data_source_names = ["postgresql://me:hunter2@db:5432/shop"]',
    "postgresql://db:5432/shop",
  ],
  ["mysql", "mysqld_exporter", 'data_source_name = "me:hunter2@tcp(db:3306)/"', "tcp(db:3306)/"],
])("%s gets its password, but not as an argument or a label", async (name, binary, config, instance) => {
  const { target, args, env } = await (await run(name, binary, config)).look();
  expect(JSON.stringify(env)).toContain("hunter2");
  expect(JSON.stringify([target, args])).not.toContain("hunter2");
  expect(target).toMatchObject({ instance, job: `integrations/${name}` });
});

test("blackbox gets its config as a file, and gives a target for each probe", async () => {
  const { target, args } = await (
    await run(
      "blackbox",
      "blackbox_exporter",
      'config = "modules: {}"\ntargets = [{ name = "web", address = "web:80", module = "tcp", team = "a" }]',
    )
  ).look();
  expect(target).toMatchObject({
    job: "integrations/blackbox/web",
    __param_target: "web:80",
    __param_module: "tcp",
    team: "a",
  });
  expect(readFileSync(path.resolve(args.find((arg) => arg.startsWith("--config.file=")).slice(14)), "utf8")).toBe(
    "modules: {}",
  );
});

test.each([
  [
    "mongodb",
    'mongodb_uri = "mongodb://me:hunter2@db:27017/admin"\nenable_fcv = true',
    ["--collect-all=true", "--collector.fcv=true"],
  ],
  [
    "memcached",
    'address = "db:27017"\ntls_config { server_name = "db" }',
    ["--memcached.tls.enable", "--memcached.tls.server-name=db"],
  ],
  ["statsd", 'listen_tcp = ""\nparse_librato_tags = false', ["--statsd.listen-tcp=", "--no-statsd.parse-librato-tags"]],
])("%s gets its settings as flags", async (name, config, flags) => {
  const { target, args } = await (await run(name, `${name}_exporter`, config)).look();
  expect(args).toEqual(expect.arrayContaining(flags));
  expect(JSON.stringify([target, args])).not.toContain("hunter2");
});

test("the probes change without a restart, and the config without a new port", async () => {
  const probing = (address, config) => `config = "${config}"\ntargets = [{ name = "web", address = "${address}" }]`;
  const { agent, look } = await run("blackbox", "blackbox_exporter", probing("a", "modules: {}"));
  const reload = (args) => agent.reload(`prometheus.exporter.blackbox "it" {\n${args}\n}`);
  const { pid, target } = await look();
  await reload(probing("b", "modules: {}"));
  expect(await look()).toMatchObject({ pid, target: { ...target, __param_target: "b" } });
  await reload(probing("a", "modules: { tcp: {} }"));
  expect(await look()).toMatchObject({ target });
  expect(() => process.kill(pid, 0)).toThrow("ESRCH");
});

test.each([
  ["unix", "node_exporter", "", { instance: "node-7" }],
  ["statsd", "statsd_exporter", "", { instance: "prometheus.exporter.statsd.it" }],
  [
    "snmp",
    "snmp_exporter",
    'targets = [{ name = "sw", address = "a", job = "mine", instance = "mine", rack = "1" }]',
    { instance: "prometheus.exporter.snmp.it", job: "integrations/snmp/sw", rack: "1" },
  ],
])("%s has Alloy's labels", async (name, binary, config, labels) => {
  const before = process.env.HOSTNAME;
  process.env.HOSTNAME = "node-7";
  afterTest(() => (before ? Object.assign(process.env, { HOSTNAME: before }) : delete process.env.HOSTNAME));
  const { target } = await (await run(name, binary, config)).look();
  expect(target).toMatchObject({
    ...labels,
    __meta_component_name: `prometheus.exporter.${name}`,
    __meta_component_id: `prometheus.exporter.${name}.it`,
  });
});

test.each([
  ["unix", "node_exporter", ""],
  ["mysql", "mysqld_exporter", 'data_source_name = "me@/"'],
])("an empty set_collectors leaves the default collectors of %s", async (name, binary, config) => {
  const { args } = await (await run(name, binary, `set_collectors = []\n${config}`)).look();
  expect(args.filter((arg) => arg.includes("collect"))).toEqual([]);
});

test("self names the agent's own server, except while an http block protects it", async () => {
  const self = 'prometheus.exporter.self "it" { }\nprometheus.remote_write "out" { }';
  const agent = await startAgent(self);
  const urlOf = ({ __address__, __metrics_path__ = "/metrics" }) => `http://${__address__}${__metrics_path__}`;
  const url = () => urlOf(agent.exports("prometheus.exporter.self.it").targets[0]);
  expect(url()).toBe(`${agent.url}/metrics`);
  const page = await (await fetch(url())).text();
  for (const name of ["out_of_order_samples_total", "storage_deleted_series"])
    expect(page).toMatch(new RegExp(`^agent_wal_${name}{.*} 0$`, "m"));

  await agent.reload(`${self}\nhttp {\nauth {\nbasic {\nusername = "a"\npassword = "b"\n}\n}\n}`);
  await eventually(async () => expect((await fetch(url())).status).toBe(200));
  await agent.reload(self);
  await eventually(() => expect(url()).toBe(`${agent.url}/metrics`));
});

test("validate says how to install an exporter that is missing", async () => {
  const dir = tempDir({
    "config.alloy": 'prometheus.exporter.unix "a" { }\nprometheus.exporter.statsd "b" { }',
    statsd_exporter: STAND_IN,
  });
  const { exitCode, stderr } = await charmwire(["validate", "config.alloy"], { cwd: dir, env: { PATH: dir } });
  expect([exitCode, stderr]).toEqual([
    0,
    expect.stringMatching(/^warning: config.alloy:1:1: node_exporter is not on PATH; install [^\n]*$/),
  ]);
});
