import type { SyntaxNode } from "@lezer/common";
import { UserError } from "../lib/base/errors.js";
import { isPlainLabelName } from "../lib/labels/labels.js";
import { compareText } from "../lib/base/text.js";
import { fillPlaceholder } from "./placeholder.js";
import { dialects } from "./query/index.js";
import { matchersOf, selectorsOf } from "./query/matchers.js";
import { Query } from "./query/query.js";
import type { QueryLanguage } from "./types.js";

/**
 * Adds equality matchers to every selector that has none of that name, and fills `%%juju_topology%%`. The text is
 * edited in place, so the author's layout and comments survive. An expression that does not parse is returned as it is.
 */
export function injectMatchers(expr: string, language: QueryLanguage, matchers: Record<string, string>): string {
  let query: Query;
  try {
    query = new Query(fillPlaceholder(expr, language), dialects[language]);
  } catch (error) {
    if (error instanceof UserError) return expr;
    throw error;
  }
  const wanted = Object.entries(matchers).sort(([a], [b]) => compareText(a, b));
  let result = "";
  let copiedUpTo = 0;
  for (const selector of selectorsOf(query)) {
    const { at, text } = insertionFor(query, selector, wanted);
    result += query.text.slice(copiedUpTo, at) + text;
    copiedUpTo = at;
  }
  return result + query.text.slice(copiedUpTo);
}

function insertionFor(query: Query, selector: SyntaxNode, wanted: [string, string][]): { at: number; text: string } {
  const existing = matchersOf(query, selector);
  const added = wanted
    .filter(([name]) => !existing.some((matcher) => matcher.name === name))
    .map(([name, value]) => `${isPlainLabelName(name) ? name : JSON.stringify(name)}=${JSON.stringify(value)}`)
    .join(", ");
  const last = existing.at(-1);
  if (last) return { at: query.endOf(last.node), text: added && `, ${added}` };
  const braces = selector.getChild("LabelMatchers");
  return braces
    ? { at: query.startOf(braces) + 1, text: added }
    : { at: query.endOf(selector), text: added && `{${added}}` };
}
