export interface Source {
  /** In a YAML config, the places where an environment variable was not expanded. */
  unfilled?: readonly { name: string; offset: number; why: string }[];
  name: string;
  text: string;
}

/** A range of a source, in UTF-16 offsets. */
export interface Span {
  source: Source;
  start: number;
  end: number;
}

export type UnaryOperator = "-" | "!";
export type BinaryOperator = "||" | "&&" | "==" | "!=" | "<" | "<=" | ">" | ">=" | "+" | "-" | "*" | "/" | "%" | "^";

export interface ObjectField {
  key: string;
  keySpan: Span;
  value: Expression;
}

export type Expression = { span: Span } & (
  | { kind: "literal"; value: null | boolean | string | bigint | number }
  | { kind: "identifier"; name: string }
  | { kind: "array"; items: Expression[] }
  | { kind: "object"; fields: ObjectField[] }
  | { kind: "access"; target: Expression; name: string; nameSpan: Span }
  | { kind: "index"; target: Expression; index: Expression }
  | { kind: "call"; target: Expression; args: Expression[] }
  | { kind: "unary"; operator: UnaryOperator; operand: Expression }
  | { kind: "binary"; operator: BinaryOperator; left: Expression; right: Expression }
  | { kind: "parenthesised"; inner: Expression }
);

export interface Attribute {
  kind: "attribute";
  name: string;
  nameSpan: Span;
  value: Expression;
  span: Span;
}

export interface Block {
  kind: "block";
  /** Dotted, as in `loki.source.file`. */
  name: string;
  nameSpan: Span;
  label?: string;
  body: Statement[];
  span: Span;
}

export type Statement = Attribute | Block;

export interface ConfigFile {
  source: Source;
  body: Statement[];
  comments: Span[];
}

/** Where the identifier at `start` ends. That is `start` itself if there is none. */
export function identifierEnd(text: string, start: number): number {
  const endOf = (pattern: RegExp): number => {
    pattern.lastIndex = start;
    return pattern.test(text) ? pattern.lastIndex : start;
  };
  // Unicode classes take milliseconds to compile, and few configs need them.
  const end = endOf(/[A-Za-z_]\w*/y);
  return text.charCodeAt(end) > 127 ? endOf(/[\p{L}_][\p{L}\p{Nd}_]*/uy) : end;
}

export function isIdentifier(text: string): boolean {
  return text !== "" && identifierEnd(text, 0) === text.length;
}

export function childrenOf(expression: Expression): Expression[] {
  switch (expression.kind) {
    case "literal":
    case "identifier":
      return [];
    case "array":
      return expression.items;
    case "object":
      return expression.fields.map(({ value }) => value);
    case "access":
      return [expression.target];
    case "index":
      return [expression.target, expression.index];
    case "call":
      return [expression.target, ...expression.args];
    case "unary":
      return [expression.operand];
    case "binary":
      return [expression.left, expression.right];
    case "parenthesised":
      return [expression.inner];
  }
}

/** The names in `a.b.c`, if the expression is nothing more than that. */
export function dottedPath(expression: Expression): string[] | undefined {
  if (expression.kind === "identifier") return [expression.name];
  if (expression.kind !== "access") return undefined;
  const path = dottedPath(expression.target);
  path?.push(expression.name);
  return path;
}
