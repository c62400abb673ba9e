// Real servers for the peer tests. Each listens on loopback and lasts for the current test.
import path from "node:path";
import { stringify } from "yaml";
import { tempDir } from "./clean-up.js";
import { startProgram } from "./programs.js";
import { freePort } from "./servers.js";
import { eventually } from "./wait.js";

export async function untilReady(program, url) {
  await eventually(async () => {
    const response = await fetch(url).catch(() => undefined);
    if (!response?.ok) throw new Error(`${url} is not ready:\n${program.output().slice(-2000)}`);
  }, 90_000);
}

export async function getData(url, params = {}) {
  const response = await fetch(`${url}?${new URLSearchParams(params)}`);
  if (!response.ok) throw new Error(`${url} answered ${response.status}: ${await response.text()}`);
  return (await response.json()).data;
}

export async function startNodeExporter(flags = []) {
  const address = `127.0.0.1:${await freePort()}`;
  const collectors = ["--collector.disable-defaults", "--collector.uname", "--collector.meminfo", "--collector.cpu"];
  const program = startProgram("prometheus-node-exporter", [
    `--web.listen-address=${address}`,
    ...collectors,
    ...flags,
  ]);
  await untilReady(program, `http://${address}/metrics`);
  return { ...program, address };
}

export async function startPrometheus(config = {}, { flags = [], port, binary = "prometheus" } = {}) {
  const dir = tempDir({ "prometheus.yml": stringify(config) });
  const url = `http://127.0.0.1:${port ?? (await freePort())}`;
  const program = startProgram(binary, [
    `--config.file=${path.join(dir, "prometheus.yml")}`,
    `--storage.tsdb.path=${path.join(dir, "data")}`,
    `--web.listen-address=${new URL(url).host}`,
    "--web.enable-remote-write-receiver",
    ...flags,
  ]);
  await untilReady(program, `${url}/-/ready`);
  const query = async (expr, params) => (await getData(`${url}/api/v1/query`, { query: expr, ...params })).result;
  return { ...program, url, writeUrl: `${url}/api/v1/write`, query };
}

/** `extra` adds or replaces top-level sections of Loki's config. */
export async function startLoki(extra = {}) {
  const port = await freePort();
  const grpcPort = await freePort();
  const data = tempDir();
  const period = { from: "2020-01-01", store: "tsdb", object_store: "filesystem", schema: "v13" };
  const config = {
    auth_enabled: false,
    analytics: { reporting_enabled: false },
    server: {
      http_listen_address: "127.0.0.1",
      http_listen_port: port,
      grpc_listen_address: "127.0.0.1",
      grpc_listen_port: grpcPort,
      log_level: "warn",
    },
    common: {
      instance_addr: "127.0.0.1",
      path_prefix: data,
      replication_factor: 1,
      ring: { kvstore: { store: "inmemory" } },
      storage: { filesystem: { chunks_directory: `${data}/chunks`, rules_directory: `${data}/rules` } },
    },
    ingester: { lifecycler: { min_ready_duration: "0s", final_sleep: "0s" }, wal: { enabled: false } },
    schema_config: { configs: [{ ...period, index: { prefix: "index_", period: "24h" } }] },
    limits_config: { reject_old_samples: false },
    ...extra,
  };
  const file = path.join(tempDir({ "loki.yaml": stringify(config) }), "loki.yaml");
  const program = startProgram("loki", [`-config.file=${file}`], { forceKillAfterDelay: 500 });
  const url = `http://127.0.0.1:${port}`;
  await untilReady(program, `${url}/ready`);
  const query = async (expr, params) =>
    (await getData(`${url}/loki/api/v1/query_range`, { query: expr, limit: 5000, direction: "forward", ...params }))
      .result;
  return { ...program, url, pushUrl: `${url}/loki/api/v1/push`, query };
}
