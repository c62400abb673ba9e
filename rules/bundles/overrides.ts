import { canonicalJson } from "../../lib/base/json.js";
import type { Rule, RuleGroup } from "../types.js";

/** The groups that we and the Python libraries add by ourselves, once their names are scoped. */
const SHIPPED_GROUP = /(?:^|_)(?:(?:Aggregator)?HostHealth|AgentHealth)(?:_\d+)?_(?:rules|alerts)$/;

/**
 * Leaves out each shipped rule that has the name and labels of another rule. The two would write the same series,
 * which promtool flags, and the author's own is the one that they mean.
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
