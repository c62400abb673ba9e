import type { Charm } from "../../lib/juju/charm.js";
import type { RelationEvent } from "../../lib/juju/events.js";
import type { EndpointOptions } from "../base/endpoint.js";
import { RuleSender } from "../base/rule-sender.js";
import { distinctUrls } from "../base/schemas.js";
import {
  aggregatorRules,
  type AlertRuleStatus,
  type RuleSenderOptions,
  type RuleSource,
} from "../base/sending-rules.js";
import { consumerApp, INTERFACE, providerUnit } from "./schemas.js";

export interface PrometheusRemoteWriteConsumerOptions extends EndpointOptions, RuleSenderOptions {
  /** A peer endpoint, through which the leader learns the units that each need a missing-metrics alert. */
  peerRelationName?: string;
}

export interface PrometheusRemoteWriteConsumerEvents {
  endpointsChanged: { relationId: number };
  alertRuleStatusChanged: AlertRuleStatus;
}

/** For a charm that remote-writes: learns the URLs and sends PromQL rules. */
export class PrometheusRemoteWriteConsumer extends RuleSender<PrometheusRemoteWriteConsumerEvents> {
  constructor(
    charm: Charm,
    private readonly options: PrometheusRemoteWriteConsumerOptions = {},
  ) {
    super(charm, options.relationName ?? "send-remote-write", INTERFACE, "requires");
  }

  get endpoints(): { url: string }[] {
    return distinctUrls(this.readUnits(providerUnit).map(({ remote_write }) => remote_write));
  }

  reconcile(): void {
    for (const { ownApp } of this.relations) if (ownApp) consumerApp.write(ownApp, { alert_rules: this.rules });
  }

  /** @deprecated Not for new code outside charmwire. */
  protected ruleSource(): RuleSource {
    const { alertRulesPath = "src/prometheus_alert_rules", peerRelationName } = this.options;
    const before = aggregatorRules(this.model, peerRelationName);
    return { ...this.options, language: "promql", alertRulesPath, before };
  }

  protected override async onRelationEvent(event: RelationEvent): Promise<void> {
    const status = this.alertRuleStatus;
    if (this.isNews(event, "rule-errors", status.errors)) await this.emit("alertRuleStatusChanged", status);
    if (event.kind !== "relation-created") await this.emit("endpointsChanged", { relationId: event.relationId });
  }
}
