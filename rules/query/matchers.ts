import type { SyntaxNode } from "@lezer/common";
import type { Matcher } from "./selectors.js";
import type { Query } from "./query.js";

export function selectorsOf(query: Query): SyntaxNode[] {
  return query.find(["VectorSelector"]);
}

/** The matchers under a node. A name alone in braces is PromQL's quoted metric name. */
export function matchersOf(query: Query, within: SyntaxNode): (Matcher & { node: SyntaxNode })[] {
  return query.find(["UnquotedLabelMatcher", "QuotedLabelMatcher", "QuotedLabelName"], within).flatMap((node) => {
    if (node.name === "QuotedLabelName") {
      return node.parent!.name === "LabelMatchers"
        ? { node, name: "__name__", operator: "=", value: query.valueOf(node) }
        : [];
    }
    const name = node.firstChild!;
    return {
      node,
      name: query.valueOf(name),
      operator: query.textOf(name.nextSibling!),
      value: query.valueOf(node.lastChild!),
    };
  });
}
