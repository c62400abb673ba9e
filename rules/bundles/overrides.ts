import { canonicalJson } from "../../lib/base/json.js";
import type { Rule, RuleGroup } from "../types.js";

/** Matches the scoped names of the groups that charmwire and the Python libraries add automatically. */
const SHIPPED_GROUP = /(?:^|_)(?:(?:Aggregator)?HostHealth|AgentHealth)(?:_\d+)?_(?:rules|alerts)$/;

/**
 * Removes each built-in rule that has the same name and labels as another rule. The two would write the same series,
 * which promtool flags, and the author's rule takes precedence.
 */
export function withoutOverriddenRules(groups: readonly RuleGroup[]): RuleGroup[] {
  const identify = ({ alert, record, labels = {} }: Rule): string => canonicalJson([alert ?? record, labels]);
  const isShipped = ({ name }: RuleGroup): boolean => SHIPPED_GROUP.test(name);
  const taken = new Set(groups.filter((group) => !isShipped(group)).flatMap(({ rules }) => rules.map(identify)));
  return groups.flatMap((group) => {
    if (!isShipped(group)) return group;
    const rules = group.rules.filter((rule) => !taken.has(identify(rule)));
    for (const rule of rules) taken.add(identify(rule));
    return rules.length > 0 ? { ...group, rules } : [];
  });
}
