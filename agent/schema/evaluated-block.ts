import type { Block, Span } from "../syntax/ast.js";
import { collecting, type Diagnostic } from "../syntax/diagnostic.js";
import { evaluate, type Scope } from "../syntax/evaluate.js";
import { valuesEqual, type Value } from "../syntax/value.js";

/** A scope throws this for an export that has no value until its component runs. */
export class NotYetKnown extends Error {}

export interface EvaluatedAttribute {
  name: string;
  nameSpan: Span;
  valueSpan: Span;
  /** Absent if the expression failed or is not yet known. */
  value?: Value;
}

/** A block with its expressions replaced by their values. */
export interface EvaluatedBlock {
  name: string;
  label?: string;
  nameSpan: Span;
  attributes: EvaluatedAttribute[];
  blocks: EvaluatedBlock[];
}

export function evaluateBlock(
  { name, label, nameSpan, body }: Block,
  scope: Scope,
  errors: Diagnostic[],
): EvaluatedBlock {
  const evaluated: EvaluatedBlock = { name, label, nameSpan, attributes: [], blocks: [] };
  for (const statement of body) {
    if (statement.kind === "block") {
      evaluated.blocks.push(evaluateBlock(statement, scope, errors));
      continue;
    }
    let value: Value | undefined;
    try {
      value = collecting(errors, () => evaluate(statement.value, scope));
    } catch (error) {
      if (!(error instanceof NotYetKnown)) throw error;
    }
    evaluated.attributes.push({
      name: statement.name,
      nameSpan: statement.nameSpan,
      valueSpan: statement.value.span,
      value,
    });
  }
  return evaluated;
}

/** Whether two blocks have equal contents, ignoring their positions. */
export function blocksEqual(a: EvaluatedBlock, b: EvaluatedBlock): boolean {
  const valuesOf = ({ attributes }: EvaluatedBlock): Value =>
    Object.fromEntries(attributes.map(({ name, value = null }) => [name, value]));
  return (
    a.name === b.name &&
    a.label === b.label &&
    a.blocks.length === b.blocks.length &&
    valuesEqual(valuesOf(a), valuesOf(b)) &&
    a.blocks.every((block, index) => blocksEqual(block, b.blocks[index]!))
  );
}
