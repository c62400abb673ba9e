import { BoundedCache } from "../../../../lib/base/bounded-cache.js";
import { Pattern } from "../../../../lib/labels/pattern.js";
import { Attributes, type Value } from "../../../../lib/wire/otlp/attributes.js";
import * as p from "../signature.js";
import { grokPatterns } from "./grok-patterns.js";
import { boolOf, doubleOf, intOf } from "./types.js";

interface Capture {
  key: string;
  convert(text: string): Value;
}

const MAX_DEPTH = 30;
const MAX_LENGTH = 100_000;
const REFERENCE = /%\{(\w+)(?::([^:}]+)(?::(\w+))?)?\}|\(\?P?<([\w.]+)>/g;
const conversions = new Map<string, Capture["convert"]>([
  ["string", (text) => text],
  ["int", intOf],
  ["long", intOf],
  ["float", doubleOf],
  ["double", doubleOf],
  ["bool", boolOf],
  ["boolean", boolOf],
]);

function compileGrok(grok: string, isNamedOnly: boolean, definitions: readonly string[]): (text: string) => Attributes {
  const known = new Map(Object.entries(grokPatterns));
  for (const definition of definitions) {
    const [, name, source] = /^(\w+)=(.*)$/s.exec(definition) ?? p.fail("a definition must be NAME=pattern");
    known.set(name!, source!);
  }
  // A key may hold dots, which a group's name may not, so groups are numbered.
  const captures: Capture[] = [];
  const open = (key: string, type = "string"): string => {
    captures.push({ key, convert: conversions.get(type.toLowerCase()) ?? p.fail(`there is no grok type ${type}`) });
    return `(?P<g${captures.length - 1}>`;
  };
  const expand = (source: string, depth: number): string => {
    if (depth > MAX_DEPTH) p.fail("a grok pattern refers to itself");
    const expanded = source.replace(REFERENCE, (_, name: string, key?: string, type?: string, group?: string) => {
      if (group) return open(group);
      const definition =
        known.get(name) ?? p.fail(`there is no grok pattern ${name}; define it in pattern_definitions`);
      return `${key || !isNamedOnly ? open(key ?? name, type) : "(?:"}${expand(definition, depth + 1)})`;
    });
    return expanded.length <= MAX_LENGTH ? expanded : p.fail("the grok pattern is too large");
  };
  const pattern = new Pattern(expand(grok, 0));
  if (captures.length === 0) p.fail("the pattern captures nothing");
  return (text) => {
    const groups = pattern.match(text) ?? [];
    const pairs = captures.flatMap((capture, index): [string, Value][] => {
      const found = groups[pattern.names[`g${index}`]!];
      return found ? [[capture.key, capture.convert(found) ?? p.fail(`${capture.key} does not have its type`)]] : [];
    });
    return Attributes.from(pairs);
  };
}

const compiled = new BoundedCache<string, ReturnType<typeof compileGrok>>(64);

function extractorOf(...settings: Parameters<typeof compileGrok>): (text: string) => Attributes {
  return compiled.getOrCompute(JSON.stringify(settings), () => compileGrok(...settings));
}

export const grokConverters: p.Functions = {
  ExtractGrokPatterns: {
    ...p.converter(
      [
        p.string("target"),
        p.string("pattern"),
        p.optional(p.bool("named_captures_only"), false),
        p.optional(p.strings("pattern_definitions"), []),
      ],
      (text, ...settings) => extractorOf(...settings)(text),
    ),
    probeWith: "",
  },
};
