// Go's own template functions, Promtail's, and the common ones of Sprig.
import { randomUUID } from "node:crypto";
import { parseDuration } from "../../base/duration.js";
import { escapeLikeGo, goJson, goLower, goUpper } from "../../base/go-text.js";
import { isRecord } from "../../base/json.js";
import { quoteGo } from "../../labels/quoting.js";
import { instantOfMillis } from "../../time/instant.js";
import { formatWithLayout } from "../../time/layout.js";
import { digest, list, localLayout, ofText, pattern, typed, zone, type TemplateFunction } from "./calling.js";
import { collectionFunctions } from "./collections.js";
import { numberFunctions } from "./numbers.js";
import { printf } from "./printf.js";
import { textFunctions } from "./text.js";
import { Time } from "./time.js";
import { Float, isTrue, member, show, sortedEntries } from "./values.js";

function trim(text: string, cutset: string, left: boolean, right: boolean): string {
  const letters = [...text];
  let start = 0;
  let end = letters.length;
  while (left && start < end && cutset.includes(letters[start]!)) start++;
  while (right && start < end && cutset.includes(letters[end - 1]!)) end--;
  return letters.slice(start, end).join("");
}

const trimPrefix = (text: string, prefix: string): string =>
  text.startsWith(prefix) ? text.slice(prefix.length) : text;
const trimSuffix = (text: string, suffix: string): string =>
  text.endsWith(suffix) ? text.slice(0, text.length - suffix.length) : text;

const typeOf = (value: unknown): string => (typeof value === "bigint" ? "number" : typeof value);

function compare(a: unknown, b: unknown): number {
  if (a instanceof Float && b instanceof Float) return compare(a.value, b.value);
  if (typeOf(a) !== typeOf(b) || !["string", "number"].includes(typeOf(a))) throw new Error("cannot compare");
  return a === b ? 0 : (a as string) < (b as string) ? -1 : 1;
}

function equal(a: unknown, b: unknown): boolean {
  if (a instanceof Float && b instanceof Float) return a.value === b.value;
  const missing = (a ?? null) === null || (b ?? null) === null;
  if (!missing && typeOf(a) !== typeOf(b)) throw new Error("cannot compare");
  return (a ?? null) === (b ?? null);
}

function sortedKeys(value: unknown): unknown {
  if (!isRecord(value)) return Array.isArray(value) ? value.map(sortedKeys) : (value ?? null);
  return Object.fromEntries(sortedEntries(value).map(([key, each]) => [key, sortedKeys(each)]));
}

function formatDate(layout: unknown, time: unknown, zoneName: unknown): string {
  const millis = typeof time === "number" ? time * 1000 : Date.now();
  const instant = time instanceof Date ? Time.of(time).instant : instantOfMillis(millis);
  return formatWithLayout(show(layout), instant, zone(show(zoneName)));
}

function parseTime(layout: string, text: string): Time | undefined {
  const parsed = localLayout(layout)(text);
  return parsed && new Time(parsed.instant, parsed.offset);
}

function now(): Time {
  const instant = instantOfMillis(Date.now());
  return new Time(instant, zone("Local").offsetAt(instant.seconds));
}

const ZERO_TIME = new Date("0001-01-01T00:00:00Z");

const given = (args: unknown[]): string[] => args.filter((arg) => (arg ?? null) !== null).map(show);
const fromJson = (text: string): unknown => JSON.parse(text);

/** The functions that every Go template has. */
export const builtIn: Record<string, TemplateFunction> = {
  not: (value) => !isTrue(value),
  eq: (a, ...others) => others.some((b) => equal(a, b)),
  ne: (a, b) => !equal(a, b),
  lt: (a, b) => compare(a, b) < 0,
  le: (a, b) => compare(a, b) <= 0,
  gt: (a, b) => compare(a, b) > 0,
  ge: (a, b) => compare(a, b) >= 0,
  len: (value) => (typeof value === "string" ? Buffer.byteLength(value) : Object.keys(value as object).length),
  index: (value, ...keys) =>
    keys.reduce((item, key) => {
      if (!Array.isArray(item)) return member(item, show(key));
      if (!(Number(key) in item)) throw new Error("index out of range");
      return item[Number(key)] as unknown;
    }, value),
  slice: (value, start = 0, end = Infinity) => (value as string).slice(Number(start), Number(end)),
  print: (...args) =>
    args
      .map((arg, at) => (at > 0 && typeof arg !== "string" && typeof args[at - 1] !== "string" ? " " : "") + show(arg))
      .join(""),
  println: (...args) => `${args.map(show).join(" ")}\n`,
  printf,
  urlquery: (value) =>
    new URLSearchParams({ v: show(value) }).toString().slice(2).replaceAll("*", "%2A").replaceAll("%7E", "~"),
};

const promtail: Record<string, TemplateFunction> = {
  ToLower: ofText(goLower),
  ToUpper: ofText(goUpper),
  Replace: typed("sssn", (text: string, old: string, fresh: string, count: number) => {
    let found = 0;
    return text.replaceAll(old, () => (count < 0 || found++ < count ? fresh : old));
  }),
  Trim: ofText((text, cutset) => trim(text, cutset, true, true)),
  TrimLeft: ofText((text, cutset) => trim(text, cutset, true, false)),
  TrimRight: ofText((text, cutset) => trim(text, cutset, false, true)),
  TrimPrefix: ofText(trimPrefix),
  TrimSuffix: ofText(trimSuffix),
  TrimSpace: ofText((text) => text.trim()),
  Hash: ofText((salt, text) => digest("sha3-256", salt + text)),
  Sha2Hash: ofText((salt, text) => digest("sha256", salt + text)),
  regexReplaceAll: ofText((source, text, fresh) =>
    pattern(source).replaceAll(text, (groups) => pattern(source).expand(fresh, groups)),
  ),
  regexReplaceAllLiteral: ofText((source, text, fresh) => pattern(source).replaceAll(text, () => fresh)),
};

