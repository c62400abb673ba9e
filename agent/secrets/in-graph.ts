// An export is secret if a secret argument is made from it, as a password is from the content of a `local.file`.
import { referencesIn, sourcesOf, type GraphNode, type Reference } from "../graph/graph.js";
import type { Fields } from "../schema/schema.js";
import type { Expression, Statement } from "../syntax/ast.js";
import { exposureAt, exposureOf, fieldsOfBlock, PUBLIC, type Exposure } from "./exposure.js";

function secretExpressions(expression: Expression, exposure: Exposure): Expression[] {
  if (exposure.isSecret) return [expression];
  if (expression.kind === "array") return expression.items.flatMap((item) => secretExpressions(item, exposure));
  if (expression.kind === "object")
    return expression.fields.flatMap(({ key, value }) => secretExpressions(value, exposureAt(exposure, key)));
  // Headers or parameters that are computed may have any keys.
  return exposure === PUBLIC ? [] : [expression];
}

function secretsOfBody(body: readonly Statement[], fields: Fields): Expression[] {
  return body.flatMap((statement) =>
    statement.kind === "block"
      ? secretsOfBody(statement.body, fieldsOfBlock(fields, statement.name))
      : secretExpressions(statement.value, exposureOf(fields, statement.name)),
  );
}

export class SecretExports {
  readonly #keys = new Set<string>();

  constructor(nodes: Iterable<GraphNode>) {
    for (const node of nodes) {
      if (node.definition.structural || node.references.size === 0) continue;
      for (const expression of secretsOfBody(node.block.body, node.definition.args.fields)) {
        for (const source of referencesIn(node, expression).flatMap(sourcesOf)) this.#keys.add(keyOf(source));
      }
    }
  }

  has(reference: Reference): boolean {
    return this.#keys.has(keyOf(reference));
  }

  /** Whether the value of an expression is made from one of them. */
  feed(node: GraphNode, expression: Expression): boolean {
    return referencesIn(node, expression)
      .flatMap(sourcesOf)
      .some((source) => this.has(source));
  }
}

function keyOf(reference: Reference): string {
  return `${reference.component.id} ${reference.export}`;
}
