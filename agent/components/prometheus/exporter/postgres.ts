import { UserError } from "../../../../lib/base/errors.js";
import { body, objecting, optional } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { defineExporter } from "../../../kit/exporters/define-exporter.js";
import { collectorFields, collectorFlags, flagBlocks, flagFields, flagsOf } from "../../../kit/exporters/flags.js";

const flags = {
  ...flagFields({
    custom_queries_config_path: "text extend.query-path",
    disable_default_metrics: "switch disable-default-metrics",
    disable_settings_metrics: "switch disable-settings-metrics",
  }),
  ...flagBlocks({
    autodiscovery: {
      enabled: "switch auto-discover-databases",
      database_allowlist: "joined include-databases",
      database_denylist: "joined exclude-databases",
    },
    stat_statements: {
      include_query: "switch collector.stat_statements.include_query",
      query_length: "int collector.stat_statements.query_length",
      limit: "int collector.stat_statements.limit",
      exclude_databases: "joined collector.stat_statements.exclude_databases",
      exclude_users: "joined collector.stat_statements.exclude_users",
    },
  }),
};

export default defineExporter({
  name: "postgres",
  summary: "Exposes a PostgreSQL server's metrics.",
  example: `
    prometheus.exporter.postgres "default" {
      data_source_names = ["postgresql://exporter@localhost:5432/shop"]
    }

    prometheus.scrape "default" {
      targets = prometheus.exporter.postgres.default.targets
      forward_to = [prometheus.remote_write.default.receiver]
    }

    prometheus.remote_write "default" {
      endpoint {
        url = "http://prometheus:9090/api/v1/write"
      }
    }
  `,
  binaries: ["postgres_exporter", "prometheus-postgres-exporter"],
  install:
    "install the package prometheus-postgres-exporter, or a release of github.com/prometheus-community/postgres_exporter",
  args: objecting(
    body(
      {
        data_source_names: optional(
          t.list(t.secret),
          "Connection strings. The default is in `POSTGRES_EXPORTER_DATA_SOURCE_NAME`.",
        ),
        enabled_collectors: collectorFields.enable_collectors,
        ...flags,
      },
      (args) => {
        const sources =
          args.data_source_names?.map((name) => name.reveal()) ??
          process.env.POSTGRES_EXPORTER_DATA_SOURCE_NAME?.split(",");
        if (!sources) throw new UserError("needs data_source_names, or POSTGRES_EXPORTER_DATA_SOURCE_NAME");
        if (sources.length === 0) throw new UserError("data_source_names is empty");
        const url = sources.length === 1 && URL.canParse(sources[0]!) ? new URL(sources[0]!) : undefined;
        return {
          flags: [
            ...collectorFlags("collector", { enable_collectors: args.enabled_collectors }),
            ...flagsOf(args, flags),
          ],
          env: { DATA_SOURCE_NAME: sources.join(",") },
          targets: url && [{ instance: `postgresql://${url.host}${url.pathname}` }],
        };
      },
    ),
    (args, given) => {
      if (!flagsOf(args, flags).includes("--disable-default-metrics")) return undefined;
      if (!given.has("custom_queries_config_path")) return "disable_default_metrics needs custom_queries_config_path";
      return args.enabled_collectors?.length
        ? "set only one of disable_default_metrics and enabled_collectors"
        : undefined;
    },
  ),
});
