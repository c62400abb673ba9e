// The stages that take labels from a line.
import { Pattern } from "../../../lib/labels/pattern.js";
import { parseLogPattern, readCaptures } from "../../../lib/logs/log-pattern.js";
import { logfmtPairs } from "../../../lib/logs/logfmt.js";
import type { Extraction } from "../tree.js";
import type { Demand } from "./demand.js";
import { QueryError } from "./errors.js";
import { childrenAt, findPath, MalformedJson, parseJsonPath, textOf, valueAt, type JsonValue } from "./json-reader.js";
import { ERROR, type Line, type Step } from "./line.js";

const JSON_ERROR = "JSONParserErr";
const LOGFMT_ERROR = "LogfmtParserErr";

/** Joins keys into a valid label name. */
function labelName(...keys: string[]): string {
  const parts = keys.map((key) => key.trim()).filter(Boolean);
  return parts.join("_").replace(/\W/gu, "_").replace(/^\d/, "_$&");
}

/** Prometheus takes no replacement character in a label, so Loki puts a space. */
function labelValue(text: string): string {
  return text.replaceAll("\uFFFD", " ");
}

/** Runs `parse` unless the query has all that it needs, and turns malformed JSON into the line's error. */
function parser(demand: Demand, parse: Step): Step {
  return (line) => {
    if (demand.isMet(line)) return true;
    try {
      return parse(line);
    } catch (error) {
      if (!(error instanceof MalformedJson)) throw error;
      demand.fail(line, JSON_ERROR);
      return true;
    }
  };
}

function* flattened(json: string, demand: Demand, above: string[] = []): Generator<[string, JsonValue]> {
  for (const [key, at] of childrenAt(json, 0, "{")) {
    const value = valueAt(json, at);
    const keys = [...above, `${key}`];
    if (value.kind !== "object") yield [labelName(...keys), value];
    else if (demand.needsAnyUnder(labelName(...keys))) yield* flattened(value.source, demand, keys);
  }
}

export function jsonParser(demand: Demand): Step {
  return parser(demand, (line) => {
    for (const [name, value] of flattened(line.text, demand)) {
      if (value.kind === "array" || value.kind === "null") continue;
      const isKept = demand.offer(line, line.freeName(name), labelValue(textOf(value)));
      // Once it has all its labels, Loki no longer looks at the filter's verdict.
      if (demand.isMet(line)) return true;
      if (!isKept) return false;
    }
    return true;
  });
}

export function jsonPathParser(extractions: readonly Extraction[], demand: Demand): Step {
  const paths = extractions.map(({ name, source }) => ({ name, path: parseJsonPath(source) }));
  const extract = (line: Line, name: string, at: number): void => {
    try {
      line.set(line.freeName(name), labelValue(textOf(valueAt(line.text, at))));
    } catch {
      demand.fail(line, JSON_ERROR);
    }
  };
  return parser(demand, (line) => {
    if (line.text === "") return true;
    if (!/^["{[]/.test(line.text)) throw new MalformedJson();
    for (const { name, path } of paths) {
      const at = findPath(line.text, path);
      if (at !== undefined) extract(line, name, at);
      if (!line.labels.has(name)) line.set(name, "");
    }
    return true;
  });
}

/** Undoes Promtail's `pack` stage. */
export function unpackParser(demand: Demand): Step {
  return parser(demand, (line) => {
    const json = line.text;
    if (json === "") return true;
    if (json[0] !== "{") throw new MalformedJson();
    const members = [...childrenAt(json, 0, "{")].map(([key, at]) => ({ key: `${key}`, value: valueAt(json, at) }));
    const strings = members.filter(({ value }) => value.kind === "string");
    const entry = strings.findLast(({ key }) => key === "_entry");
    if (!entry) return true;
    line.text = textOf(entry.value);
    const fresh = strings
      .map(({ key, value }) => ({ key: line.freeName(key), value }))
      .filter(({ key }) => key !== "_entry" && demand.needs(key) && !line.extracted.has(key));
    return fresh.every(({ key, value }) => {
      line.set(labelName(key), labelValue(textOf(value)));
      return demand.passes(line, labelName(key));
    });
  });
}

export function logfmtParser({ strict, keepEmpty }: { strict: boolean; keepEmpty: boolean }, demand: Demand): Step {
  return parser(demand, (line) => {
    for (const pair of logfmtPairs(line.text)) {
      if (!pair && strict) {
        demand.fail(line, LOGFMT_ERROR);
        return demand.passes(line, ERROR);
      }
      if (!pair || (pair.value === "" && !keepEmpty)) continue;
      if (!demand.offer(line, line.freeName(labelName(pair.key)), labelValue(pair.value))) return false;
      if (demand.isMet(line)) break;
    }
    return true;
  });
}

/** `logfmt a, b="key"`. Each label starts out empty, and so counts as found from the start. */
export function logfmtKeyParser(extractions: readonly Extraction[], strict: boolean, demand: Demand): Step {
  const nameOfKey = new Map(extractions.map(({ name, source }) => [logfmtKey(source), name]));
  const names = new Set(extractions.map(({ name }) => name));
  return parser(demand, (line) => {
    for (const name of names) if (line.freeName(name) === name) line.set(name, "");
    for (const pair of logfmtPairs(line.text)) {
      if (!pair && strict) {
        demand.fail(line, LOGFMT_ERROR);
        break;
      }
      if (!pair) continue;
      const key = labelName(pair.key);
      const wanted = nameOfKey.get(key) ?? key;
      const isRead = names.has(key) || (demand.needs(key) && !line.extracted.has(key));
      if (!isRead || !names.has(wanted)) continue;
      const name = line.freeName(wanted);
      if (name !== wanted && (line.extracted.has(name) || !demand.needs(name))) break;
      line.set(name, pair.value.includes("\uFFFD") ? "" : pair.value);
      if (demand.isMet(line)) break;
    }
    return true;
  });
}

function logfmtKey(source: string): string {
  const [, bare, quoted] = /^\s*(?:([a-zA-Z_]\w*)|"([^"\]]*)")\s*$/.exec(source) ?? [];
  const key = bare ?? quoted;
  if (key === undefined) throw new QueryError(`${JSON.stringify(source)} is not a logfmt key; write _ for punctuation`);
  return key;
}

export function regexpParser(source: string, demand: Demand): Step {
  const pattern = new Pattern(source);
  return (line) => {
    const groups = pattern.match(line.text);
    if (!groups) return true;
    return pattern.namedGroups.every(([name, at]) => demand.offer(line, line.freeName(name), groups[at] ?? ""));
  };
}

export function patternParser(source: string, demand: Demand): Step {
  const pattern = parseLogPattern(source);
  return parser(demand, (line) => {
    let isKept = true;
    readCaptures(pattern, line.text, (name, value) => {
      isKept &&= demand.offer(line, line.freeName(name), value);
    });
    return isKept;
  });
}
