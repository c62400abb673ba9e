// The types that an argument can have. Import them as `* as t`.
import { isHttpUrl } from "../../lib/base/address.js";
import { parseByteSize } from "../../lib/base/byte-size.js";
import { parseDuration } from "../../lib/base/duration.js";
import { UserError, within } from "../../lib/base/errors.js";
import type { Labels } from "../../lib/labels/labels.js";
import { Pattern } from "../../lib/labels/pattern.js";
import { Secret } from "../../lib/base/secret.js";
import { Capsule, isArray, isNumber, isObject, typeName, type Value } from "../syntax/value.js";

export interface Type<T> {
  /** As the reference shows it. */
  name: string;
  /** Throws a UserError that says what was expected. */
  decode(value: Value): T;
  /** Whether values are secret even when they were written as plain strings. */
  holdsSecrets?: boolean;
  /** @internal For a map of plain strings: the keys whose values are secret all the same. */
  isSecretKey?: (key: string) => boolean;
  /** Stands in for an export while a config is checked. Without one, what uses the export is checked later. */
  placeholder?: Value;
}

function mismatch(expected: string, value: Value): never {
  throw new UserError(`expected ${expected}, got ${typeName(value)}`);
}

/** A narrower type. `convert` returns undefined, or throws a UserError, for a value that it refuses. */
export function refine<From, To>(
  base: Type<From>,
  name: string,
  expected: string,
  convert: (value: From) => To | undefined,
): Type<To> {
  return {
    name,
    holdsSecrets: base.holdsSecrets,
    decode(value) {
      const converted = convert(base.decode(value));
      if (converted === undefined) throw new UserError(`expected ${expected}`);
      return converted;
    },
  };
}

export const any: Type<Value> = { name: "any", decode: (value) => value };

/** As in Alloy, a number is taken for a string, a numeric string for a number, and null in a list or map for "". */
export const string: Type<string> = {
  name: "string",
  decode(value) {
    if (typeof value === "string") return value;
    return isNumber(value) || value === null ? `${value ?? ""}` : mismatch("string", value);
  },
};

export const nonEmptyString = refine(string, "string", "a string that is not empty", (text) => text || undefined);

export const secret: Type<Secret> = {
  name: "secret",
  holdsSecrets: true,
  decode: (value) => (value instanceof Secret ? value : new Secret(string.decode(value))),
};

/** The type of an export that `is_secret` makes one or the other. */
export const stringOrSecret: Type<Value> = { ...any, name: "string or secret" };

export const bool: Type<boolean> = {
  name: "bool",
  decode: (value) => (typeof value === "boolean" ? value : mismatch("bool", value)),
};

export const number: Type<number> = {
  name: "number",
  decode(value) {
    const numeric = isNumber(value) || (typeof value === "string" && value.trim() !== "" && !isNaN(Number(value)));
    return numeric ? Number(value) : mismatch("number", value);
  },
};

export const int = refine(number, "int", "a whole number", (value) => (Number.isInteger(value) ? value : undefined));
export const uint = refine(int, "uint", "a number of 0 or more", (value) => (value >= 0 ? value : undefined));
export const positiveInt = refine(int, "uint", "a number above 0", (value) => (value > 0 ? value : undefined));
export const port = refine(uint, "int", "a port up to 65535", (value) => (value <= 65535 ? value : undefined));

/** In milliseconds. */
export const duration = refine(string, "duration", 'a duration such as "30s" or "1h15m"', (text) => {
  const millis = parseDuration(text);
  return millis !== undefined && millis >= 0 ? millis : undefined;
});
export const interval = refine(duration, "duration", "a duration above 0", (millis) => millis || undefined);

/** In bytes. */
export const size = refine(string, "size", 'a size such as "512KiB"', parseByteSize);
export const url = refine(string, "string", "an http or https URL", (text) => (isHttpUrl(text) ? text : undefined));
export const pattern = refine(string, "regex", "an RE2 pattern", (source) => new Pattern(source));

export function oneOf<const Choice extends string>(...choices: Choice[]): Type<Choice> {
  const names = choices.map((choice) => JSON.stringify(choice));
  return refine(string, names.join(" | "), `one of ${names.join(", ")}`, (text) => choices.find((c) => c === text));
}

export function list<T>(item: Type<T>): Type<readonly T[]> {
  return {
    name: `list(${item.name})`,
    holdsSecrets: item.holdsSecrets,
    decode: (value) =>
      isArray(value)
        ? value.map((each, at) => within(`item ${at}`, () => item.decode(each)))
        : mismatch("array", value),
  };
}

export function map<T>(item: Type<T>): Type<Readonly<Record<string, T>>> {
  return {
    name: `map(${item.name})`,
    holdsSecrets: item.holdsSecrets,
    decode(value) {
      if (!isObject(value)) mismatch("object", value);
      const entries = Object.entries(value).map(([key, each]) => [
        key,
        within(`key "${key}"`, () => item.decode(each)),
      ]);
      return Object.fromEntries(entries) as Record<string, T>;
    },
  };
}

const stringMap = map(string);

/** Target lists are long, so such a map is not copied. */
function holdsOnlyStrings(value: Value): value is Labels {
  return isObject(value) && Object.values(value).every((each) => typeof each === "string");
}

export const labels: Type<Labels> = {
  name: stringMap.name,
  decode: (value) => (holdsOnlyStrings(value) ? value : stringMap.decode(value)),
};

const targetValues = map<string>({
  ...string,
  decode: (value) => (typeof value === "boolean" ? `${value}` : string.decode(value)),
});

/** As in Alloy, a target's label may be a bool. */
export const targets = list<Labels>({
  name: labels.name,
  decode: (value) => (holdsOnlyStrings(value) ? value : targetValues.decode(value)),
});

export interface CapsuleType<Content> extends Type<Content> {
  wrap(content: Content): Capsule<Content>;
}

/** `inert` is what a component gets for it while a config is only being checked. */
export function capsule<Content>(kind: string, inert: Content): CapsuleType<Content> {
  return {
    name: kind,
    placeholder: new Capsule(kind, inert),
    wrap: (content) => new Capsule(kind, content),
    decode: (value) =>
      value instanceof Capsule && value.kind === kind ? (value.content as Content) : mismatch(kind, value),
  };
}