const sprig: Record<string, TemplateFunction> = {
  lower: promtail.ToLower!,
  upper: promtail.ToUpper!,
  trim: promtail.TrimSpace!,
  title: ofText((text) => text.replace(/(?<![\p{L}\p{N}_])\p{L}/gu, (letter) => letter.toUpperCase())),
  trimAll: ofText((cutset, text) => trim(text, cutset, true, true)),
  trimPrefix: ofText((prefix, text) => trimPrefix(text, prefix)),
  trimSuffix: ofText((suffix, text) => trimSuffix(text, suffix)),
  nospace: ofText((text) => text.replace(/\s/g, "")),
  replace: ofText((old, fresh, text) => text.replaceAll(old, () => fresh)),
  repeat: typed("ns", (count: number, text: string) => text.repeat(count)),
  trunc: typed("ns", (count: number, text: string) => (count < 0 ? text.slice(count) : text.slice(0, count))),
  substr: typed("nns", (start: number, end: number, text: string) =>
    text.slice(Math.max(start, 0), end < 0 ? undefined : end),
  ),
  indent: typed("ns", (width: number, text: string) => text.replace(/^|(?<=\n)/g, " ".repeat(width))),
  contains: ofText((part, text) => text.includes(part)),
  hasPrefix: ofText((prefix, text) => text.startsWith(prefix)),
  hasSuffix: ofText((suffix, text) => text.endsWith(suffix)),
  quote: (...args) => given(args).map(quoteGo).join(" "),
  squote: (...args) =>
    given(args)
      .map((text) => `'${text}'`)
      .join(" "),
  cat: (...args) => given(args).join(" "),
  splitList: ofText((separator, text) => text.split(separator)),
  split: ofText((separator, text) => Object.fromEntries(text.split(separator).map((part, at) => [`_${at}`, part]))),
  join: (separator, items) => given(list(items)).join(show(separator)),
  regexMatch: ofText((source, text) => pattern(source).test(text)),
  regexFind: ofText((source, text) => pattern(source).match(text)?.[0] ?? ""),
  regexFindAll: typed("ssn", (source: string, text: string, count: number) =>
    pattern(source)
      .findAll(text)
      .slice(0, count < 0 ? undefined : count)
      .map(([span]) => text.slice(...span!)),
  ),
  b64enc: ofText((text) => Buffer.from(text).toString("base64")),
  b64dec: ofText((text) => Buffer.from(text, "base64").toString()),
  sha1sum: ofText((text) => digest("sha1", text)),
  sha256sum: ofText((text) => digest("sha256", text)),
  uuidv4: () => randomUUID(),
  env: ofText((name) => process.env[name] ?? ""),
  default: (fallback, value) => (isTrue(value) ? value : fallback),
  empty: (value) => !isTrue(value),
  coalesce: (...args) => args.find(isTrue),
  ternary: (yes, no, condition) => (isTrue(condition) ? yes : no),
  toString: show,
  list: (...args) => args,
  first: (items) => list(items)[0],
  last: (items) => list(items).at(-1),
  has: (item, items) => list(items).includes(item),
  dict: (...args) =>
    Object.fromEntries(
      args.flatMap((key, at) => (at % 2 ? [] : [[show(key), at + 1 < args.length ? args[at + 1] : ""]])),
    ),
  get: (map, key) => member(map, show(key)) ?? "",
  hasKey: (map, key) => member(map, show(key)) !== undefined,
  keys: (map) => Object.keys(map as object),
  toJson: (value) => goJson(sortedKeys(value)),
  toPrettyJson: (value) => escapeLikeGo(JSON.stringify(sortedKeys(value), undefined, 2)),
  toRawJson: (value) => JSON.stringify(sortedKeys(value)),
  mustFromJson: ofText(fromJson),
  fromJson: ofText((text) => {
    try {
      return fromJson(text);
    } catch {
      return undefined;
    }
  }),
  now,
  date: (layout, time) => formatDate(layout, time, "Local"),
  dateInZone: formatDate,
  htmlDate: (time) => formatDate("2006-01-02", time, "Local"),
  dateModify: (change, time) => Time.of(time as Date).plus(parseDuration(show(change)) ?? 0),
  unixEpoch: (time) => show(member(time, "Unix")),
  toDate: ofText((layout, text) => parseTime(layout, text) ?? ZERO_TIME),
  mustToDate: ofText((layout, text) => {
    const time = parseTime(layout, text);
    if (!time) throw new Error(`cannot read ${text} as ${layout}`);
    return time;
  }),
};

const functions: Record<string, TemplateFunction> = {
  ...builtIn,
  ...sprig,
  ...numberFunctions,
  ...textFunctions,
  ...collectionFunctions,
  ...promtail,
};

/** In Sprig these return an error where their plain forms panic. Either way the template fails. */
const withMustForms =
  `append compact dateModify first has initial last merge prepend push regexFind regexFindAll regexMatch
  regexReplaceAll regexReplaceAllLiteral regexSplit rest reverse toJson toPrettyJson toRawJson uniq without`.split(
    /\s+/,
  );
const mustForms = withMustForms.map((name): [string, TemplateFunction] => [
  `must${name[0]!.toUpperCase()}${name.slice(1)}`,
  functions[name]!,
]);

export const templateFunctions: Readonly<Record<string, TemplateFunction>> = {
  ...functions,
  ...Object.fromEntries(mustForms),
};
