import { UserError } from "../../../../../lib/base/errors.js";
import { absentIfEmpty, objecting, required, withDefault } from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { changing, emptySource, nameMap, sourceField, stage } from "../stage.js";

const regexStage = stage(
  "Extracts the named groups of a pattern.",
  {
    expression: required(t.pattern, "RE2 pattern with groups such as `(?P<level>\\w+)`."),
    source: sourceField,
    labels_from_groups: withDefault(t.bool, false, "Also make each named group a label."),
  },
  ({ expression, source, labels_from_groups }) => {
    const named = Object.entries(expression.names).map(([name, group]) => ({ name, group }));
    return changing((line) => {
      const text = line.text(source);
      const groups = text === undefined ? undefined : expression.match(text);
      if (!groups) return;
      for (const { name, group } of named) {
        line.set(name, groups[group] ?? "");
        if (labels_from_groups) line.entry.labels = line.entry.labels.with(name, groups[group] ?? "");
      }
    });
  },
);

export const regex = objecting(regexStage, (args) =>
  args.expression.source === "" ? "expression is empty" : emptySource(args),
);

/** LogQL's pattern: the text that a line starts with, and then each capture with the text that ends it. */
const logPattern = t.refine(t.string, "string", "", (text) => {
  const [start, ...rest] = text.split(/<([A-Za-z_]\w*)>/);
  const captures = rest.flatMap((name, at) => (at % 2 === 0 ? { name, until: rest[at + 1]! } : []));
  const names = captures.map(({ name }) => name).filter((name) => name !== "_");
  const repeated = names.find((name, at) => names.indexOf(name) < at);
  if (names.length === 0) throw new UserError("the pattern needs a capture with a name, such as <level>");
  if (repeated) throw new UserError(`the pattern has <${repeated}> twice`);
  if (captures.slice(0, -1).some(({ until }) => until === ""))
    throw new UserError("the pattern needs text between its captures");
  return { start: start!, captures };
});

const patternStage = stage(
  "Extracts the captures of a LogQL pattern. A capture whose end is not found takes the rest of the line.",
  {
    pattern: required(logPattern, "Text with captures such as `<level>`, and `<_>` for what is passed over."),
    source: sourceField,
    labels_from_groups: withDefault(t.bool, false, "Also make each capture a label."),
  },
  ({ pattern: { start, captures }, source, labels_from_groups }) =>
    changing((line) => {
      const text = line.text(source);
      if (!text || !text.startsWith(start)) return;
      let at = start.length;
      for (const { name, until } of captures) {
        const end = until === "" ? -1 : text.indexOf(until, at);
        if (name !== "_") {
          const value = text.slice(at, end < 0 ? undefined : end);
          line.set(name, value);
          if (labels_from_groups) line.entry.labels = line.entry.labels.with(name, value);
        }
        if (end < 0) return;
        at = end + until.length;
      }
    }),
);

export const pattern = objecting(patternStage, emptySource);

const logfmtPair = /[\0- ]*([^\0- ="]+)(?:=(?:"((?:[^"\\\n]|\\.)*)"|([^\0- ="]*)(?![^\0- ]))|(?![^\0- ]))/y;

/** Reads `key=value key="quoted value" key` pairs, up to the first thing that is not one. */
export function readLogfmt(text: string, visit: (key: string, value: string) => void): void {
  logfmtPair.lastIndex = 0;
  for (let match; (match = logfmtPair.exec(text));) {
    let value = match[2] ?? match[3] ?? "";
    if (match[2]?.includes("\\")) {
      try {
        value = JSON.parse(`"${value.replaceAll("\t", "\\t")}"`) as string;
      } catch {
        return;
      }
    }
    visit(match[1]!, value);
  }
}

export const logfmt = stage(
  "Extracts values from `key=value` pairs.",
  {
    mapping: withDefault(nameMap, {}, "Names to keys. An empty one means the key of that name."),
    regex: absentIfEmpty(t.pattern, "Also extract every key that matches."),
    source: sourceField,
  },
  ({ mapping, regex, source }) => {
    if (mapping.length === 0 && !regex) throw new UserError("needs mapping or regex");
    const namesByKey = new Map<string, string[]>();
    for (const [name, key] of mapping) namesByKey.set(key, [...(namesByKey.get(key) ?? []), name]);
    return changing((line) =>
      readLogfmt(line.text(source) ?? "", (key, value) => {
        const names = namesByKey.get(key);
        if (names) for (const name of names) line.set(name, value);
        if (regex?.test(key)) line.set(key, value);
      }),
    );
  },
);
