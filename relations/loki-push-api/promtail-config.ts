import type { JujuTopology } from "../../lib/juju/topology.js";
import type { Container } from "../../lib/pebble/container.js";

/** What to collect in one container. */
export interface LogSources {
  /** Paths, which may hold globs. */
  "log-files"?: readonly string[];
  /** A TCP port on 127.0.0.1 that takes syslog. */
  "syslog-port"?: number;
}

export interface ShipperSettings {
  container: Container;
  /** The container's index in the charm, used to give each container in the pod different ports. */
  index: number;
  sources: LogSources;
  topology: JujuTopology;
  urls: readonly string[];
  insecureSkipVerify: boolean;
}

const syslogFields = ["severity", "facility", "hostname", "app_name", "proc_id", "msg_id"];

/** Returns a config that both Promtail and the charmwire agent can run. */
export function promtailConfig(settings: ShipperSettings): object {
  const { container, index, sources, topology, urls, insecureSkipVerify } = settings;
  const job = `juju_${topology.identifier}`;
  const labels = { ...topology.labels, container: container.name };
  const files = {
    job_name: "system",
    static_configs: (sources["log-files"] ?? []).map((path) => ({
      targets: ["localhost"],
      labels: { ...labels, job, __path__: container.path(path) },
    })),
  };
  const syslog = {
    job_name: "syslog",
    syslog: {
      listen_address: `127.0.0.1:${sources["syslog-port"]}`,
      label_structured_data: true,
      labels: { ...labels, job: `${job}_syslog` },
    },
    relabel_configs: [
      ...syslogFields.map((field) => ({ source_labels: [`__syslog_message_${field}`], target_label: field })),
      { action: "labelmap", regex: "__syslog_message_sd_(.+)" },
    ],
  };
  return {
    server: { http_listen_port: 9080 + 2 * index, grpc_listen_port: 9095 + 2 * index },
    positions: { filename: container.path("/opt/promtail/positions.yaml") },
    clients: urls.map((url) => ({ url, ...(insecureSkipVerify && { tls_config: { insecure_skip_verify: true } }) })),
    scrape_configs: [...(files.static_configs.length > 0 ? [files] : []), ...(sources["syslog-port"] ? [syslog] : [])],
  };
}
