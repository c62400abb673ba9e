import { Secret } from "../../lib/base/secret.js";

/** Something that components hand each other and the language cannot look into, such as a receiver. */
export class Capsule<Content = unknown> {
  constructor(
    readonly kind: string,
    readonly content: Content,
  ) {}
}

export type ConfigFunction = (...args: Value[]) => Value;

export interface ValueObject {
  readonly [key: string]: Value;
}

/** Integers are `bigint` and floats are `number`, so the two stay apart. */
export type Value =
  null | boolean | bigint | number | string | Secret | Capsule | ConfigFunction | readonly Value[] | ValueObject;

export function isArray(value: Value): value is readonly Value[] {
  return Array.isArray(value);
}

export function isObject(value: Value): value is ValueObject {
  return typeName(value) === "object";
}

export function isNumber(value: Value): value is bigint | number {
  return typeof value === "bigint" || typeof value === "number";
}

export function typeName(value: Value): string {
  if (value === null) return "null";
  if (typeof value === "boolean") return "bool";
  if (isNumber(value)) return "number";
  if (typeof value !== "object") return typeof value;
  if (value instanceof Secret) return "secret";
  if (value instanceof Capsule) return value.kind;
  return isArray(value) ? "array" : "object";
}

export function valuesEqual(a: Value, b: Value): boolean {
  if (a === b) return true;
  if (isNumber(a) && isNumber(b)) return a <= b && a >= b;
  if (a instanceof Secret && b instanceof Secret) return a.reveal() === b.reveal();
  if (a instanceof Capsule && b instanceof Capsule) return a.content === b.content;
  if (isArray(a) && isArray(b)) return a.length === b.length && a.every((item, index) => valuesEqual(item, b[index]!));
  if (!isObject(a) || !isObject(b)) return false;
  const keys = Object.keys(a);
  return (
    keys.length === Object.keys(b).length && keys.every((key) => Object.hasOwn(b, key) && valuesEqual(a[key]!, b[key]!))
  );
}
