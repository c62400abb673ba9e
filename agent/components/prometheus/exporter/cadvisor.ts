import { body } from "../../../schema/schema.js";
import { defineExporter } from "../../../kit/exporters/define-exporter.js";
import { flagFields, flagsOf } from "../../../kit/exporters/flags.js";

const flags = flagFields({
  allowlisted_container_labels: "joined whitelisted_container_labels",
  containerd_host: "text containerd",
  containerd_namespace: "text containerd-namespace",
  disable_root_cgroup_stats: "bool disable_root_cgroup_stats",
  disabled_metrics: "joined disable_metrics",
  docker_host: "text docker",
  docker_only: "bool docker_only",
  docker_tls_ca: "text docker-tls-ca",
  docker_tls_cert: "text docker-tls-cert",
  docker_tls_key: "text docker-tls-key",
  enabled_metrics: "joined enable_metrics",
  env_metadata_allowlist: "joined env_metadata_whitelist",
  perf_events_config: "text perf_events_config",
  raw_cgroup_prefix_allowlist: "joined raw_cgroup_prefix_whitelist",
  resctrl_interval: "duration resctrl_interval",
  storage_duration: "duration storage_duration",
  store_container_labels: "bool store_container_labels",
  use_docker_tls: "bool docker-tls",
});

export default defineExporter({
  name: "cadvisor",
  summary: "Exposes container metrics.",
  example: `
    prometheus.exporter.cadvisor "default" {
      docker_only = true
    }

    prometheus.scrape "default" {
      targets = prometheus.exporter.cadvisor.default.targets
      forward_to = [prometheus.remote_write.default.receiver]
    }

    prometheus.remote_write "default" {
      endpoint {
        url = "http://prometheus:9090/api/v1/write"
      }
    }
  `,
  binaries: ["cadvisor"],
  install: "install a release of github.com/google/cadvisor",
  listenFlags: (port) => ["--listen_ip=127.0.0.1", `--port=${port}`],
  args: body(flags, (args) => ({ flags: flagsOf(args, flags) })),
});
