import { stampWithNow } from "../../../../../lib/wire/log-entry.js";
import { passesLuhn } from "../../../../../lib/logs/luhn.js";
import { absentIfEmpty, defaultIfEmpty, objecting, required, withDefault } from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import type { Line } from "../line.js";
import { changing, emptySource, sourceField, stage } from "../stage.js";
import { withoutColours } from "../../../../../lib/logs/colours.js";
import { compileTemplate } from "../../../../../lib/logs/template/index.js";
import { Scope } from "../../../../../lib/logs/template/values.js";
import { goJson } from "../../../../../lib/base/go-text.js";

const templateType = t.refine(t.string, "template", "a Go template", compileTemplate);

/** Returns a template's data: the extracted values, overridden by those in `own` that are defined. */
function scopeOf(line: Line, own: Record<string, string | undefined>): Scope {
  return new Scope(
    (name) => (Object.hasOwn(own, name) ? own[name] : undefined) ?? line.text(name),
    () => [...line.names(), ...Object.keys(own)],
  );
}

const outputStage = stage(
  "Replaces the line with an extracted value.",
  { source: required(t.string, "Extracted value that becomes the line.") },
  ({ source }) =>
    changing((line) => {
      line.entry.line = line.text(source) ?? line.entry.line;
    }),
);

export const output = objecting(outputStage, emptySource);

const templateStage = stage(
  "Sets an extracted value from a Go template.",
  {
    source: required(t.string, "Extracted value to set. An empty result removes it."),
    template: required(templateType, "It sees the extracted values, `.Value` for `source`, and `.Entry` for the line."),
  },
  ({ source, template: render }) =>
    changing((line) => {
      const text = render(scopeOf(line, { Value: line.text(source), Entry: line.entry.line }));
      if (text !== undefined) line.set(source, text || undefined);
    }),
);

export const template = objecting(templateStage, emptySource);

const replaceStage = stage(
  "Replaces what the groups of a pattern match. Named groups are also extracted, as replaced.",
  {
    expression: required(t.pattern, "RE2 pattern with at least one group."),
    replace: withDefault(templateType, "", "Go template for each group's new text. `.Value` is the old text."),
    source: { ...sourceField, doc: "Extracted value to change in place of the line." },
  },
  ({ expression, replace: render, source }) =>
    changing((line) => {
      const text = line.text(source);
      const matches = text === undefined ? [] : expression.findAll(text);
      if (text === undefined || matches.length === 0) return;
      const replacements = new Map<string, string>();
      let result = "";
      let copied = 0;
      for (const span of matches.flatMap((spans) => spans.slice(1))) {
        if (!span) continue;
        const Value = text.slice(...span);
        const replacement = render(scopeOf(line, { Value }));
        if (replacement === undefined) return;
        replacements.set(Value, replacement);
        // A group inside another has been replaced with it.
        if (span[0] >= copied) {
          result = result + text.slice(copied, span[0]) + replacement;
          copied = span[1];
        }
      }
      if (source) line.set(source, result + text.slice(copied));
      else line.entry.line = result + text.slice(copied);
      for (const [name, group] of expression.namedGroups) {
        const replacement = replacements.get(text.slice(...(matches[0]![group] ?? [0, 0])));
        if (replacement !== undefined) line.set(name, replacement);
      }
    }),
);

export const replace = objecting(replaceStage, ({ expression }) =>
  expression.source === "" ? "expression is empty" : undefined,
);

const packStage = stage(
  "Moves labels and extracted values into the line, as JSON that LogQL's `unpack` reads.",
  {
    labels: withDefault(t.list(t.string), [], "Extracted values, or labels that the entry came with, to move."),
    ingest_timestamp: withDefault(
      t.bool,
      true,
      "Set the entry's time to now, so that the merged streams stay in order.",
    ),
  },
  ({ labels, ingest_timestamp }) => {
    const names = [...new Set(labels)].sort();
    return changing((line) => {
      const { entry } = line;
      let packed = "";
      for (const name of names) {
        const value = line.text(name);
        if (value === undefined) continue;
        packed += `${goJson(name)}:${goJson(value)},`;
        entry.labels = entry.labels.with(name, "");
      }
      entry.line = `{${packed}"_entry":${goJson(entry.line)}}`;
      if (ingest_timestamp) stampWithNow([entry]);
    });
  },
);

export const pack = objecting(packStage, (_, given) =>
  given.has("labels") ? undefined : 'needs the argument "labels"',
);

export const decolorize = stage("Removes ANSI escape sequences from the line.", {}, () =>
  changing(({ entry }) => {
    const plain = withoutColours(entry.line);
    if (plain !== entry.line) entry.line = plain;
  }),
);

const luhnStage = stage(
  "Hides numbers that pass the Luhn check, such as those of payment cards.",
  {
    replacement: defaultIfEmpty(t.string, "**REDACTED**", "Text in place of each number."),
    min_length: withDefault(t.int, 13, "Fewest digits of a number. Below 1 it means 13."),
    delimiters: withDefault(t.string, "", "Characters that may appear between the digits."),
    skip_regex: absentIfEmpty(t.pattern, "Numbers inside a match of this RE2 pattern are not hidden."),
    source: { ...sourceField, doc: "Extracted value that, with its numbers hidden, becomes the line." },
  },
  ({ replacement, min_length, delimiters, skip_regex, source }) => {
    const fewestDigits = min_length < 1 ? 13 : min_length;
    const between = [...delimiters.replace(/\d/g, "")].map((each) => `\\u{${each.codePointAt(0)!.toString(16)}}`);
    const number = new RegExp(`\\d(?:[${between.join("")}]*\\d)*`, "gu");
    return changing((line) => {
      const text = line.text(source);
      if (text === undefined) return;
      const hidden = text.replace(number, (found, at: number) => {
        const digits = found.replace(/\D/g, "");
        if (digits.length < fewestDigits || digits.length > 19 || !passesLuhn(digits)) return found;
        const skipped = skip_regex?.findAll(text).some(([span]) => span![0] <= at && at + found.length <= span![1]);
        return skipped ? found : replacement;
      });
      // As in Alloy, a value that is not a string is skipped, unless it holds a card number.
      if (!source || typeof line.get(source) === "string" || hidden !== text) line.entry.line = hidden;
    });
  },
);

export const luhn = objecting(luhnStage, emptySource);
