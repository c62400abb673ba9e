import type { SyntaxNode } from "@lezer/common";
import { compareText } from "../lib/text.js";
import { findNodes, parseQuery, syntaxError } from "./grammar.js";
import type { QueryLanguage } from "./types.js";

const PLACEHOLDER = "%%juju_topology%%";

/** The placeholder only marks a selector. LogQL refuses an empty one, so there it leaves a matcher behind. */
export function fillPlaceholder(expr: string, language: QueryLanguage): string {
  if (language === "logql") return expr.replaceAll(PLACEHOLDER, 'job=~".+"');
  return expr.replace(new RegExp(`${PLACEHOLDER}(\\s*,\\s*)?`, "g"), "");
}

/**
 * Adds equality matchers to every selector that has none of that name. The text is edited in place,
 * so the author's layout and comments survive. An expression that does not parse is returned as it is.
 */
export function injectMatchers(expr: string, language: QueryLanguage, matchers: Record<string, string>): string {
  const tree = parseQuery(expr, language);
  if (syntaxError(expr, tree)) return expr;
  const wanted = Object.entries(matchers).sort(([a], [b]) => compareText(a, b));
  const selectors = findNodes(tree.topNode, ({ name }) => name === "VectorSelector" || name === "Selector");

  // From the end backwards, so that the positions of earlier selectors hold.
  return selectors.reduceRight((text, selector) => {
    const existing = findNodes(selector, ({ name }) => /Matcher$|^QuotedLabelName$/.test(name));
    const taken = new Set(existing.map((matcher) => labelNameOf(matcher, expr)));
    const missing = wanted.filter(([name]) => !taken.has(name));
    if (missing.length === 0) return text;
    const addition = missing.map(([name, value]) => `${name}=${JSON.stringify(value)}`).join(", ");
    const insert = (at: number, insertion: string): string => text.slice(0, at) + insertion + text.slice(at);

    if (existing.length > 0) return insert(Math.max(...existing.map(({ to }) => to)), `, ${addition}`);
    const braces = selector.getChild("LabelMatchers");
    return braces ? insert(braces.from + 1, addition) : insert(selector.to, `{${addition}}`);
  }, expr);
}

function labelNameOf({ name, firstChild }: SyntaxNode, expr: string): string | undefined {
  if (!firstChild || !name.endsWith("Matcher")) return undefined;
  return expr.slice(firstChild.from, firstChild.to).replace(/^["'`]|["'`]$/g, "");
}
