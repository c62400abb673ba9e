// The values that statements compute with, and the rules for comparing, adding and indexing them.
import { UserError } from "../../../lib/base/errors.js";
import { compareText } from "../../../lib/base/text.js";
import { Zone } from "../../../lib/time/zone.js";
import { Attributes, isList, type Value } from "../../../lib/wire/otlp/attributes.js";
import { identityOf } from "../../../lib/wire/otlp/values.js";
import type { Comparator, MathOperator } from "./syntax.js";

export class Time {
  constructor(
    readonly nanos: bigint,
    readonly zone: Pick<Zone, "offsetAt"> = Zone.utc,
  ) {}
}

export class Duration {
  constructor(readonly nanos: bigint) {}
}

/** A part of the data, such as a span's events, that a statement can count or copy but cannot look into. */
export class Opaque {
  constructor(
    readonly kind: string,
    readonly content: unknown,
  ) {}
}

export type OttlValue = Value | Time | Duration | Opaque;

export function typeName(value: OttlValue): string {
  if (value === undefined) return "nil";
  if (typeof value === "string") return "a string";
  if (typeof value === "bigint") return "an int";
  if (typeof value === "number") return "a double";
  if (typeof value === "boolean") return "a bool";
  if (value instanceof Attributes) return "a map";
  if (value instanceof Time) return "a time";
  if (value instanceof Duration) return "a duration";
  if (value instanceof Opaque) return value.kind;
  return isList(value) ? "a list" : "bytes";
}

export function mismatch(expected: string, value: OttlValue): never {
  throw new UserError(`expected ${expected}, got ${typeName(value)}`);
}

function isStorable(value: OttlValue): value is Value {
  return typeof value !== "object" || !(value instanceof Time || value instanceof Duration || value instanceof Opaque);
}

/** Each of these returns its value with a narrower type, or throws. */
export const as = {
  value: (value: OttlValue): Value =>
    isStorable(value) ? value : mismatch("a value that an attribute can hold", value),
  string: (value: OttlValue): string => (typeof value === "string" ? value : mismatch("a string", value)),
  int: (value: OttlValue): bigint => (typeof value === "bigint" ? value : mismatch("an int", value)),
  number: (value: OttlValue): number => (isNumeric(value) ? Number(value) : mismatch("a number", value)),
  bool: (value: OttlValue): boolean => (typeof value === "boolean" ? value : mismatch("a bool", value)),
  map: (value: OttlValue): Attributes => (value instanceof Attributes ? value : mismatch("a map", value)),
  list: (value: OttlValue): readonly Value[] => (isList(value) ? value : mismatch("a list", value)),
  time: (value: OttlValue): Time => (value instanceof Time ? value : mismatch("a time", value)),
  duration: (value: OttlValue): Duration => (value instanceof Duration ? value : mismatch("a duration", value)),
};

export function isNumeric(value: OttlValue): value is number | bigint {
  return typeof value === "bigint" || typeof value === "number";
}

/** Returns NaN for values that have no order. */
function order(a: OttlValue, b: OttlValue): number {
  if (typeof a === "string" && typeof b === "string") return compareText(a, b);
  if (a === b && typeof a !== "object") return 0;
  if (typeof a === "bigint" && typeof b === "bigint") return a < b ? -1 : 1;
  if (isNumeric(a) && isNumeric(b)) return Number(a) - Number(b);
  if (typeof a === "boolean" && typeof b === "boolean") return a ? 1 : -1;
  if (Buffer.isBuffer(a) && Buffer.isBuffer(b)) return Buffer.compare(a, b);
  if (a instanceof Time && b instanceof Time) return Number(a.nanos - b.nanos);
  if (a instanceof Duration && b instanceof Duration) return Number(a.nanos - b.nanos);
  return NaN;
}

