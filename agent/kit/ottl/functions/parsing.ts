// Converters that find structure in a string.
import { Pattern } from "../../../../lib/labels/pattern.js";
import { Attributes, type Value } from "../../../../lib/wire/otlp/attributes.js";
import { valueOfJson } from "../../../../lib/wire/otlp/values.js";
import * as p from "../signature.js";
import { as, type OttlValue } from "../values.js";
import { int64Of } from "./types.js";

export function parseJson(text: string): Value {
  let json: unknown;
  try {
    // Most lines that are not JSON are told by their start, at far less cost than by a failed parse.
    if (/^\s*[[{]/.test(text)) json = JSON.parse(text);
  } catch {
    // The parser's own message quotes the text, which must stay out of the agent's log.
  }
  return json === undefined ? p.fail("the text is not a JSON object or array") : valueOfJson(json);
}

type CsvMode = "strict" | "lazyQuotes" | "ignoreQuotes";

export function splitCsvRow(row: string, delimiter: string, mode: CsvMode): string[] {
  if (mode === "ignoreQuotes") return row.split(delimiter);
  const endsField = (at: number): boolean => at === row.length || row.startsWith(delimiter, at);
  const misplaced = (): string => (mode === "lazyQuotes" ? '"' : p.fail("a quote is out of place"));
  const fields: string[] = [];
  for (let at = 0; at <= row.length; at += delimiter.length) {
    let field = "";
    let isQuoted = row[at] === '"';
    if (isQuoted) at++;
    while (isQuoted ? at < row.length : !endsField(at)) {
      const character = row[at++]!;
      if (character !== '"') field += character;
      else if (isQuoted && row[at] === '"') field += row[at++];
      else if (isQuoted && endsField(at)) isQuoted = false;
      else field += misplaced();
    }
    if (isQuoted) misplaced();
    fields.push(field);
  }
  return fields;
}

export function parseCsv(
  text: string,
  header: string,
  delimiter: string,
  headerDelimiter = delimiter,
  mode: CsvMode = "strict",
): Attributes {
  const names = header.split(headerDelimiter);
  const fields = splitCsvRow(text.replace(/^\n+|(?<!\n)\n+$/g, ""), delimiter, mode);
  if (fields.length !== names.length) p.fail(`expected ${names.length} fields, found ${fields.length}`);
  return Attributes.from(names.map((name, index) => [name, fields[index]]));
}

/** Splits outside single and double quotes, and removes the quotes. */
function splitOutsideQuotes(text: string, delimiter: string): string[] {
  const parts = [""];
  let quote = "";
  let isEscaped = false;
  for (let at = 0; at < text.length; at++) {
    const character = text[at]!;
    const isQuote = (character === '"' || character === "'") && !isEscaped;
    isEscaped = character === "\\" && !isEscaped;
    if (!quote && text.startsWith(delimiter, at)) {
      parts.push("");
      at += delimiter.length - 1;
    } else if (isQuote && (!quote || quote === character)) {
      quote = quote ? "" : character;
    } else {
      parts[parts.length - 1] += character;
    }
  }
  return quote ? p.fail("a quote is not closed") : parts.filter(Boolean);
}

export function parseKeyValue(text: string, delimiter: string, pairDelimiter: string): Attributes {
  if (delimiter === pairDelimiter) p.fail("the two delimiters must differ");
  return Attributes.from(
    splitOutsideQuotes(text, pairDelimiter).map((pair) => {
      const at = pair.indexOf(delimiter);
      if (at < 0) p.fail(`a pair has no ${delimiter}`);
      return [pair.slice(0, at).trim(), pair.slice(at + delimiter.length).trim()];
    }),
  );
}

const basePrefixes: Record<string, number> = { "0x": 16, "0o": 8, "0b": 2, "0": 8, "": 10 };

function parseInteger(text: string, givenBase: number): bigint {
  const [, sign, unsigned = ""] = /^([-+]?)(.*)$/s.exec(text.toLowerCase())!;
  const [prefix = ""] = givenBase === 0 ? (/^0[xob]|^0(?=.)/.exec(unsigned) ?? []) : [];
  const base = givenBase || basePrefixes[prefix]!;
  const digits = givenBase === 0 ? unsigned.slice(prefix.length).replaceAll("_", "") : unsigned;
  const values = Array.from(digits.slice(0, 100), (digit) => parseInt(digit, base));
  if (digits === "" || values.some(Number.isNaN)) p.fail(`the text is not an integer in base ${base}`);
  const size = values.reduce((sum, digit) => sum * BigInt(base) + BigInt(digit), 0n);
  return int64Of(sign === "-" ? -size : size) ?? p.fail("the integer does not fit in 64 bits");
}

type SeverityTest = (value: OttlValue) => boolean;

function severityTest([kind, operand]: [string, Value]): SeverityTest {
  if (kind === "equals") {
    const texts = as.list(operand);
    return (value) => texts.some((text) => text === value);
  }
  if (kind !== "range") p.fail(`expected equals or range, found ${kind}`);
  const isClass = typeof operand === "string" && /^[2-5]xx$/.test(operand);
  const min = isClass ? BigInt(operand[0]!) * 100n : as.int(as.map(operand).get("min"));
  const max = isClass ? min + 99n : as.int(as.map(operand).get("max"));
  return (value) => typeof value === "bigint" && value >= min && value <= max;
}

const severityMapping = p.refine(p.map("mapping"), (mapping) =>
  Array.from(mapping, ([level, criteria]) => ({
    level,
    alternatives: as.list(criteria).map((criterion) => Array.from(as.map(criterion), severityTest)),
  })),
);

export function namedPattern(source: string): Pattern {
  const pattern = new Pattern(source);
  return pattern.namedGroups.length > 0 ? pattern : p.fail("the pattern needs a named group");
}

/** Returns undefined if the text does not match. */
export function extractGroups(text: string, pattern: Pattern): Attributes | undefined {
  const groups = pattern.match(text);
  return groups && Attributes.from(pattern.namedGroups.map(([name, group]) => [name, groups[group] ?? ""]));
}

const target = p.string("target");

export const parsingConverters: p.Functions = {
  ParseJSON: p.converter([target], parseJson),
  ParseCSV: p.converter(
    [
      target,
      p.nonEmpty("header"),
      p.optional(p.nonEmpty("delimiter"), ","),
      p.optional(p.nonEmpty("header_delimiter")),
      p.optional(p.oneOf("mode", "strict", "lazyQuotes", "ignoreQuotes")),
    ],
    parseCsv,
  ),
  ParseKeyValue: p.converter(
    [p.nonEmpty("target"), p.optional(p.nonEmpty("delimiter"), "="), p.optional(p.nonEmpty("pair_delimiter"), " ")],
    parseKeyValue,
  ),
  ParseInt: p.converter([target, p.count("base")], parseInteger),
  ParseSeverity: p.converter([p.any("target"), severityMapping], (value, levels) => {
    const found = levels.find(({ alternatives }) => alternatives.some((tests) => tests.every((test) => test(value))));
    return found?.level ?? p.fail("no level matches the value");
  }),
  ExtractPatterns: p.converter(
    [target, p.prepared("pattern", namedPattern)],
    (text, pattern) => extractGroups(text, pattern) ?? Attributes.empty,
  ),
};
