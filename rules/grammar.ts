import { parser as logqlParser } from "@grafana/lezer-logql";
import type { SyntaxNode, Tree } from "@lezer/common";
import { parser as promqlParser } from "@prometheus-io/lezer-promql";
import type { QueryLanguage } from "./types.js";

export function parseQuery(expr: string, language: QueryLanguage): Tree {
  return (language === "promql" ? promqlParser : logqlParser).parse(expr);
}

export function findNodes(within: SyntaxNode, wanted: (node: SyntaxNode) => boolean): SyntaxNode[] {
  const found: SyntaxNode[] = [];
  within.cursor().iterate(({ node }) => void (wanted(node) && found.push(node)));
  return found;
}

export function syntaxError(expr: string, tree: Tree): string | undefined {
  const [error] = findNodes(tree.topNode, ({ type }) => type.isError);
  if (!error) return undefined;
  const rest = expr.slice(error.from).trim();
  return rest ? `syntax error at "${rest.slice(0, 20)}"` : "the expression ends too early";
}
