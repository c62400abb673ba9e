import { canonicalJson } from "../../lib/base/json.js";
import type { Charm } from "../../lib/juju/charm.js";
import { hostHealth } from "../../rules/bundles/host-health.js";
import type { QueryLanguage, RuleFile } from "../../rules/types.js";
import { Endpoint, resolve, type EndpointOptions, type Lazy } from "../base/endpoint.js";
import { aggregatorRules, rulesToSend, type AlertRuleStatus, type RuleSenderOptions } from "../base/sending-rules.js";
import { packText } from "../base/xz.js";
import { INTERFACE, providerApp, requirerApp, type OtlpEndpoint, type Telemetry } from "./schemas.js";

export interface OtlpRequirerOptions
  extends EndpointOptions, Pick<RuleSenderOptions, "forwardAlertRules" | "extraAlertLabels"> {
  /** What the workload can speak, and what it has to send. The default of each is all. */
  protocols?: readonly OtlpEndpoint["protocol"][];
  telemetries?: readonly Telemetry[];
  /** The defaults are src/loki_alert_rules and src/prometheus_alert_rules. */
  lokiRulesPath?: string;
  prometheusRulesPath?: string;
  /** For a charm that sends the metrics of others: the peer endpoint of the units that each need a missing-metrics alert. */
  aggregatorPeerRelationName?: string;
  /** Rules of other applications to pass on. They keep their own topology. */
  relayedRules?: Lazy<Partial<Record<QueryLanguage, readonly RuleFile[]>>>;
}

/** For a charm that sends OTLP: learns the endpoints, and sends LogQL and PromQL rules. */
export class OtlpRequirer extends Endpoint {
  constructor(
    charm: Charm,
    private readonly options: OtlpRequirerOptions = {},
  ) {
    super(charm, options.relationName ?? "send-otlp", INTERFACE, "requires");
  }

  /** One endpoint for each relation that offers a usable one, by the relation's id. gRPC is preferred. */
  get endpoints(): Record<number, OtlpEndpoint> {
    const { protocols = ["grpc", "http"], telemetries = ["logs", "metrics", "traces"] } = this.options;
    const chosen: Record<number, OtlpEndpoint> = {};
    for (const { id, remoteApp } of this.relations) {
      const usable = (this.read(providerApp, remoteApp).endpoints ?? []).flatMap((offered): OtlpEndpoint[] => {
        const protocol = protocols.find((name) => name === offered.protocol);
        const shared = telemetries.filter((name) => offered.telemetries.includes(name));
        if (!protocol || shared.length === 0) return [];
        return [{ protocol, endpoint: offered.endpoint, telemetries: shared, insecure: offered.insecure ?? false }];
      });
      const best = usable.find(({ protocol }) => protocol === "grpc") ?? usable[0];
      if (best) chosen[id] = best;
    }
    return chosen;
  }

  /** Whether the other side has accepted every rule that it was sent. */
  get alertRuleStatus(): AlertRuleStatus {
    const refused = this.relations.flatMap(({ remoteApp }) => this.read(providerApp, remoteApp).event?.errors ?? []);
    return { valid: refused.length === 0, errors: refused.join("; ") };
  }

  reconcile(): void {
    if (!this.relations[0]?.ownApp) return;
    const rules = packText(canonicalJson(this.#rules()));
    const metadata = this.charm.topology.asDict();
    for (const { ownApp } of this.relations) requirerApp.write(ownApp, { rules, metadata });
  }

  #rules(): Record<QueryLanguage, RuleFile> {
    const { lokiRulesPath = "src/loki_alert_rules", prometheusRulesPath = "src/prometheus_alert_rules" } = this.options;
    const { forwardAlertRules, extraAlertLabels } = this.options;
    const relayed = resolve(this.options.relayedRules ?? {});
    const collect = (language: QueryLanguage, alertRulesPath: string, after?: RuleFile): RuleFile => {
      const source = {
        language,
        alertRulesPath,
        after,
        forwardAlertRules,
        extraAlertLabels,
        relayedRules: relayed[language],
      };
      return rulesToSend(this.charm, source, (problem) => this.report(problem));
    };
    return {
      logql: collect("logql", lokiRulesPath),
      promql: collect("promql", prometheusRulesPath, this.#genericRules()),
    };
  }

  #genericRules(): RuleFile {
    const peers = this.options.aggregatorPeerRelationName;
    return peers ? aggregatorRules(this.model, peers) : hostHealth;
  }
}
