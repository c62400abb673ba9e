// Sprig's functions of lists and maps.
import { isDeepStrictEqual } from "node:util";
import { isRecord } from "../../base/json.js";
import { compareText } from "../../base/text.js";
import { list, type TemplateFunction } from "./calling.js";
import { isTrue, member, show } from "./values.js";

type Dictionary = Record<string, unknown>;

function dictionary(value: unknown): Dictionary {
  if (!isRecord(value)) throw new Error("expected a map");
  return value;
}

function filterKeys(map: unknown, isKept: (key: string) => boolean): Dictionary {
  return Object.fromEntries(Object.entries(dictionary(map)).filter(([key]) => isKept(key)));
}

/** A key may come from a log line, so `__proto__` must be a key like any other. */
function set(map: Dictionary, key: string, value: unknown): Dictionary {
  return Object.defineProperty(map, key, { value, enumerable: true, writable: true, configurable: true });
}

/** Fills in what `target` lacks or has empty, at every depth. */
function mergeInto(target: Dictionary, source: Dictionary): Dictionary {
  for (const [key, value] of Object.entries(source)) {
    const present = member(target, key);
    if (isRecord(present) && isRecord(value)) mergeInto(present, value);
    else if (!isTrue(present)) set(target, key, value);
  }
  return target;
}

/** The arguments are the keys of a path, a default, and the map. */
function dig(...args: unknown[]): unknown {
  let value = args.at(-1);
  for (const key of args.slice(0, -2)) {
    value = member(dictionary(value), show(key));
    if (value === undefined) return args.at(-2);
  }
  return value;
}

function kindOf(value: unknown): string {
  if (value === undefined || value === null) return "invalid";
  if (typeof value === "object") return Array.isArray(value) ? "slice" : "map";
  return { string: "string", boolean: "bool" }[typeof value as string] ?? "float64";
}

const holds = (items: unknown[], item: unknown): boolean => items.some((each) => isDeepStrictEqual(each, item));
const append: TemplateFunction = (items, item) => [...list(items), item];

export const collectionFunctions: Record<string, TemplateFunction> = {
  all: (...args) => args.every(isTrue),
  any: (...args) => args.some(isTrue),
  append,
  push: append,
  prepend: (items, item) => [item, ...list(items)],
  concat: (...lists) => lists.flatMap(list),
  rest: (items) => list(items).slice(1),
  initial: (items) => list(items).slice(0, -1),
  reverse: (items) => list(items).toReversed(),
  compact: (items) => list(items).filter(isTrue),
  uniq: (items) => [...new Map(list(items).map((item) => [JSON.stringify(item), item])).values()],
  without: (items, ...unwanted) => list(items).filter((item) => !holds(unwanted, item)),
  toStrings: (items) => list(items).map(show),
  sortAlpha: (items) => list(items).map(show).sort(compareText),
  set: (map, key, value) => set(dictionary(map), show(key), value),
  unset(map, key) {
    Reflect.deleteProperty(dictionary(map), show(key));
    return map;
  },
  pick: (map, ...keys) => filterKeys(map, (key) => keys.includes(key)),
  omit: (map, ...keys) => filterKeys(map, (key) => !keys.includes(key)),
  values: (map) => Object.values(dictionary(map)),
  pluck: (key, ...maps) => maps.map((map) => member(map, show(key))).filter((value) => value !== undefined),
  merge: (target, ...sources) => sources.map(dictionary).reduce(mergeInto, dictionary(target)),
  dig,
  kindOf,
  kindIs: (kind, value) => kindOf(value) === kind,
};
