import type { Relation } from "../../lib/juju/relation.js";
import type { RuleFile } from "../../rules/types.js";
import { databag } from "./databag.js";
import { Endpoint } from "./endpoint.js";
import { verdict } from "./schemas.js";
import { faultsOfOwnRules, rulesToSend, type AlertRuleStatus, type RuleSource } from "./sending-rules.js";

/** The part of a rule receiver's app bag that answers the sender. */
export const verdictBag = databag({ event: verdict });

/** The side of an interface that sends alert rules out. */
export abstract class RuleSender<Events> extends Endpoint<Events> {
  #rules?: RuleFile;
  #faults?: string[];

  protected abstract ruleSource(): RuleSource;

  /** Whether the charm's own rules are all sound, and the other side has taken all that it was sent. */
  get alertRuleStatus(): AlertRuleStatus {
    const refused = this.relations.flatMap((relation) => this.verdictOn(relation).errors ?? []);
    const errors = [...this.#ownFaults(), ...refused].join("; ");
    return { valid: !errors, errors };
  }

  protected get rules(): RuleFile {
    return (this.#rules ??= rulesToSend(this.charm, this.ruleSource(), (problem) => this.report(problem)));
  }

  protected verdictOn(relation: Relation): { errors?: string; scrape_job_errors?: string } {
    return this.read(verdictBag, relation.remoteApp).event ?? {};
  }

  /** Only a leader with a relation sends rules, and reading them would slow the hooks of every other unit. */
  #ownFaults(): string[] {
    if (this.relations.length === 0 || !this.model.isLeader) return [];
    return (this.#faults ??= faultsOfOwnRules(this.charm, this.ruleSource()));
  }
}
