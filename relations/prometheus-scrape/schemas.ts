import { Type } from "@sinclair/typebox";
import { databag, json, text } from "../base/databag.js";
import { host, ruleFile, topology, unitName } from "../base/schemas.js";

export const INTERFACE = "prometheus_scrape";

export const providerApp = databag({
  scrape_metadata: topology,
  // Jobs are checked one by one after reading, so that a bad job does not invalidate its whole bag.
  scrape_jobs: json(Type.Array(Type.Unknown())),
  alert_rules: ruleFile,
});

export const providerUnit = databag({
  prometheus_scrape_unit_address: text(host),
  /** What older providers call the address. */
  prometheus_scrape_host: text(host),
  prometheus_scrape_unit_name: text(unitName),
  prometheus_scrape_unit_path: text(),
  prometheus_scrape_unit_fqdn: text(host),
});
