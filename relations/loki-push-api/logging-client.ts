import type { Charm } from "../../lib/juju/charm.js";
import type { RelationEvent } from "../../lib/juju/events.js";
import type { EndpointOptions } from "../base/endpoint.js";
import { RuleSender } from "../base/rule-sender.js";
import { distinctUrls } from "../base/schemas.js";
import type { AlertRuleStatus, RuleSenderOptions, RuleSource } from "../base/sending-rules.js";
import { consumerApp, INTERFACE, providerUnit } from "./schemas.js";

export interface LoggingClientOptions extends EndpointOptions, RuleSenderOptions {}

export interface LoggingClientEvents {
  alertRuleStatusChanged: AlertRuleStatus;
}

/** What all three requirers of the interface do: learn the push URLs and send LogQL rules. */
export abstract class LoggingClient<Events extends LoggingClientEvents> extends RuleSender<Events> {
  constructor(
    charm: Charm,
    private readonly ruleOptions: LoggingClientOptions,
    usual = { relationName: "logging", recursive: true },
  ) {
    super(charm, ruleOptions.relationName ?? usual.relationName, INTERFACE, "requires");
    this.ruleOptions = { ...ruleOptions, recursive: ruleOptions.recursive ?? usual.recursive };
  }

  get lokiEndpoints(): { url: string }[] {
    return distinctUrls(this.readUnits(providerUnit).map(({ endpoint }) => endpoint));
  }

  reconcile(): void | Promise<void> {
    for (const { ownApp } of this.relations) {
      if (ownApp) consumerApp.write(ownApp, { metadata: this.charm.topology.asDict(), alert_rules: this.rules });
    }
  }

  /** @deprecated Not for new code outside charmwire. */
  protected ruleSource(): RuleSource {
    const { alertRulesPath = "src/loki_alert_rules" } = this.ruleOptions;
    return { ...this.ruleOptions, language: "logql", alertRulesPath };
  }

  protected override async onRelationEvent(event: RelationEvent): Promise<void> {
    const status = this.alertRuleStatus;
    if (this.isNews(event, "rule-errors", status.errors)) await this.emit("alertRuleStatusChanged", status);
  }
}
