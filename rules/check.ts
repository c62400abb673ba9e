import { isRecord } from "../lib/json.js";
import { parseQuery, syntaxError } from "./grammar.js";
import { fillPlaceholder } from "./inject.js";
import type { Finding, QueryLanguage, Rule, RuleGroup } from "./types.js";

export interface CheckedRules {
  /** What is left once the faulty rules and groups are taken out. */
  groups: RuleGroup[];
  findings: Finding[];
}

/** Checks the content of a rule file, from disk or from a relation. One bad rule costs only that rule. */
export function checkRules(content: unknown, language: QueryLanguage): CheckedRules {
  const groups: RuleGroup[] = [];
  const findings: Finding[] = [];
  const candidates = isRecord(content) ? (content.groups ?? []) : undefined;
  if (!Array.isArray(candidates)) return { groups, findings: [{ cause: 'expected a list under "groups"' }] };

  for (const group of candidates as unknown[]) {
    if (!isRecord(group) || typeof group.name !== "string" || !group.name) {
      findings.push({ cause: "a group has no name" });
    } else if (!Array.isArray(group.rules)) {
      findings.push({ group: group.name, cause: 'expected a list under "rules"' });
    } else {
      const rules: Rule[] = [];
      for (const candidate of group.rules as unknown[]) {
        const rule = normalise(isRecord(candidate) ? candidate : {});
        const cause = faultOf(rule, language);
        if (cause) findings.push({ group: group.name, rule: rule.alert ?? rule.record, cause });
        else rules.push(rule);
      }
      if (rules.length > 0) groups.push({ ...group, name: group.name, rules });
    }
  }
  return { groups, findings };
}

/** The engines read any scalar as text, and an empty key as an absent one. */
function normalise(rule: Record<string, unknown>): Rule {
  const asText = (value: unknown): unknown => {
    if (isRecord(value)) return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, asText(item)]));
    return typeof value === "number" || typeof value === "boolean" ? `${value}` : value;
  };
  return asText(Object.fromEntries(Object.entries(rule).filter(([, value]) => value !== null))) as Rule;
}

function faultOf(rule: Rule, language: QueryLanguage): string | undefined {
  if ((typeof rule.alert === "string") === (typeof rule.record === "string")) {
    return 'a rule needs exactly one of "alert" and "record"';
  }
  if (typeof rule.expr !== "string") return 'a rule needs an "expr"';
  for (const key of ["labels", "annotations"] as const) {
    const values = rule[key] ?? {};
    if (!isRecord(values) || Object.values(values).some((value) => typeof value !== "string")) {
      return `"${key}" must map names to text`;
    }
  }
  const expr = fillPlaceholder(rule.expr, language);
  return syntaxError(expr, parseQuery(expr, language));
}
