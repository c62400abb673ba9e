import { isRecord } from "../lib/base/json.js";
import { groupProblem, normalise, ruleProblem, type Problem, type Path } from "./fields.js";
import { unusedName } from "./group-names.js";
import { fillPlaceholder } from "./placeholder.js";
import { expressionProblem } from "./query/index.js";
import type { Finding, QueryLanguage, Rule, RuleGroup } from "./types.js";
import { groupWarnings, ruleWarnings } from "./warnings.js";

export interface CheckedRules {
  /** The valid groups with their valid rules. The engine can load them unchanged. */
  groups: RuleGroup[];
  findings: Finding[];
}

export interface CheckOptions {
  /** Changes each rule before its expression is checked, so that the check sees what the engine will. */
  prepare?: (rule: Rule) => Rule;
  /** Is told of each valid rule or group that will not do what it says. */
  onWarning?: (warning: Finding) => void;
  /** Returns the file and line of a path of keys. */
  locate?: (path: Path) => Pick<Finding, "file" | "line">;
}

/**
 * Checks the content of a rule file, from disk or from a relation. An invalid rule is dropped and the rest are kept.
 */
export function checkRules(content: unknown, language: QueryLanguage, options: CheckOptions = {}): CheckedRules {
  const { prepare = (rule) => rule, locate, onWarning } = options;
  const findings: Finding[] = [];
  const describe = (at: Path, { path, ...problem }: Problem, group?: unknown, rule?: unknown): Finding => {
    const names: Pick<Finding, "group" | "rule"> = {};
    if (typeof group === "string") names.group = group;
    if (typeof rule === "string") names.rule = rule;
    return { ...locate?.([...at, ...path]), ...names, ...problem };
  };
  const report = (at: Path, problem: Problem, group?: unknown, rule?: unknown): void => {
    findings.push(describe(at, problem, group, rule));
  };

  const checkRule = (candidate: unknown, at: Path, group: string): Rule[] => {
    const fields = normalise(isRecord(candidate) ? candidate : {});
    let problem = ruleProblem(fields, language);
    if (!problem) {
      const rule = prepare(fields as unknown as Rule);
      const cause = expressionProblem(fillPlaceholder(rule.expr, language, 'juju_model="any"'), language);
      if (!cause) {
        const warnings = onWarning ? ruleWarnings(rule, language) : [];
        for (const warning of warnings) onWarning!(describe(at, warning, group, rule.alert ?? rule.record));
        return [rule];
      }
      problem = { path: ["expr"], cause };
    }
    report(at, problem, group, fields.alert ?? fields.record);
    return [];
  };

  const { groups: candidates, ...others } = isRecord(content) ? content : { groups: false };
  if (!Array.isArray(candidates ?? [])) report([], { path: [], cause: 'expected a list under "groups", or one rule' });
  for (const key of Object.keys(others))
    report([], {
      path: [key],
      cause: `unknown key "${key}"; expected "groups"`,
      ...(Array.isArray(candidates) && { remedy: "the key is left out" }),
    });

  const groups = new Map<string, RuleGroup>();
  for (const [index, candidate] of (Array.isArray(candidates) ? (candidates as unknown[]) : []).entries()) {
    const at = ["groups", index];
    const fields = normalise(isRecord(candidate) ? candidate : {});
    const problem = groupProblem(fields, language);
    if (problem) {
      report(at, problem, fields.name);
      continue;
    }
    const group = fields as { name: string; rules?: unknown[] };
    for (const warning of groupWarnings(fields, language)) onWarning?.(describe(at, warning, group.name));
    const name = unusedName(group.name, groups);
    if (name !== group.name)
      report(at, { path: ["name"], cause: "another group has this name", remedy: `it is named "${name}"` }, group.name);
    const rules = (group.rules ?? []).flatMap((rule, number) => checkRule(rule, [...at, "rules", number], group.name));
    groups.set(name, { ...group, name, rules });
  }
  return { groups: [...groups.values()].filter(({ rules }) => rules.length > 0), findings };
}
