import { dialects } from "./query/index.js";
import { lex } from "./query/query.js";
import type { QueryLanguage } from "./types.js";

export const PLACEHOLDER = "%%juju_topology%%";
const LEXEMES_IN_PLACEHOLDER = 5;

/** LogQL refuses an empty selector, so there the Python libraries leave this behind, and we match them. */
const leftBehind: Record<QueryLanguage, string> = { promql: "", logql: 'job=~".+"' };

/**
 * Puts `matcher` where the placeholder stands in a selector, whatever stands around it, and mends the commas.
 * In strings and comments the placeholder is only text.
 */
export function fillPlaceholder(expr: string, language: QueryLanguage, matcher = leftBehind[language]): string {
  if (!expr.includes(PLACEHOLDER)) return expr;
  const lexemes = lex(expr, dialects[language]);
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
