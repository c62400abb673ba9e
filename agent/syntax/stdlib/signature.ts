import { UserError } from "../../../lib/base/errors.js";
import { Secret } from "../../../lib/base/secret.js";
import { isArray, isNumber, isObject, typeName } from "../value.js";
import type { ConfigFunction, Value, ValueObject } from "../value.js";

/** Converts an argument to a parameter's type, or throws. */
export type Parameter<T> = (value: Value) => T;

/** Nested calls can double a value at each step, so its size is bounded. */
export const MAX_VALUE_LENGTH = 1 << 24;

export function checkLength(length: number): void {
  if (length > MAX_VALUE_LENGTH) throw new UserError(`the result is longer than the limit of ${MAX_VALUE_LENGTH}`);
}

function mismatch(expected: string, value: Value): never {
  const hint = value instanceof Secret ? "; convert.nonsensitive makes it a string" : "";
  throw new UserError(`expected ${expected}, got ${typeName(value)}${hint}`);
}

export const anything: Parameter<Value> = (value) => value;
/** As in Alloy, null is a parameter's zero value. Configs rely on it for a key that a Secret lacks. */
export const text: Parameter<string> = (value) =>
  typeof value === "string" || isNumber(value) || value === null ? `${value ?? ""}` : mismatch("string", value);
export const flag: Parameter<boolean> = (value) =>
  typeof value === "boolean" || value === null ? Boolean(value) : mismatch("bool", value);
export const object: Parameter<ValueObject> = (value) =>
  isObject(value) || value === null ? (value ?? {}) : mismatch("object", value);

export function listOf<T>(item: Parameter<T>): Parameter<T[]> {
  return (value) => (value === null ? [] : isArray(value) ? value.map(item) : mismatch("array", value));
}

function take<T>(parameter: Parameter<T>, value: Value, index: number): T {
  try {
    return parameter(value);
  } catch (error) {
    throw error instanceof UserError ? new UserError(`argument ${index + 1}: ${error.message}`) : error;
  }
}

/** A function of fixed parameters. `defaults` are the values of the last ones, which a call may leave out. */
export function fixed<Args extends unknown[]>(
  parameters: { [Index in keyof Args]: Parameter<Args[Index]> },
  run: (...args: Args) => Value,
  defaults: Value[] = [],
): ConfigFunction {
  return (...given) => {
    const missing = parameters.length - given.length;
    if (missing < 0 || missing > defaults.length) {
      const count = defaults.length > 0 ? `${parameters.length - defaults.length} to ` : "";
      throw new UserError(`expected ${count}${parameters.length} argument(s), got ${given.length}`);
    }
    const values = [...given, ...defaults.slice(defaults.length - missing)];
    return run(...(parameters.map((parameter, index) => take(parameter, values[index]!, index)) as Args));
  };
}

export function variadic<T>(parameter: Parameter<T>, run: (args: T[]) => Value): ConfigFunction {
  return (...given) => run(given.map((value, index) => take(parameter, value, index)));
}
