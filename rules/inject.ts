import { UserError } from "../lib/base/errors.js";
import { compareText } from "../lib/base/text.js";
import { fillPlaceholder } from "./placeholder.js";
import { languages } from "./query/index.js";
import { formatMatcher, type Matcher, type Selector } from "./query/selectors.js";
import type { QueryLanguage } from "./types.js";

/**
 * Adds equality matchers to every selector that has none of that name, and fills `%%juju_topology%%`. The text is
 * edited in place, so the author's layout and comments survive. An expression that does not parse is returned as it is.
 */
export function injectMatchers(expr: string, language: QueryLanguage, matchers: Record<string, string>): string {
  const wanted = Object.entries(matchers).sort(([a], [b]) => compareText(a, b));
  return editSelectors(
    expr,
    language,
    wanted.map(([name, value]) => ({ name, operator: "=", value })),
    false,
  );
}

/** As `injectMatchers`, for matchers of any kind. They replace a selector's own matchers of the same name. */
export function enforceMatchers(expr: string, language: QueryLanguage, matchers: readonly Matcher[]): string {
  return editSelectors(expr, language, matchers, true);
}

function editSelectors(expr: string, language: QueryLanguage, wanted: readonly Matcher[], replaces: boolean): string {
  const text = fillPlaceholder(expr, language);
  let selectors: Selector[];
  try {
    selectors = languages[language].selectors(text);
  } catch (error) {
    if (error instanceof UserError) return expr;
    throw error;
  }
  let result = "";
  let copiedUpTo = 0;
  for (const selector of selectors) {
    for (const { name, start, end } of replaces ? selector.matchers : []) {
      const replacement = wanted.findLast((matcher) => matcher.name === name);
      if (!replacement) continue;
      result += text.slice(copiedUpTo, start) + formatMatcher(replacement);
      copiedUpTo = end;
    }
    result += text.slice(copiedUpTo, selector.insertAt) + insertionFor(selector, wanted);
    copiedUpTo = selector.insertAt;
  }
  return result + text.slice(copiedUpTo);
}

function insertionFor({ matchers, hasBraces }: Selector, wanted: readonly Matcher[]): string {
  const added = wanted
    .filter(({ name }) => !matchers.some((matcher) => matcher.name === name))
    .map(formatMatcher)
    .join(", ");
  if (added === "") return "";
  if (matchers.length > 0) return `, ${added}`;
  return hasBraces ? added : `{${added}}`;
}
