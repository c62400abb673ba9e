import type { Relation } from "../../lib/juju/relation.js";
import type { RuleFile } from "../../rules/types.js";
import { databag } from "./databag.js";
import { Endpoint } from "./endpoint.js";
import { verdict } from "./schemas.js";
import { rulesToSend, type AlertRuleStatus, type RuleSource } from "./sending-rules.js";

/** The part of a rule receiver's app bag that answers the sender. */
export const verdictBag = databag({ event: verdict });

/** The side of an interface that sends alert rules out. */
export abstract class RuleSender<Events> extends Endpoint<Events> {
  #rules?: RuleFile;

  protected abstract ruleSource(): RuleSource;

  /** Whether the other side has taken all our rules. */
  get alertRuleStatus(): AlertRuleStatus {
    const errors = this.relations.flatMap((relation) => this.verdictOn(relation).errors ?? []).join("; ");
    return { valid: !errors, errors };
  }

  protected get rules(): RuleFile {
    return (this.#rules ??= rulesToSend(this.charm, this.ruleSource(), (problem) => this.report(problem)));
  }

  protected verdictOn(relation: Relation): { errors?: string; scrape_job_errors?: string } {
    return this.read(verdictBag, relation.remoteApp).event ?? {};
  }
}
