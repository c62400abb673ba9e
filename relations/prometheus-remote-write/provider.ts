import { joinHostPort } from "../../lib/base/address.js";
import type { Charm } from "../../lib/juju/charm.js";
import type { RelationEvent } from "../../lib/juju/events.js";
import type { Relation } from "../../lib/juju/relation.js";
import type { RuleFile } from "../../rules/types.js";
import type { EndpointOptions } from "../base/endpoint.js";
import { RuleReceiver } from "../base/rule-receiver.js";
import { verdictBag } from "../base/rule-sender.js";
import { consumerApp, INTERFACE, providerUnit } from "./schemas.js";

export interface PrometheusRemoteWriteProviderOptions extends EndpointOptions {
  /** Returns this unit's base URL. The default is its FQDN on port 9090. */
  serverUrlFunc?: (relation: Relation) => string;
  endpointPath?: string;
}

export interface PrometheusRemoteWriteProviderEvents {
  consumersChanged: void;
  alertRulesChanged: { relationId: number };
}

/** For a charm that receives remote writes: publishes its URL and receives PromQL rules. */
export class PrometheusRemoteWriteProvider extends RuleReceiver<PrometheusRemoteWriteProviderEvents> {
  /** @deprecated Not for new code outside charmwire. */
  protected readonly language = "promql";

  constructor(
    charm: Charm,
    private readonly options: PrometheusRemoteWriteProviderOptions = {},
  ) {
    super(charm, options.relationName ?? "receive-remote-write", INTERFACE, "provides");
  }

  reconcile(): void {
    for (const relation of this.relations) {
      providerUnit.write(relation.ownUnit, { remote_write: { url: this.#url(relation) } });
      if (relation.ownApp) verdictBag.write(relation.ownApp, { event: { errors: this.ruleErrors(relation) } });
    }
  }

  /** @deprecated Not for new code outside charmwire. */
  protected sent(relation: Relation): { rules?: RuleFile } {
    return { rules: this.read(consumerApp, relation.remoteApp).alert_rules };
  }

  protected override async onRelationEvent({ kind, relationId }: RelationEvent): Promise<void> {
    if (kind === "relation-created" || kind === "relation-joined") await this.emit("consumersChanged", undefined);
    else await this.emit("alertRulesChanged", { relationId });
  }

  #url(relation: Relation): string {
    const { serverUrlFunc, endpointPath = "/api/v1/write" } = this.options;
    const base = serverUrlFunc?.(relation) ?? `http://${joinHostPort(this.model.fqdn, 9090)}`;
    return `${base.replace(/\/+$/, "")}/${endpointPath.replace(/^\/+|\/+$/g, "")}`;
  }
}
