import { joinHostPort } from "../../lib/base/address.js";
import type { Charm } from "../../lib/juju/charm.js";
import type { RelationEvent } from "../../lib/juju/events.js";
import type { Relation } from "../../lib/juju/relation.js";
import type { TopologyDict } from "../../lib/juju/topology.js";
import type { RuleFile } from "../../rules/types.js";
import { resolve, resolveFor, type EndpointOptions, type Lazy, type PerRelation } from "../base/endpoint.js";
import { RuleReceiver } from "../base/rule-receiver.js";
import { promtailLinks } from "./promtail-links.js";
import { consumerApp, INTERFACE, providerApp, providerUnit, PUSH_PATH } from "./schemas.js";

export interface LokiPushApiProviderOptions extends EndpointOptions {
  scheme?: Lazy<"http" | "https">;
  /** The host at which consumers reach this unit. The default is its FQDN. */
  address?: PerRelation<string>;
  port?: Lazy<number>;
  path?: string;
}

export interface LokiPushApiProviderEvents {
  lokiPushApiAlertRulesChanged: { relationId: number };
}

/** For a charm that receives logs: publishes its push URL and receives LogQL rules. */
export class LokiPushApiProvider extends RuleReceiver<LokiPushApiProviderEvents> {
  /** @deprecated Not for new code outside charmwire. */
  protected readonly language = "logql";
  #baseUrl?: string;

  constructor(
    charm: Charm,
    private readonly options: LokiPushApiProviderOptions = {},
  ) {
    super(charm, options.relationName ?? "logging", INTERFACE, "provides");
  }

  /** Publishes the push path under `url`, an ingress for instance. Call it from the charm's `reconcile`. */
  updateEndpoint(url: string): void {
    this.#baseUrl = url.replace(/\/+$/, "");
  }

  reconcile(): void {
    for (const relation of this.relations) {
      providerUnit.write(relation.ownUnit, { endpoint: { url: this.#url(relation) }, public_address: this.model.fqdn });
      if (!relation.ownApp) continue;
      const event = { errors: this.ruleErrors(relation) };
      providerApp.write(relation.ownApp, { promtail_binary_zip_url: promtailLinks, event });
    }
  }

  /** @deprecated Not for new code outside charmwire. */
  protected sent(relation: Relation): { rules?: RuleFile; topology?: TopologyDict } {
    const { alert_rules, metadata } = this.read(consumerApp, relation.remoteApp);
    return { rules: alert_rules, topology: metadata };
  }

  protected override async onRelationEvent({ kind, relationId }: RelationEvent, relation?: Relation): Promise<void> {
    if (kind === "relation-created" || kind === "relation-joined") return;
    if (kind === "relation-changed" && !(relation && this.sent(relation).rules)) return;
    await this.emit("lokiPushApiAlertRulesChanged", { relationId });
  }

  #url(relation: Relation): string {
    const { scheme = "http", address, port = 3100, path = PUSH_PATH } = this.options;
    const host = (address && resolveFor(address, relation)) ?? this.model.fqdn;
    const base = this.#baseUrl ?? `${resolve(scheme)}://${joinHostPort(host, resolve(port))}`;
    return `${base}/${path.replace(/^\/+/, "")}`;
  }
}
