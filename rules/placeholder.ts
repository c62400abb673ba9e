import { languages } from "./query/index.js";
import { lex } from "./query/lexemes.js";
import type { QueryLanguage, Rule, RuleGroup } from "./types.js";

const PLACEHOLDER = "%%juju_topology%%";
const LEXEMES_IN_PLACEHOLDER = 5;

/** LogQL rejects an empty selector, so the Python libraries put a catch-all matcher there. We do the same. */
const defaultMatcher: Record<QueryLanguage, string> = { promql: "", logql: 'job=~".+"' };

/**
 * Replaces the placeholder in each selector with `matcher`, adding or removing commas as needed. A placeholder in a
 * string or a comment is left unchanged.
 */
export function fillPlaceholder(expr: string, language: QueryLanguage, matcher = defaultMatcher[language]): string {
  if (!expr.includes(PLACEHOLDER)) return expr;
  const lexemes = lex(expr, languages[language].lexemes);
  let result = "";
  let copiedUpTo = 0;
  let previous = "";
  for (const [index, { text, start }] of lexemes.entries()) {
    if (start < copiedUpTo) continue;
    if (!expr.startsWith(PLACEHOLDER, start)) {
      previous = text;
      continue;
    }
    const [next, afterNext] = lexemes.slice(index + LEXEMES_IN_PLACEHOLDER, index + LEXEMES_IN_PLACEHOLDER + 2);
    const commaBefore = previous === "{" || previous === ",";
    const hasFollower = (next?.text === "," ? afterNext : next)?.text !== "}";
    const before = commaBefore || !matcher ? "" : ", ";
    const after = hasFollower && (matcher || !commaBefore) ? "," : "";
    result += expr.slice(copiedUpTo, start) + before + matcher + after;
    previous = after || matcher || previous;

    const end = start + PLACEHOLDER.length;
    const gap = next?.text === "," ? expr.slice(end, next.start) : "";
    copiedUpTo = next?.text === "," ? next.start + 1 : end;
    if (matcher || /[^ ]/.test(gap)) result += gap;
    else while (expr[copiedUpTo] === " ") copiedUpTo++;
  }
  return result + expr.slice(copiedUpTo);
}

/** Scoping fills the placeholder. A rule that has no topology still holds it, and no backend would load that. */
export function withoutPlaceholder(rule: Rule, language: QueryLanguage): Rule {
  return { ...rule, expr: fillPlaceholder(rule.expr, language) };
}

export function withoutPlaceholders(groups: readonly RuleGroup[], language: QueryLanguage): RuleGroup[] {
  return groups.map((group) => ({ ...group, rules: group.rules.map((rule) => withoutPlaceholder(rule, language)) }));
}
