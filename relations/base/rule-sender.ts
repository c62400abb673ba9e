import type { Relation } from "../../lib/juju/relation.js";
import type { RuleFile } from "../../rules/types.js";
import { databag } from "./databag.js";
import { Endpoint } from "./endpoint.js";
import { verdict } from "./schemas.js";
import { problemsOfOwnRules, rulesToSend, type AlertRuleStatus, type RuleSource } from "./sending-rules.js";

/** The part of a rule receiver's app bag that reports errors to the sender. */
export const verdictBag = databag({ event: verdict });

/** The side of an interface that sends alert rules out. */
export abstract class RuleSender<Events> extends Endpoint<Events> {
  #rules?: RuleFile;
  #ownRuleProblems?: string[];

  /** @deprecated Not for new code outside charmwire. Use the constructor's options. */
  protected abstract ruleSource(): RuleSource;

  /** Whether the charm's own rules are all valid, and the other side has accepted every rule that it was sent. */
  get alertRuleStatus(): AlertRuleStatus {
    const refused = this.relations.flatMap((relation) => this.verdictOn(relation).errors ?? []);
    const errors = [...this.#ownProblems(), ...refused].join("; ");
    return { valid: !errors, errors };
  }

  /** @deprecated Not for new code outside charmwire. */
  protected get rules(): RuleFile {
    this.#rules ??= rulesToSend(this.charm, this.ruleSource(), (problem) => this.report(problem));
    return this.#rules;
  }

  /** @deprecated Not for new code outside charmwire. Use `alertRuleStatus`. */
  protected verdictOn(relation: Relation): { errors?: string; scrape_job_errors?: string } {
    return this.read(verdictBag, relation.remoteApp).event ?? {};
  }

  /** Only a leader with a relation sends rules, and reading them would slow the hooks of every other unit. */
  #ownProblems(): string[] {
    if (this.relations.length === 0 || !this.model.isLeader) return [];
    this.#ownRuleProblems ??= problemsOfOwnRules(this.charm, this.ruleSource());
    return this.#ownRuleProblems;
  }
}
