import type { Charm } from "../../lib/juju/charm.js";
import type { RelationEvent } from "../../lib/juju/events.js";
import { databag } from "../base/databag.js";
import type { EndpointOptions } from "../base/endpoint.js";
import { RuleSender } from "../base/rule-sender.js";
import { ruleFile } from "../base/schemas.js";
import type { AlertRuleStatus, RuleSenderOptions, RuleSource } from "../base/sending-rules.js";
import { INTERFACE as REMOTE_WRITE } from "../prometheus-remote-write/schemas.js";
import { INTERFACE } from "./schemas.js";

/** Both interfaces carry rules under this key. */
const ownApp = databag({ alert_rules: ruleFile });

export interface PrometheusRulesProviderOptions
  extends EndpointOptions, Omit<RuleSenderOptions, "alertRulesPath" | "skipAlertTopologyLabeling"> {
  /** A folder or file of rules, relative to the charm. The default is src/prometheus_alert_rules. */
  dirPath?: string;
}

/**
 * For a charm that has PromQL rules about other applications: sends them unscoped, with no scrape job and no host
 * alert. The endpoint may provide `prometheus_scrape` or require `prometheus_remote_write`.
 */
export class PrometheusRulesProvider extends RuleSender<{ alertRuleStatusChanged: AlertRuleStatus }> {
  constructor(
    charm: Charm,
    private readonly options: PrometheusRulesProviderOptions = {},
  ) {
    const name = options.relationName ?? "metrics-endpoint";
    const writes = charm.model.endpoint(name).interface === REMOTE_WRITE;
    super(charm, name, writes ? REMOTE_WRITE : INTERFACE, writes ? "requires" : "provides");
  }

  reconcile(): void {
    for (const relation of this.relations) {
      if (relation.ownApp) ownApp.write(relation.ownApp, { alert_rules: this.rules });
    }
  }

  /** @deprecated Not for new code outside charmwire. */
  protected ruleSource(): RuleSource {
    const { dirPath = "src/prometheus_alert_rules", recursive = true } = this.options;
    return { ...this.options, language: "promql", alertRulesPath: dirPath, recursive, skipAlertTopologyLabeling: true };
  }

  protected override async onRelationEvent(event: RelationEvent): Promise<void> {
    const status = this.alertRuleStatus;
    if (this.isNews(event, "rule-errors", status.errors)) await this.emit("alertRuleStatusChanged", status);
  }
}
