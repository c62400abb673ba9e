import { compareText } from "../../../../lib/base/text.js";
import { Attributes, isList, type Value } from "../../../../lib/wire/otlp/attributes.js";
import { textOf } from "../../../../lib/wire/otlp/values.js";
import * as p from "../signature.js";
import { as, elementAt, equal, isNumeric, mismatch, type OttlValue } from "../values.js";

type Collection = Attributes | readonly Value[];

const source = p.refine(p.any("source"), (value): Collection => {
  return isList(value) || value instanceof Attributes ? value : mismatch("a map or a list", value);
});
const predicate = p.refine(
  p.lambda("predicate", 2),
  (test) =>
    ([key, value]: [Value, Value]) =>
      as.bool(test(key, value)),
);

/** The keys of a list are its indexes. */
function pairsOf(collection: Collection): [key: Value, value: Value][] {
  return isList(collection) ? collection.map((value, index) => [BigInt(index), value]) : [...collection];
}

function rebuilt(like: Collection, pairs: [Value, Value][]): Collection {
  if (isList(like)) return pairs.map(([, value]) => value);
  return Attributes.from(pairs.map(([key, value]) => [as.string(key), value]));
}

function sort(list: readonly Value[], order: "asc" | "desc"): Value[] {
  const complex = list.findIndex((value) => typeof value === "object" || value === undefined);
  if (complex >= 0) mismatch("only strings, numbers and bools", list[complex]);
  const sign = order === "asc" ? 1 : -1;
  if (list.every(isNumeric)) return list.toSorted((a, b) => sign * (Number(a > b) - Number(a < b)));
  return list.toSorted((a, b) => sign * compareText(textOf(a), textOf(b)));
}

function sliceToMap(
  list: readonly Value[],
  keyPath?: readonly string[],
  valuePath: readonly string[] = [],
): Attributes {
  const follow = (start: Value, path: readonly string[]): Value =>
    path.reduce(elementAt, start) ?? p.fail(`an element has no ${path.join(".")}`);
  return Attributes.from(
    list.map((element, index) => [
      keyPath ? as.string(follow(element, keyPath)) : `${index}`,
      follow(element, valuePath),
    ]),
  );
}

function indexOf(within: OttlValue, value: OttlValue): bigint {
  if (typeof within !== "string") return BigInt(as.list(within).findIndex((element) => equal(element, value)));
  const at = within.indexOf(as.string(value));
  return BigInt(at < 0 ? at : Buffer.byteLength(within.slice(0, at)));
}

export const collectionConverters: p.Functions = {
  Keys: p.converter([p.map("target")], ({ entries }) => entries.map(({ key }) => key)),
  Values: p.converter([p.map("target")], ({ entries }) => entries.map(({ value }) => value)),
  ContainsValue: p.converter([p.list("target"), p.any("item")], (list, item) => list.some((each) => equal(each, item))),
  Index: p.converter([p.any("target"), p.any("value")], indexOf),
  Coalesce: p.converter([p.anyList("values")], (values) => values.find((value) => value !== undefined)),
  Sort: p.converter([p.list("target"), p.optional(p.oneOf("order", "asc", "desc"), "asc")], sort),
  SliceToMap: p.converter(
    [p.list("target"), p.optional(p.strings("key_path")), p.optional(p.strings("value_path"))],
    sliceToMap,
  ),
  All: p.converter([source, predicate], (collection, holds) => pairsOf(collection).every(holds)),
  Any: p.converter([source, predicate], (collection, holds) => pairsOf(collection).some(holds)),
  Filter: p.converter([source, predicate], (collection, holds) =>
    rebuilt(collection, pairsOf(collection).filter(holds)),
  ),
  Find: p.converter([source, predicate, p.optional(p.lambda("mapper", 2))], (collection, holds, mapper) => {
    const found = pairsOf(collection).find(holds);
    return found && mapper ? mapper(...found) : found?.[1];
  }),
  MapEach: p.converter([source, p.lambda("mapper", 2)], (collection, mapper) =>
    rebuilt(
      collection,
      pairsOf(collection).map(([key, value]) => [key, as.value(mapper(key, value))]),
    ),
  ),
  MapKeys: p.converter([p.map("source"), p.lambda("key_mapper", 2)], (map, mapper) =>
    Attributes.from(Array.from(map, ([key, value]) => [as.string(mapper(key, value)), value])),
  ),
  Reduce: p.converter([source, p.value("seed"), p.lambda("accumulator", 3)], (collection, seed, accumulate) =>
    pairsOf(collection).reduce((sum, [key, value]) => as.value(accumulate(sum, key, value)), seed),
  ),
  When: p.converter([p.lambda("condition", 0), p.any("true_value"), p.any("false_value")], (holds, yes, no) =>
    as.bool(holds()) ? yes : no,
  ),
};
