import { dialects } from "./query/index.js";
import { lex } from "./query/query.js";
import type { QueryLanguage } from "./types.js";

export const PLACEHOLDER = "%%juju_topology%%";

/** LogQL refuses an empty selector, so there the Python libraries leave this behind, and we match them. */
const leftBehind: Record<QueryLanguage, string> = { promql: "", logql: 'job=~".+"' };

/**
 * Puts `matcher` where the placeholder stands in a selector, whatever stands around it, and mends the commas.
 * In strings and comments the placeholder is only text.
 */
export function fillPlaceholder(expr: string, language: QueryLanguage, matcher = leftBehind[language]): string {
  if (!expr.includes(PLACEHOLDER)) return expr;
  const lexemes = lex(expr, dialects[language]);
  const index = lexemes.findIndex(({ start }) => expr.startsWith(PLACEHOLDER, start));
  if (index < 0) return expr;

  const { start } = lexemes[index]!;
  const end = start + PLACEHOLDER.length;
  const previous = lexemes[index - 1];
  const [next, afterNext] = lexemes.filter((lexeme) => lexeme.start >= end);
  const commaBefore = previous?.text === "{" || previous?.text === ",";
  const hasFollower = (next?.text === "," ? afterNext : next)?.text !== "}";
  const restAfterComma =
    next?.text === "," ? expr.slice(end, next.start) + expr.slice(next.start + 1) : expr.slice(end);

  const middle = matcher
    ? `${commaBefore ? "" : ", "}${matcher}${hasFollower ? "," : ""}`
    : !commaBefore && hasFollower
      ? ","
      : "";
  const rest = matcher ? restAfterComma : restAfterComma.replace(/^ +/, "");
  return fillPlaceholder(expr.slice(0, start) + middle + rest, language, matcher);
}
