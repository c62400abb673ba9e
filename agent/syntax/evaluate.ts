import { UserError } from "../../lib/base/errors.js";
import { dottedPath, type Expression, type Span } from "./ast.js";
import { ConfigError } from "./diagnostic.js";
import { EmbeddedTextError } from "./embedded-text.js";
import { applyBinary, applyUnary } from "./operators.js";
import { stdlib } from "./stdlib/index.js";
import { didYouMean } from "./suggest.js";
import { isArray, isObject, typeName, type Value } from "./value.js";

/** Returns the value of an expression that names something outside the language, such as a component's export. */
export type Scope = (expression: Expression) => Value | undefined;

export function evaluate(expression: Expression, scope: Scope = () => undefined): Value {
  const outside = scope(expression);
  if (outside !== undefined) return outside;
  const of = (child: Expression): Value => evaluate(child, scope);
  const { span } = expression;

  switch (expression.kind) {
    case "literal":
      return expression.value;
    case "parenthesised":
      return of(expression.inner);
    case "identifier":
      if (!Object.hasOwn(stdlib, expression.name)) throw ConfigError.at(span, `unknown name "${expression.name}"`);
      return stdlib[expression.name]!;
    case "array":
      return expression.items.map(of);
    case "object":
      return Object.fromEntries(expression.fields.map(({ key, value }) => [key, of(value)]));
    case "access": {
      const target = of(expression.target);
      if (isObject(target) && Object.hasOwn(target, expression.name)) return target[expression.name]!;
      const owner = dottedPath(expression.target)?.join(".") ?? `this ${typeName(target)}`;
      const hint = isObject(target) ? didYouMean(expression.name, Object.keys(target)) : "";
      throw ConfigError.at(expression.nameSpan, `${owner} has no field "${expression.name}"${hint}`);
    }
    case "index":
      return blaming(span, () => index(of(expression.target), of(expression.index)));
    case "call": {
      const target = of(expression.target);
      if (typeof target !== "function") throw ConfigError.at(span, `cannot call ${typeName(target)}`);
      const name = dottedPath(expression.target)?.join(".");
      return blaming(span, () => target(...expression.args.map(of)), name && `${name}: `);
    }
    case "unary":
      return blaming(span, () => applyUnary(expression.operator, of(expression.operand)));
    case "binary":
      return blaming(span, () => applyBinary(expression.operator, of(expression.left), of(expression.right)));
  }
}

function index(target: Value, key: Value): Value {
  if (isObject(target) && typeof key === "string") return Object.hasOwn(target, key) ? target[key]! : null;
  if (!isArray(target) || typeof key !== "bigint") {
    throw new UserError(`cannot index ${typeName(target)} with ${typeName(key)}`);
  }
  const item = target[Number(key)];
  if (item === undefined) throw new UserError(`index ${key} is out of range for an array of ${target.length}`);
  return item;
}

/** Runs `step`, and reports at `span` a user's error that has no position yet. */
export function blaming<T>(span: Span, step: () => T, prefix = ""): T {
  try {
    return step();
  } catch (error) {
    if (error instanceof EmbeddedTextError) {
      const inside = error.locate(span);
      if (inside) throw ConfigError.at(inside, prefix + error.reason);
    }
    if (error instanceof UserError && !(error instanceof ConfigError))
      throw ConfigError.at(span, prefix + error.message);
    throw error;
  }
}
