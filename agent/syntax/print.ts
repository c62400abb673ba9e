import { isIdentifier, type Expression, type Statement } from "./ast.js";

const WIDEST_INLINE = 80;

/** The text of a tree that `build` made. */
export function print(body: readonly Statement[], indent = ""): string {
  return body
    .map((statement, index) => {
      const apart = index > 0 && (statement.kind === "block" || body[index - 1]!.kind === "block");
      return `${apart ? "\n" : ""}${indent}${printStatement(statement, indent)}\n`;
    })
    .join("");
}

function printStatement(statement: Statement, indent: string): string {
  if (statement.kind === "attribute") return `${statement.name} = ${printExpression(statement.value, indent)}`;
  const header = statement.label === undefined ? statement.name : `${statement.name} ${quote(statement.label)}`;
  return statement.body.length === 0
    ? `${header} { }`
    : `${header} {\n${print(statement.body, `${indent}\t`)}${indent}}`;
}

function printExpression(expression: Expression, indent: string): string {
  const inline = (child: Expression): string => printExpression(child, indent);
  const nested = (child: Expression): string => printExpression(child, `${indent}\t`);
  const list = (open: string, items: string[], close: string): string =>
    items.join(", ").length <= WIDEST_INLINE && !items.some((item) => item.includes("\n"))
      ? `${open}${items.join(", ")}${close}`
      : `${open}\n${items.map((item) => `${indent}\t${item},\n`).join("")}${indent}${close}`;

  switch (expression.kind) {
    case "literal": {
      const { value } = expression;
      if (typeof value === "string") return quote(value);
      return typeof value === "number" && /^-?\d+$/.test(`${value}`) ? `${value}.0` : `${value}`;
    }
    case "identifier":
      return expression.name;
    case "array":
      return list("[", expression.items.map(nested), "]");
    case "object":
      return list(
        "{",
        expression.fields.map(({ key, value }) => `${printKey(key)} = ${nested(value)}`),
        "}",
      );
    case "access":
      return `${inline(expression.target)}.${expression.name}`;
    case "index":
      return `${inline(expression.target)}[${inline(expression.index)}]`;
    case "call":
      return inline(expression.target) + list("(", expression.args.map(nested), ")");
    case "unary":
      return `${expression.operator}${inline(expression.operand)}`;
    case "binary":
      return `${inline(expression.left)} ${expression.operator} ${inline(expression.right)}`;
    case "parenthesised":
      return `(${inline(expression.inner)})`;
  }
}

function printKey(key: string): string {
  return isIdentifier(key) && !["true", "false", "null"].includes(key) ? key : quote(key);
}

/** JSON's escapes are all valid here, except the one for a lone surrogate, which UTF-8 cannot hold anyway. */
function quote(text: string): string {
  return JSON.stringify(text.replace(/\p{Cs}/gu, "\uFFFD")).replace(
    /[\u2028\u2029]/g,
    (c) => `\\u${c.charCodeAt(0).toString(16)}`,
  );
}
