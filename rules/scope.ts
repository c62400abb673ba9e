import type { JujuTopology } from "../lib/juju/topology.js";
import { injectMatchers } from "./inject.js";
import type { QueryLanguage, Rule } from "./types.js";

/** `juju_unit` is left out, so that a rule watches every unit. `juju_charm` can change under a running application. */
export const scopingLabels = ["juju_model", "juju_model_uuid", "juju_application"];

/** Limits a rule to the application that its labels name. Doing it twice changes nothing. */
export function scopeRule(rule: Rule, language: QueryLanguage): Rule {
  const matchers = Object.entries(rule.labels ?? {}).filter(([name, value]) => scopingLabels.includes(name) && value);
  if (matchers.length === 0) return rule;
  return { ...rule, expr: injectMatchers(rule.expr, language, Object.fromEntries(matchers)) };
}

/** Returns a rule labelled with the topology and scoped to it, if there is one. */
export function withTopology(rule: Rule, language: QueryLanguage, topology: JujuTopology | undefined): Rule {
  const labelled = { ...rule, labels: { ...topology?.labelMatcherDict, ...rule.labels } };
  return topology ? scopeRule(labelled, language) : labelled;
}
