import { UserError } from "../../../../lib/base/errors.js";
import { body, required, withDefault } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { defineExporter } from "../../../kit/exporters/define-exporter.js";
import { flagFields, flagsOf } from "../../../kit/exporters/flags.js";
import { scrapingExample } from "../../../kit/scrape/example.js";

const flags = flagFields({
  discovering_mode: "bool discovering-mode",
  currentop_slow_time: "duration collector.currentopmetrics-slow-time",
  enable_coll_stats: "bool collector.collstats",
  enable_currentop_metrics: "bool collector.currentopmetrics",
  enable_db_stats: "bool collector.dbstats",
  enable_db_stats_free_storage: "bool collector.dbstatsfreestorage",
  enable_diagnostic_data: "bool collector.diagnosticdata",
  enable_fcv: "bool collector.fcv",
  enable_index_stats: "bool collector.indexstats",
  enable_pbm_metrics: "bool collector.pbm",
  enable_profile: "bool collector.profile",
  enable_replicaset_config: "bool collector.replicasetconfig",
  enable_replicaset_status: "bool collector.replicasetstatus",
  enable_shards: "bool collector.shards",
  enable_top_metrics: "bool collector.topmetrics",
});

export default defineExporter({
  name: "mongodb",
  summary: "Exposes a MongoDB server's metrics.",
  example: scrapingExample("prometheus.exporter.mongodb", 'mongodb_uri = "mongodb://localhost:27017"'),
  // Debian's prometheus-mongodb-exporter is another program, with other metrics.
  binaries: ["mongodb_exporter"],
  install: "install a release of github.com/percona/mongodb_exporter",
  args: body(
    {
      mongodb_uri: required(t.secret, "The server's connection string."),
      collect_all: withDefault(t.bool, true, "Run every collector."),
      compatible_mode: withDefault(t.bool, true, "Also give the metrics their names from before release 0.20."),
      direct_connect: withDefault(t.bool, false, "Connect to this one server, and not to its replica set."),
      ...flags,
    },
    (args) => {
      const MONGODB_URI = args.mongodb_uri.reveal();
      const hosts = /^mongodb(?:\+srv)?:\/\/(?:.*@)?([^/?]+)/.exec(MONGODB_URI)?.[1];
      if (!hosts) throw new UserError("mongodb_uri is not of the form mongodb://host:port");
      return {
        flags: [
          `--collect-all=${args.collect_all}`,
          `--compatible-mode=${args.compatible_mode}`,
          `--mongodb.direct-connect=${args.direct_connect}`,
          ...flagsOf(args, flags),
        ],
        env: { MONGODB_URI },
        targets: [{ instance: hosts }],
      };
    },
  ),
});
