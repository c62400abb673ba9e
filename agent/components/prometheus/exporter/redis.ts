import { UserError } from "../../../../lib/base/errors.js";
import { readCredential } from "../../../../lib/http/authorization.js";
import { body, ignored, objecting, optional, required } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { defineExporter } from "../../../kit/exporters/define-exporter.js";
import { flagFields, flagsOf } from "../../../kit/exporters/flags.js";

const flags = flagFields({
  check_key_groups: "joined check-key-groups",
  check_key_groups_batch_size: "int check-keys-batch-size",
  check_keys: "joined check-keys",
  check_single_keys: "joined check-single-keys",
  check_single_streams: "joined check-single-streams",
  check_streams: "joined check-streams",
  config_command: "text config-command",
  connection_timeout: "duration connection-timeout",
  count_keys: "joined count-keys",
  export_client_list: "bool export-client-list",
  export_client_port: "bool export-client-port",
  incl_system_metrics: "bool include-system-metrics",
  is_cluster: "bool is-cluster",
  is_tile38: "bool is-tile38",
  max_distinct_key_groups: "int max-distinct-key-groups",
  namespace: "text namespace",
  ping_on_connect: "bool ping-on-connect",
  redis_metrics_only: "bool redis-only-metrics",
  redis_password_map_file: "text redis.password-file",
  redis_user: "text redis.user",
  script_path: "text script",
  script_paths: "joined script",
  set_client_name: "bool set-client-name",
  skip_tls_verification: "bool skip-tls-verification",
  tls_ca_cert_file: "text tls-ca-cert-file",
  tls_client_cert_file: "text tls-client-cert-file",
  tls_client_key_file: "text tls-client-key-file",
});

export default defineExporter({
  name: "redis",
  summary: "Exposes a Redis server's metrics.",
  example: `
    prometheus.exporter.redis "default" {
      redis_addr = "localhost:6379"
    }

    prometheus.scrape "default" {
      targets = prometheus.exporter.redis.default.targets
      forward_to = [prometheus.remote_write.default.receiver]
    }

    prometheus.remote_write "default" {
      endpoint {
        url = "http://prometheus:9090/api/v1/write"
      }
    }
  `,
  binaries: ["redis_exporter", "prometheus-redis-exporter"],
  install: "install the package prometheus-redis-exporter, or a release of github.com/oliver006/redis_exporter",
  args: objecting(
    body(
      {
        redis_addr: required(t.string, "The server's `host:port` or URL."),
        redis_password: optional(t.secret, "Password."),
        redis_password_file: optional(t.string, "File that holds the password."),
        export_key_values: optional(t.bool, "False keeps the values of checked keys out of the labels."),
        include_exporter_metrics: ignored("the exporter describes itself unless redis_metrics_only is set"),
        ...flags,
      },
      (args) => {
        const { redis_addr, redis_password, redis_password_file } = args;
        if (redis_password && redis_password_file)
          throw new UserError("set only one of redis_password and redis_password_file");
        return {
          flags: [
            ...flagsOf(args, flags),
            ...(args.export_key_values === false ? ["--disable-exporting-key-values"] : []),
          ],
          env: { REDIS_ADDR: redis_addr },
          readEnv: async () => ({ REDIS_PASSWORD: await readCredential(redis_password, redis_password_file) }),
          targets: [{ instance: redis_addr.replace(/\/\/.*@/, "//") }],
        };
      },
    ),
    (_, given) =>
      given.has("script_path") && given.has("script_paths")
        ? "set only one of script_path and script_paths"
        : undefined,
  ),
});
