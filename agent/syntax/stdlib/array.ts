import { UserError } from "../../../lib/base/errors.js";
import { isNumber, typeName, valuesEqual, type Value, type ValueObject } from "../value.js";
import { anything, checkLength, fixed, flag, listOf, object, text, variadic } from "./signature.js";

const MAX_COMBINATIONS = 1_000_000;

function groupBy<Item>(items: readonly Item[], keyOf: (item: Item) => string | undefined): Map<string, Item[]> {
  const groups = new Map<string, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (key !== undefined && !groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return groups;
}

/** A hash join, since both sides may be target lists of any length. */
function combineMaps(left: ValueObject[], right: ValueObject[], keys: string[], keepUnmatched: boolean): Value {
  if (keys.length === 0) throw new UserError("argument 3: name at least one key");
  const spell = (value: Value): string => (typeof value === "string" || isNumber(value) ? `${value}` : typeName(value));
  const hashOf = (map: ValueObject): string | undefined =>
    keys.every((key) => Object.hasOwn(map, key)) ? JSON.stringify(keys.map((key) => spell(map[key]!))) : undefined;
  const candidates = groupBy(right, hashOf);
  let count = 0;
  return left.flatMap((map) => {
    const near = candidates.get(hashOf(map) ?? "") ?? [];
    count += near.length;
    if (count > MAX_COMBINATIONS) throw new UserError(`more than ${MAX_COMBINATIONS} combinations`);
    const matches = near.filter((other) => keys.every((key) => valuesEqual(map[key]!, other[key]!)));
    return matches.length === 0 && keepUnmatched ? [map] : matches.map((other) => ({ ...map, ...other }));
  });
}

function groupObjects(items: ValueObject[], key: string, dropUnkeyed: boolean): Value {
  const groups = groupBy(items, (item) => {
    if (!Object.hasOwn(item, key)) return dropUnkeyed ? undefined : "";
    const value = item[key]!;
    if (typeof value !== "string") throw new UserError(`"${key}" must hold strings, but holds ${typeName(value)}`);
    return value;
  });
  return [...groups].map(([value, members]) => ({ [key]: value, items: members }));
}

export const array = {
  concat: variadic(listOf(anything), (lists) => {
    checkLength(lists.reduce((sum, list) => sum + list.length, 0));
    return ([] as Value[]).concat(...lists);
  }),
  combine_maps: fixed([listOf(object), listOf(object), listOf(text), flag], combineMaps, [false]),
  group_by: fixed([listOf(object), text, flag], groupObjects),
};
