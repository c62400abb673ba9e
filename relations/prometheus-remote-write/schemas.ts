import { databag } from "../base/databag.js";
import { ruleFile, urlRecord } from "../base/schemas.js";

export const INTERFACE = "prometheus_remote_write";

export const providerUnit = databag({ remote_write: urlRecord });
export const consumerApp = databag({ alert_rules: ruleFile });
