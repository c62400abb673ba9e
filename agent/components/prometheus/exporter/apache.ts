import { body, withDefault } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { defineExporter } from "../../../kit/exporters/define-exporter.js";
import { flagFields, flagsOf } from "../../../kit/exporters/flags.js";
import { scrapingExample } from "../../../kit/scrape/example.js";

const flags = flagFields({ host_override: "text host_override", insecure: "switch insecure" });

export default defineExporter({
  name: "apache",
  summary: "Exposes the metrics of Apache's `mod_status`.",
  example: scrapingExample("prometheus.exporter.apache", 'scrape_uri = "http://localhost/server-status?auto"'),
  binaries: ["apache_exporter", "prometheus-apache-exporter"],
  install: "install the package prometheus-apache-exporter, or a release of github.com/Lusitaniae/apache_exporter",
  olderListenFlag: "telemetry.address",
  args: body(
    { scrape_uri: withDefault(t.url, "http://localhost/server-status?auto", "URL of the status page."), ...flags },
    (args) => ({
      flags: [`--scrape_uri=${args.scrape_uri}`, ...flagsOf(args, flags)],
      targets: [{ instance: new URL(args.scrape_uri).host }],
    }),
  ),
});
