// Configs made by programs are built as trees and printed, so no text from outside can ever become syntax.
import { isIdentifier, type Block, type Expression, type Span, type Statement } from "./ast.js";

const span: Span = { source: { name: "generated", text: "" }, start: 0, end: 0 };

/** An expression among plain data. */
export class Code {
  constructor(readonly expression: Expression) {}
}

export type Data =
  null | boolean | number | string | Code | readonly Data[] | { readonly [key: string]: Data | undefined };

function checkedName(dotted: string): string {
  if (!dotted.split(".").every(isIdentifier)) throw new Error(`${JSON.stringify(dotted)} is not a valid name`);
  return dotted;
}

/** A dotted name, such as `loki.write.default.receiver`. */
export function reference(dotted: string): Code {
  const [name, ...fields] = checkedName(dotted).split(".");
  const root: Expression = { kind: "identifier", name: name!, span };
  return new Code(
    fields.reduce<Expression>((target, field) => ({ kind: "access", target, name: field, nameSpan: span, span }), root),
  );
}

export function call(name: string, ...args: Data[]): Code {
  return new Code({ kind: "call", target: reference(name).expression, args: args.map(toExpression), span });
}

/** `header` is a name, or a name and a label. Arguments and children that are undefined are left out. */
export function block(
  header: string | readonly [name: string, label: string],
  args: Readonly<Record<string, Data | undefined>> = {},
  children: readonly (Block | undefined)[] = [],
): Block {
  const [name, label] = typeof header === "string" ? [header] : header;
  if (label !== undefined && !isIdentifier(label)) throw new Error(`${JSON.stringify(label)} is not a valid label`);
  const attributes = definedEntries(args).map(([key, value]): Statement => ({
    kind: "attribute",
    name: checkedName(key),
    nameSpan: span,
    value,
    span,
  }));
  const body = [...attributes, ...children.filter((child) => child !== undefined)];
  return { kind: "block", name: checkedName(name), nameSpan: span, label, body, span };
}

function definedEntries(record: Readonly<Record<string, Data | undefined>>): [string, Expression][] {
  return Object.entries(record).flatMap(([key, value]) => (value === undefined ? [] : [[key, toExpression(value)]]));
}

function toExpression(data: Data): Expression {
  if (data instanceof Code) return data.expression;
  if (typeof data === "number") return { kind: "literal", value: Number.isInteger(data) ? BigInt(data) : data, span };
  if (data === null || typeof data !== "object") return { kind: "literal", value: data, span };
  if (Array.isArray(data)) return { kind: "array", items: data.map(toExpression), span };
  const fields = definedEntries(data as Record<string, Data>).map(([key, value]) => ({ key, keySpan: span, value }));
  return { kind: "object", fields, span };
}