export function equal(a: OttlValue, b: OttlValue): boolean {
  if (typeof a === "string" || a === undefined || b === undefined) return a === b;
  if (isList(a) && isList(b)) return identityOf(a) === identityOf(b);
  if (a instanceof Attributes && b instanceof Attributes) return identityOf(a) === identityOf(b);
  return order(a, b) === 0;
}

export const comparisons: Record<Comparator, (a: OttlValue, b: OttlValue) => boolean> = {
  "==": equal,
  "!=": (a, b) => !equal(a, b),
  "<": (a, b) => order(a, b) < 0,
  "<=": (a, b) => order(a, b) <= 0,
  ">": (a, b) => order(a, b) > 0,
  ">=": (a, b) => order(a, b) >= 0,
};

export function calculate(operator: MathOperator, a: OttlValue, b: OttlValue): OttlValue {
  if (isNumeric(a) && isNumeric(b)) {
    if (operator === "/" && Number(b) === 0) throw new UserError("cannot divide by 0");
    if (typeof a === "bigint" && typeof b === "bigint") return BigInt.asIntN(64, onInts[operator](a, b));
    return onDoubles[operator](Number(a), Number(b));
  }
  if (operator === "+" || operator === "-") {
    const combine = onInts[operator];
    if (a instanceof Time && b instanceof Duration) return new Time(combine(a.nanos, b.nanos), a.zone);
    if (a instanceof Duration && b instanceof Duration) return new Duration(combine(a.nanos, b.nanos));
    if (a instanceof Duration && b instanceof Time && operator === "+") return new Time(a.nanos + b.nanos, b.zone);
    if (a instanceof Time && b instanceof Time && operator === "-") return new Duration(a.nanos - b.nanos);
  }
  throw new UserError(`cannot apply ${operator} to ${typeName(a)} and ${typeName(b)}`);
}

const onInts: Record<MathOperator, (a: bigint, b: bigint) => bigint> = {
  "+": (a, b) => a + b,
  "-": (a, b) => a - b,
  "*": (a, b) => a * b,
  "/": (a, b) => a / b,
};

const onDoubles: Record<MathOperator, (a: number, b: number) => number> = {
  "+": (a, b) => a + b,
  "-": (a, b) => a - b,
  "*": (a, b) => a * b,
  "/": (a, b) => a / b,
};

/** A key that a map lacks gives nil, and so does any key of nil. */
export function elementAt(container: OttlValue, key: OttlValue): Value {
  if (container instanceof Attributes) return container.get(as.string(key));
  if (container === undefined) return undefined;
  if (!isList(container)) mismatch("a map or a list", container);
  return container[indexIn(container.length, key)];
}

/** As `elementAt`, for the result of a converter, where a key that is missing is a failure. */
export function requiredElementAt(container: OttlValue, key: OttlValue): Value {
  if (!isList(container) && !as.map(container).has(as.string(key))) throw new UserError("the map lacks the key");
  return elementAt(container, key);
}

/** The longest list that setting an element of nil may create. */
const MAX_CREATED_LENGTH = 1024;

/** Returns a copy of `container` in which `keys` lead to `value`. Maps and lists on the way are created. */
export function withElement(container: OttlValue, keys: readonly OttlValue[], value: Value): Value {
  const [key, ...rest] = keys;
  if (keys.length === 0) return value;
  if (container === undefined && typeof key === "bigint") {
    return withElement(Array.from<Value>({ length: indexIn(MAX_CREATED_LENGTH, key) + 1 }), keys, value);
  }
  if (isList(container)) {
    const index = indexIn(container.length, key);
    return container.with(index, withElement(container[index], rest, value));
  }
  const map = as.map(container ?? Attributes.empty);
  const name = as.string(key);
  return map.with(name, withElement(rest.length > 0 ? map.get(name) : undefined, rest, value));
}

function indexIn(length: number, key: OttlValue): number {
  const index = Number(as.int(key));
  if (index < 0 || index >= length) throw new UserError(`index ${index} is out of bounds`);
  return index;
}
