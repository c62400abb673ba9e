import { Pattern } from "../../../../lib/labels/pattern.js";
import { Attributes, isList, type Value } from "../../../../lib/wire/otlp/attributes.js";
import { textOf } from "../../../../lib/wire/otlp/values.js";
import * as p from "../signature.js";
import { as, Opaque, Time, type OttlValue } from "../values.js";
import { characterStart } from "./text.js";

/** As the collector's globs, in which `*` also matches a slash. */
function globPattern(glob: string): Pattern {
  let depth = 0;
  const source = glob.replace(
    /\\(.)|\[(!?)([^\]]+)\]|[^\w ]/gsu,
    (token, escaped?: string, not?: string, set?: string) => {
      if (set !== undefined) return `[${not ? "^" : ""}${set.replace(/[\\^[]/g, "\\$&")}]`;
      if (token === "*") return ".*";
      if (token === "?") return ".";
      if (token === "{") depth++;
      if (depth > 0 && "{,}".includes(token)) {
        if (token === "}") depth--;
        return { "{": "(?:", ",": "|" }[token] ?? ")";
      }
      return (escaped ?? token).replace(/[$(-+.?[-^{-}]/, "\\$&");
    },
  );
  return new Pattern(source, { whole: true });
}

const replacement = [
  p.string("replacement"),
  p.optional(p.converterName("function")),
  p.optional(
    p.refine(p.string("replacement_format"), (format) =>
      /^[^%]*%s[^%]*$/.test(format) ? format : p.fail("expected one %s, and no other verb"),
    ),
  ),
] as const;

/** The format applies only to the result of a function. */
function finished(text: string, convert?: p.Lambda, format = "%s"): string {
  return convert ? format.replace("%s", () => as.string(convert(text))) : text;
}

function replacePattern(text: string, pattern: Pattern, template: string, convert?: p.Lambda, format?: string): string {
  return pattern.replaceAll(text, (groups) => finished(pattern.expand(template, groups), convert, format));
}

function replaceMatch(value: Value, glob: Pattern, text: string, convert?: p.Lambda, format?: string): Value {
  return typeof value === "string" && glob.test(value) ? finished(text, convert, format) : value;
}

function flatten(map: Attributes, prefix: string, maxDepth: number, resolvesConflicts: boolean): Attributes {
  const flat = new Map<string, Value>();
  const conflicts = new Map<string, number>();
  const add = (key: string, value: Value, depth: number): void => {
    if (value instanceof Attributes && depth < maxDepth) {
      for (const [inner, element] of value) add(`${key}.${inner}`, element, depth + 1);
    } else if (isList(value) && depth < maxDepth) {
      for (const [index, element] of value.entries()) {
        const isNested = element instanceof Attributes || isList(element);
        add(resolvesConflicts && !isNested ? key : `${key}.${index}`, element, depth + 1);
      }
    } else if (resolvesConflicts && flat.has(key)) {
      const earlier = conflicts.get(key) ?? 0;
      conflicts.set(key, earlier + 1);
      flat.set(`${key}.${earlier}`, value);
    } else {
      flat.set(key, value);
    }
  };
  for (const [key, value] of map) add(prefix ? `${prefix}.${key}` : key, value, 0);
  return Attributes.from(flat);
}

function truncate(text: string, limit: number, marker: string): string {
  if (Buffer.byteLength(text) <= limit) return text;
  const bytes = Buffer.from(text);
  return bytes.toString("utf8", 0, characterStart(bytes, limit - Buffer.byteLength(marker))) + marker;
}

/** The empty value of the same type. */
function emptied(value: OttlValue): OttlValue {
  if (typeof value === "string") return "";
  if (typeof value === "bigint") return 0n;
  if (typeof value === "number") return 0;
  if (typeof value === "boolean") return false;
  if (value instanceof Attributes) return Attributes.empty;
  if (value instanceof Time) return new Time(0n);
  if (value instanceof Opaque || isList(value)) return [];
  return Buffer.isBuffer(value) ? Buffer.alloc(0) : undefined;
}

const glob = p.prepared("pattern", globPattern);

export const editors: p.Functions = {
  set: p.setter,
  clear: p.editor([], emptied),
  append: p.editor([p.optional(p.value("value")), p.optional(p.list("values"), [])], (current, value, values) => {
    const before = isList(current) ? current : [as.value(current)].filter((each) => each !== undefined);
    return [...before, ...(value === undefined ? [] : [value]), ...values];
  }),
  delete_index: p.editor(
    [p.count("start_index"), p.optional(p.count("end_index"))],
    (current, start, end = start + 1) => {
      const list = as.list(current);
      if (start >= list.length || end > list.length || end < start) p.fail(`${start} to ${end} is out of bounds`);
      return list.toSpliced(start, end - start);
    },
  ),
  delete_key: p.mapEditor([p.string("key")], (map, key) => map.without(key)),
  delete_matching_keys: p.mapEditor([p.pattern("pattern")], (map, pattern) => map.filter((key) => !pattern.test(key))),
  keep_matching_keys: p.mapEditor([p.pattern("pattern")], (map, pattern) => map.filter((key) => pattern.test(key))),
  keep_keys: p.mapEditor([p.strings("keys")], (map, keys) => map.filter((key) => keys.includes(key))),
  flatten: p.mapEditor(
    [
      p.optional(p.string("prefix"), ""),
      p.optional(p.count("depth"), Infinity),
      p.optional(p.bool("resolve_conflicts"), false),
    ],
    flatten,
  ),
  limit: p.mapEditor([p.count("limit"), p.strings("priority_keys")], (map, limit, priority) => {
    if (priority.length > limit) p.fail("there are more priority keys than the limit allows");
    let room = limit - priority.filter((key) => map.has(key)).length;
    return map.filter((key) => priority.includes(key) || room-- > 0);
  }),
  merge_maps: p.mapEditor(
    [p.map("source"), p.oneOf("strategy", "insert", "update", "upsert")],
    (map, source, strategy) => map.merge(source, strategy),
  ),
  replace_match: p.editor([glob, ...replacement], (current, ...rest) => replaceMatch(as.value(current), ...rest)),
  replace_all_matches: p.mapEditor([glob, ...replacement], (map, ...rest) =>
    map.mapValues((value) => replaceMatch(value, ...rest)),
  ),
  replace_pattern: p.editor([p.pattern("regex_pattern"), ...replacement], (current, ...rest) =>
    typeof current === "string" ? replacePattern(current, ...rest) : undefined,
  ),
  replace_all_patterns: p.mapEditor(
    [p.oneOf("mode", "key", "value"), p.pattern("regex_pattern"), ...replacement],
    (map, mode, ...rest) => {
      if (mode === "key")
        return Attributes.from(Array.from(map, ([key, value]) => [replacePattern(key, ...rest), value]));
      return map.mapValues((value) => (typeof value === "string" ? replacePattern(value, ...rest) : value));
    },
  ),
  stringify_all: p.mapEditor([], (map) => map.mapValues(textOf)),
  // A string here is always valid UTF-8, so `utf8_safe = false` cannot split a character either.
  truncate_all: p.mapEditor(
    [p.count("limit"), p.optional(p.bool("utf8_safe")), p.optional(p.string("truncation_marker"), "")],
    (map, limit, _, marker) => {
      if (Buffer.byteLength(marker) > limit) p.fail("the marker is longer than the limit");
      return map.mapValues((value) => (typeof value === "string" ? truncate(value, limit, marker) : value));
    },
  ),
};
