import type { Relation } from "../../lib/juju/relation.js";
import { JujuTopology, type TopologyDict } from "../../lib/juju/topology.js";
import { withoutOverriddenRules } from "../../rules/bundles/overrides.js";
import { checkRules } from "../../rules/check.js";
import { scopeRule } from "../../rules/scope.js";
import type { QueryLanguage, Rule, RuleFile, RuleGroup } from "../../rules/types.js";
import { Endpoint } from "./endpoint.js";
import { reportReceived } from "./findings.js";
import { mergeGroups } from "./sending-rules.js";

interface Received {
  groups: RuleGroup[];
  errors?: string;
}

/** The side of an interface that receives alert rules. */
export abstract class RuleReceiver<Events> extends Endpoint<Events> {
  /** @deprecated Not for new code outside charmwire. */
  protected abstract readonly language: QueryLanguage;
  readonly #received = new Map<Relation, Received>();

  /**
   * Returns the rules in a relation's bag, and the sender's topology if the interface carries one.
   * @deprecated Not for new code outside charmwire. Use `alerts`.
   */
  protected abstract sent(relation: Relation): { rules?: RuleFile; topology?: TopologyDict };

  /** The valid rules of each related application, scoped to it. A key is safe to use as a file name. */
  get alerts(): Record<string, RuleFile> {
    const alerts = new Map<string, RuleFile>();
    for (const relation of this.relations) {
      const { groups } = this.#receive(relation);
      if (groups.length === 0) continue;
      const key = this.alertsKey(identify(groups, this.sent(relation).topology), relation).replace(/[^\w:-]/g, "_");
      alerts.set(key, { groups: withoutOverriddenRules(mergeGroups([alerts.get(key) ?? {}, { groups }])) });
    }
    return Object.fromEntries(alerts);
  }

  hasInvalidAlertRules(): boolean {
    return this.relations.some((relation) => this.ruleErrors(relation) !== undefined);
  }

  /** @deprecated Not for new code outside charmwire. */
  protected alertsKey(identifier: string, _relation: Relation): string {
    return identifier;
  }

  /**
   * Returns the message for the sender about its rejected rules.
   * @deprecated Not for new code outside charmwire. Use `hasInvalidAlertRules` and `problems`.
   */
  protected ruleErrors(relation: Relation): string | undefined {
    return this.#receive(relation).errors;
  }

  #receive(relation: Relation): Received {
    let received = this.#received.get(relation);
    if (!received) {
      const { rules = {} } = relation.remoteUnits.length > 0 ? this.sent(relation) : {};
      // Python senders without cos-tool only label their rules, which would then match every application.
      const prepare = (rule: Rule): Rule => scopeRule(rule, this.language);
      const { groups, findings } = checkRules(rules, this.language, { prepare });
      const refused = reportReceived(findings, relation.remoteApp?.owner, (problem) => this.report(problem));
      received = { groups, errors: refused ?? this.faultOf(relation.remoteApp) };
      this.#received.set(relation, received);
    }
    return received;
  }
}

function identify(groups: RuleGroup[], topology?: TopologyDict): string {
  for (const { rules } of groups) {
    const { juju_model, juju_model_uuid, juju_application } = rules[0]?.labels ?? {};
    if (juju_model && juju_model_uuid && juju_application) {
      return `${juju_model}_${juju_model_uuid.slice(0, 8)}_${juju_application}`.slice(0, 200);
    }
  }
  return (topology ? JujuTopology.fromDict(topology).identifier : groups[0]!.name).slice(0, 200);
}
