// The makers' exporters, each in front of a real server.
import { chmodSync, existsSync, readdirSync } from "node:fs";
import path from "node:path";
import { execa } from "execa";
import { stringify } from "yaml";
import { remoteWrite, startAgent } from "../support/agent.js";
import { tempDir } from "../support/clean-up.js";
import { startProgram, testWith } from "../support/programs.js";
import { freePort, metricSink } from "../support/servers.js";
import { eventually } from "../support/wait.js";

/** Scrapes an exporter until it gives a series of this name with a value above zero, and returns that sample. */
async function sampleOf(name, args, metric) {
  const sink = await metricSink();
  const agent = await startAgent(`prometheus.exporter.${name} "it" {\n${args}\n}
    prometheus.scrape "it" {
      targets = prometheus.exporter.${name}.it.targets
      scrape_interval = "1s"
      forward_to = [prometheus.remote_write.out.receiver]
    }
    ${remoteWrite(sink)}`);
  const sample = await eventually(() => {
    const found = sink.named(metric).find(({ value }) => value > 0);
    if (!found) throw new Error(`no ${metric}:\n${agent.logs.join("\n")}`);
    return found;
  });
  return { ...sample, agent, sink };
}

/** Databases refuse to run as root. */
const unprivileged = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : {};

function openDir(files) {
  const dir = tempDir(files);
  chmodSync(dir, 0o777);
  return dir;
}

testWith(["prometheus-node-exporter"], "an unknown collector or flag costs only that setting", async () => {
  const args = 'set_collectors = ["uname", "no_such"]\narp { netlink = false }';
  const { agent, sink } = await sampleOf("unix", args, "node_uname_info");
  expect(agent.logs.join("\n")).toMatch(/has no flag --collector.no_such/);
  expect(sink.named("node_memory_MemTotal_bytes")).toEqual([]);
});

testWith(
  ["prometheus-node-exporter"],
  "a pattern of devices to include overrides the build's default exclude",
  async () => {
    const args = 'set_collectors = ["netdev"]\nnetdev { device_include = "^lo$" }';
    const { labels } = await sampleOf("unix", args, "node_network_receive_bytes_total");
    expect(labels.device).toBe("lo");
  },
);

testWith(["prometheus-process-exporter"], "process", async () => {
  startProgram("sleep", ["271.828"]);
  const args = 'remove_empty_groups = true\nmatcher {\nname = "sleepers"\ncmdline = ["sleep 271[.]828"]\n}';
  const { labels } = await sampleOf("process", args, "namedprocess_namegroup_num_procs");
  expect(labels).toMatchObject({ groupname: "sleepers", job: "integrations/process" });
});

testWith(["prometheus-apache-exporter", "apache2"], "apache", async () => {
  const address = `127.0.0.1:${await freePort()}`;
  const modules = ["mpm_event", "authz_core", "status"].map(
    (name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`,
  );
  const config = [
    ...modules,
    `Listen ${address}`,
    "ServerName test",
    "PidFile pid",
    "ErrorLog errors",
    "SetHandler server-status",
  ];
  const dir = openDir({ "httpd.conf": config.join("\n") });
  startProgram("apache2", ["-X", "-d", dir, "-f", "httpd.conf"], unprivileged);
  const { labels } = await sampleOf("apache", `scrape_uri = "http://${address}/?auto"`, "apache_workers");
  expect(labels.instance).toBe(address);
});

testWith(["prometheus-snmp-exporter", "snmpd"], "snmp", async () => {
  const address = `127.0.0.1:${await freePort()}`;
  const dir = openDir({ "snmpd.conf": "rocommunity public 127.0.0.1\n" });
  startProgram("snmpd", ["-f", "-C", "-c", `${dir}/snmpd.conf`, "-Lo", "-I", "-smux", `udp:${address}`], {
    env: { SNMP_PERSISTENT_DIR: dir, MIBS: "" },
  });
  const uptime = {
    get: ["1.3.6.1.2.1.1.3.0"],
    metrics: [{ name: "sysUpTime", oid: "1.3.6.1.2.1.1.3", type: "gauge", help: "Uptime" }],
  };
  // Release 0.23 moved the credentials out of the modules.
  const isOld = /version 0\.2[0-2]\./.test((await execa("prometheus-snmp-exporter", ["--version"], { all: true })).all);
  const config = isOld ? { uptime } : { auths: { public_v2: { version: 2 } }, modules: { uptime } };
  const args = `config = ${JSON.stringify(stringify(config))}
    target "switch" {
      address = "${address}"
      module = "uptime"
      labels = { rack = "r1" }
    }
    walk_param "slow" { retries = 2 }`;
  expect((await sampleOf("snmp", args, "sysUpTime")).labels).toMatchObject({
    job: "integrations/snmp/switch",
    rack: "r1",
  });
});

testWith(["prometheus-mysqld-exporter", "mariadbd"], "mysql", async () => {
  const port = await freePort();
  const dir = openDir();
  const flags = [
    `--datadir=${dir}`,
    `--socket=${dir}/socket`,
    `--port=${port}`,
    "--bind-address=127.0.0.1",
    "--skip-grant-tables",
  ];
  startProgram("mariadbd", ["--no-defaults", ...flags], unprivileged);
  const { labels } = await sampleOf(
    "mysql",
    `data_source_name = "me:secret@(127.0.0.1:${port})/"`,
    "mysql_global_status_uptime",
  );
  expect(labels.instance).toBe(`tcp(127.0.0.1:${port})/`);
});

testWith(["prometheus-postgres-exporter", "pg_lsclusters"], "postgres", async () => {
  const bin = readdirSync("/usr/lib/postgresql")
    .map((version) => path.join("/usr/lib/postgresql", version, "bin"))
    .find((dir) => existsSync(`${dir}/initdb`));
  const port = await freePort();
  const dir = openDir({ password: "p@ss" });
  const options = { ...unprivileged, cwd: dir };
  await execa(
    `${bin}/initdb`,
    ["-D", "data", "-U", "me", "--pwfile=password", "--auth=scram-sha-256", "--no-sync"],
    options,
  );
  startProgram(`${bin}/postgres`, ["-D", "data", "-p", `${port}`, "-k", dir, "-h", "127.0.0.1"], options);
  await eventually(() => execa(`${bin}/pg_isready`, ["-h", "127.0.0.1", "-p", `${port}`]));
  const args = `data_source_names = ["postgresql://me:p%40ss@127.0.0.1:${port}/postgres?sslmode=disable"]`;
  const { labels } = await sampleOf("postgres", args, "pg_settings_max_connections");
  expect(labels.instance).toBe(`postgresql://127.0.0.1:${port}/postgres`);
});
