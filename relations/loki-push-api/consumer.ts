import type { Charm } from "../../lib/juju/charm.js";
import type { RelationEvent } from "../../lib/juju/events.js";
import type { EndpointOptions } from "../base/endpoint.js";
import { RuleSender } from "../base/rule-sender.js";
import { distinctUrls } from "../base/schemas.js";
import type { AlertRuleStatus, RuleSenderOptions, RuleSource } from "../base/sending-rules.js";
import { consumerApp, INTERFACE, providerUnit } from "./schemas.js";

export interface LokiPushApiConsumerOptions extends EndpointOptions, RuleSenderOptions {}

export interface LokiPushApiConsumerEvents {
  lokiPushApiEndpointJoined: void;
  lokiPushApiEndpointDeparted: void;
  alertRuleStatusChanged: AlertRuleStatus;
}

/** For a charm that pushes logs: learns the push URLs and sends LogQL rules. */
export class LokiPushApiConsumer extends RuleSender<LokiPushApiConsumerEvents> {
  constructor(
    charm: Charm,
    private readonly options: LokiPushApiConsumerOptions = {},
  ) {
    super(charm, options.relationName ?? "logging", INTERFACE, "requires");
  }

  get lokiEndpoints(): { url: string }[] {
    return distinctUrls(this.readUnits(providerUnit).map(({ endpoint }) => endpoint));
  }

  reconcile(): void {
    for (const { ownApp } of this.relations) {
      if (ownApp) consumerApp.write(ownApp, { metadata: this.charm.topology.asDict(), alert_rules: this.rules });
    }
  }

  protected ruleSource(): RuleSource {
    const { alertRulesPath = "src/loki_alert_rules", recursive = true } = this.options;
    return { ...this.options, language: "logql", alertRulesPath, recursive };
  }

  protected override async onRelationEvent(event: RelationEvent): Promise<void> {
    const status = this.alertRuleStatus;
    if (this.isNews(event, "rule-errors", status.errors)) await this.emit("alertRuleStatusChanged", status);
    if (event.kind === "relation-departed") await this.emit("lokiPushApiEndpointDeparted", undefined);
    if (event.kind === "relation-joined" || event.kind === "relation-changed") {
      await this.emit("lokiPushApiEndpointJoined", undefined);
    }
  }
}
