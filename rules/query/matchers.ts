import type { SyntaxNode } from "@lezer/common";
import { Pattern } from "../../lib/labels/pattern.js";
import type { Query } from "./query.js";

export interface Matcher {
  node: SyntaxNode;
  name: string;
  operator: string;
  value: string;
}

export function selectorsOf(query: Query): SyntaxNode[] {
  return query.find(["VectorSelector", "Selector"]);
}

/** The matchers under a node, in either language. A name alone in braces is PromQL's quoted metric name. */
export function matchersOf(query: Query, within: SyntaxNode): Matcher[] {
  return query
    .find(["Matcher", "UnquotedLabelMatcher", "QuotedLabelMatcher", "QuotedLabelName"], within)
    .flatMap((node) => {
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

/** Whether it matches a series that lacks the label. Throws if its pattern is not RE2. */
export function matchesAbsence({ operator, value }: Matcher): boolean {
  const matches = operator.endsWith("~") ? new Pattern(value, { whole: true }).test("") : value === "";
  return matches !== operator.startsWith("!");
}
