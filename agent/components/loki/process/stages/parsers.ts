import { UserError } from "../../../../../lib/errors.js";
import { isPlainLabelName, sanitiseLabelName } from "../../../../../lib/labels/labels.js";
import { optional, required, withDefault } from "../../../../runtime/schema.js";
import * as t from "../../../../runtime/types.js";
import { changing, nameMap, sourceField, stage } from "../stage.js";

export const regex = stage(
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
    regex: optional(t.pattern, "Also extract every key that matches."),
    source: sourceField,
  },
  ({ mapping, regex, source }) => {
    if (mapping.length === 0 && !regex) throw new UserError("needs mapping or regex");
    const names = new Map(mapping.map(([name, key]) => [key, name]));
    return changing((line) =>
      readLogfmt(line.text(source) ?? "", (key, value) => {
        const name = names.get(key) ?? (regex?.test(key) ? key : undefined);
        if (name !== undefined) line.set(name, value);
      }),
    );
  },
);

export const eventlogmessage = stage(
  "Extracts the `Key: value` lines of a Windows event's message.",
  {
    source: withDefault(t.string, "message", "Extracted value that holds the message."),
    drop_invalid_labels: withDefault(t.bool, false, "Leave out keys that are not label names. Else they are mended."),
    overwrite_existing: withDefault(t.bool, false, "Replace extracted values. Else the key gains `_extracted`."),
  },
  ({ source, drop_invalid_labels, overwrite_existing }) =>
    changing((line) => {
      for (const row of line.text(source)?.split("\r\n") ?? []) {
        const colon = row.indexOf(":");
        if (colon < 0 || (drop_invalid_labels && !isPlainLabelName(row.slice(0, colon)))) continue;
        const name = sanitiseLabelName(row.slice(0, colon)).replace(/^\d|^$/, "_");
        const taken = !overwrite_existing && line.get(name) !== undefined;
        line.set(taken ? `${name}_extracted` : name, row.slice(colon + 1).trim());
      }
    }),
);
