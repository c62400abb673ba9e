import { UserError } from "../../../../../lib/base/errors.js";
import { parseLogPattern, readCaptures } from "../../../../../lib/logs/log-pattern.js";
import { readLogfmt } from "../../../../../lib/logs/logfmt.js";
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

const logPattern = t.refine(t.string, "string", "", parseLogPattern);

const patternStage = stage(
  "Extracts the captures of a LogQL pattern. A capture whose end is not found takes the rest of the line.",
  {
    pattern: required(logPattern, "Text with captures such as `<level>`, and `<_>` for text to skip."),
    source: sourceField,
    labels_from_groups: withDefault(t.bool, false, "Also make each capture a label."),
  },
  ({ pattern, source, labels_from_groups }) =>
    changing((line) => {
      readCaptures(pattern, line.text(source) ?? "", (name, value) => {
        line.set(name, value);
        if (labels_from_groups) line.entry.labels = line.entry.labels.with(name, value);
      });
    }),
);

export const pattern = objecting(patternStage, emptySource);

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
