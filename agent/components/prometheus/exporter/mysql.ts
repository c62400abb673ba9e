import { splitHostPort } from "../../../../lib/base/address.js";
import { UserError } from "../../../../lib/base/errors.js";
import { body, optional } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { defineExporter } from "../../../kit/exporters/define-exporter.js";
import { collectorFields, collectorFlags, flagBlocks, flagFields, flagsOf } from "../../../kit/exporters/flags.js";

const defaultCollectors = [
  "global_status",
  "global_variables",
  "slave_status",
  "info_schema.innodb_cmp",
  "info_schema.innodb_cmpmem",
  "info_schema.query_response_time",
];

const flags = {
  ...flagFields({
    enable_lock_wait_timeout: "switch exporter.enable_lock_wait_timeout",
    lock_wait_timeout: "int exporter.lock_wait_timeout",
    log_slow_filter: "switch exporter.log_slow_filter",
  }),
  ...flagBlocks({
    heartbeat: {
      database: "text collect.heartbeat.database",
      table: "text collect.heartbeat.table",
      utc: "switch collect.heartbeat.utc",
    },
    "info_schema.processlist": {
      min_time: "int collect.info_schema.processlist.min_time",
      processes_by_host: "switch collect.info_schema.processlist.processes_by_host",
      processes_by_user: "switch collect.info_schema.processlist.processes_by_user",
    },
    "info_schema.tables": { databases: "text collect.info_schema.tables.databases" },
    "mysql.user": { privileges: "switch collect.mysql.user.privileges" },
    "perf_schema.eventsstatements": {
      exclude_schemas: "repeated collect.perf_schema.eventsstatements.exclude_schemas",
      limit: "int collect.perf_schema.eventsstatements.limit",
      text_limit: "int collect.perf_schema.eventsstatements.digest_text_limit",
      time_limit: "int collect.perf_schema.eventsstatements.timelimit",
    },
    "perf_schema.file_instances": {
      filter: "text collect.perf_schema.file_instances.filter",
      remove_prefix: "text collect.perf_schema.file_instances.remove_prefix",
    },
    "perf_schema.memory_events": { remove_prefix: "text collect.perf_schema.memory_events.remove_prefix" },
  }),
};

const DSN = /^(?:([^:]*)(?::(.*))?@)?(tcp|unix)?(?:\((.*)\))?\/([^/?]*)(?:\?(.*))?$/;

export default defineExporter({
  name: "mysql",
  summary: "Exposes a MySQL server's metrics.",
  example: `
    prometheus.exporter.mysql "default" {
      data_source_name = "exporter@unix(/run/mysqld/mysqld.sock)/"
    }

    prometheus.scrape "default" {
      targets = prometheus.exporter.mysql.default.targets
      forward_to = [prometheus.remote_write.default.receiver]
    }

    prometheus.remote_write "default" {
      endpoint {
        url = "http://prometheus:9090/api/v1/write"
      }
    }
  `,
  binaries: ["mysqld_exporter", "prometheus-mysqld-exporter"],
  install: "install the package prometheus-mysqld-exporter, or a release of github.com/prometheus/mysqld_exporter",
  args: body(
    {
      data_source_name: optional(
        t.secret,
        "`user:password@tcp(host:port)/` or `user:password@unix(path)/`. The default is in `MYSQLD_EXPORTER_DATA_SOURCE_NAME`.",
      ),
      ...collectorFields,
      ...flags,
    },
    (args) => {
      const dsn = args.data_source_name?.reveal() ?? process.env.MYSQLD_EXPORTER_DATA_SOURCE_NAME;
      if (dsn === undefined) throw new UserError("needs data_source_name, or MYSQLD_EXPORTER_DATA_SOURCE_NAME");
      const [matched, user, password, network = "tcp", address = "localhost:3306", database, params] =
        DSN.exec(dsn || "/") ?? [];
      if (!matched) throw new UserError("data_source_name is not of the form user:password@tcp(host:port)/");
      const server = network === "unix" ? { socket: address } : splitHostPort(address);
      const client = { user, password, ...server, tls: new URLSearchParams(params).get("tls") };
      const settings = Object.entries(client).flatMap(([key, value]) => (value ? `${key} = """${value}"""\n` : []));
      return {
        flags: [...collectorFlags("collect", args, defaultCollectors), ...flagsOf(args, flags)],
        // Releases before 0.15 read the variable, and later ones only the file.
        env: { DATA_SOURCE_NAME: dsn },
        files: { "config.my-cnf": `[client]\n${settings.join("")}` },
        targets: [{ instance: `${network}(${address})/${database}` }],
      };
    },
  ),
});
