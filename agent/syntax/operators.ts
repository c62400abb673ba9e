import { UserError } from "../../lib/base/errors.js";
import { Secret } from "../../lib/base/secret.js";
import type { BinaryOperator, UnaryOperator } from "./ast.js";
import { checkLength } from "./stdlib/signature.js";
import { isNumber, typeName, valuesEqual, type Value } from "./value.js";

type Comparison = "<" | "<=" | ">" | ">=";
type Arithmetic = "+" | "-" | "*" | "/" | "%" | "^";

export function applyUnary(operator: UnaryOperator, operand: Value): Value {
  if (operator === "!" && typeof operand === "boolean") return !operand;
  if (operator === "-" && isNumber(operand)) return -operand;
  throw new UserError(`cannot apply ${operator} to ${typeName(operand)}`);
}

export function applyBinary(operator: BinaryOperator, left: Value, right: Value): Value {
  switch (operator) {
    case "==":
    case "!=":
      return valuesEqual(left, right) === (operator === "==");
    case "&&":
    case "||":
      if (typeof left !== "boolean" || typeof right !== "boolean") break;
      return operator === "&&" ? left && right : left || right;
    case "<":
    case "<=":
    case ">":
    case ">=":
      if (isNumber(left) && isNumber(right)) return compare(operator, left, right);
      if (typeof left === "string" && typeof right === "string") return compare(operator, left, right);
      break;
    default:
      if (typeof left === "bigint" && typeof right === "bigint") return integerArithmetic(operator, left, right);
      if (isNumber(left) && isNumber(right)) return floatArithmetic(operator, Number(left), Number(right));
      if (operator === "+" && isText(left) && isText(right)) return concatenate(left, right);
  }
  throw new UserError(`cannot apply ${operator} to ${typeName(left)} and ${typeName(right)}`);
}

function isText(value: Value): value is string | Secret {
  return typeof value === "string" || value instanceof Secret;
}

/** Text that holds a secret is a secret. */
function concatenate(...parts: (string | Secret)[]): Value {
  const text = parts.map((part) => (typeof part === "string" ? part : part.reveal())).join("");
  checkLength(text.length);
  return parts.every((part) => typeof part === "string") ? text : new Secret(text);
}

function compare<T extends string | number | bigint>(operator: Comparison, a: T, b: T): boolean {
  return { "<": a < b, "<=": a <= b, ">": a > b, ">=": a >= b }[operator];
}

function integerArithmetic(operator: Arithmetic, a: bigint, b: bigint): Value {
  if (operator === "^") {
    const power = Number(a) ** Number(b);
    return b >= 0n && Math.abs(power) <= 2 ** 64 && b <= 64n ? a ** b : power;
  }
  if (operator === "/" || operator === "%") {
    if (b === 0n) throw new UserError("division by zero");
    return operator === "/" ? a / b : a % b;
  }
  const result = { "+": a + b, "-": a - b, "*": a * b }[operator];
  if (result < -(2n ** 63n) || result >= 2n ** 64n) throw new UserError("the result does not fit in 64 bits");
  return result;
}

function floatArithmetic(operator: Arithmetic, a: number, b: number): number {
  if ((operator === "/" || operator === "%") && b === 0) throw new UserError("division by zero");
  return { "+": a + b, "-": a - b, "*": a * b, "/": a / b, "%": a % b, "^": a ** b }[operator];
}
