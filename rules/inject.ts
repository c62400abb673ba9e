import { UserError } from "../lib/base/errors.js";
import { isPlainLabelName } from "../lib/labels/labels.js";
import { compareText } from "../lib/base/text.js";
import { fillPlaceholder } from "./placeholder.js";
import { languages } from "./query/index.js";
import type { Selector } from "./query/selectors.js";
import type { QueryLanguage } from "./types.js";

/**
 * Adds equality matchers to every selector that has none of that name, and fills `%%juju_topology%%`. The text is
 * edited in place, so the author's layout and comments survive. An expression that does not parse is returned as it is.
 */
export function injectMatchers(expr: string, language: QueryLanguage, matchers: Record<string, string>): string {
  const text = fillPlaceholder(expr, language);
  let selectors: Selector[];
  try {
    selectors = languages[language].selectors(text);
  } catch (error) {
    if (error instanceof UserError) return expr;
    throw error;
  }
  const wanted = Object.entries(matchers).sort(([a], [b]) => compareText(a, b));
  let result = "";
  let copiedUpTo = 0;
  for (const selector of selectors) {
    result += text.slice(copiedUpTo, selector.insertAt) + insertionFor(selector, wanted);
    copiedUpTo = selector.insertAt;
  }
  return result + text.slice(copiedUpTo);
}

function insertionFor({ matchers, hasBraces }: Selector, wanted: [string, string][]): string {
  const added = wanted
    .filter(([name]) => !matchers.some((matcher) => matcher.name === name))
    .map(([name, value]) => `${isPlainLabelName(name) ? name : JSON.stringify(name)}=${JSON.stringify(value)}`)
    .join(", ");
  if (added === "") return "";
  if (matchers.length > 0) return `, ${added}`;
  return hasBraces ? added : `{${added}}`;
}
