import { isPlainLabelName } from "../../../../../lib/labels/labels.js";
import { objecting, withDefault } from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import type { Line } from "../line.js";
import { changing, stage } from "../stage.js";

const fields = {
  source: withDefault(t.string, "message", "Extracted value that holds the message."),
  drop_invalid_labels: withDefault(
    t.bool,
    false,
    "Leave out keys that are not label names. If false, invalid characters become `_`.",
  ),
  overwrite_existing: withDefault(
    t.bool,
    false,
    "Replace extracted values. If false, the key gets the suffix `_extracted`.",
  ),
};

function asPlainName(key: string): string {
  return key.replace(/^\d|\W|^$/gu, "_");
}

function extract(line: Line, name: string, value: string, overwrite: boolean): void {
  const isTaken = !overwrite && line.get(name) !== undefined;
  line.set(isTaken ? `${name}_extracted` : name, value);
}

export const eventlogmessage = objecting(
  stage(
    "Extracts the `Key: value` lines of a Windows event's message.",
    fields,
    ({ source, drop_invalid_labels, overwrite_existing }) =>
      changing((line) => {
        for (const row of line.text(source)?.split("\r\n") ?? []) {
          const colon = row.indexOf(":");
          if (colon < 0) continue;
          const key = row.slice(0, colon);
          if (drop_invalid_labels && !isPlainLabelName(key)) continue;
          extract(line, asPlainName(key), row.slice(colon + 1).trim(), overwrite_existing);
        }
      }),
  ),
  ({ source }) => (isPlainLabelName(source) ? undefined : "source is not a label name"),
);

interface MessageField {
  key: string;
  value: string;
}

/** A first row such as `Subject:` is a title, which goes before each key. Rows with no colon continue a value. */
function readSection(section: string): MessageField[] {
  const rows = section.split("\r\n");
  const title = /^([^:]+):$/.exec(rows[0]!)?.[1];
  const found: MessageField[] = [];
  let open: MessageField | undefined;
  for (const row of rows) {
    const colon = row.indexOf(":");
    if (colon < 0 && row !== "") {
      if (open) open.value += `,${row}`;
    } else if (colon === row.length - 1) {
      open = undefined;
    } else {
      const key = row.slice(0, colon);
      open = { key: title ? `${title}_${key}` : key, value: row.slice(colon + 1) };
      found.push(open);
    }
  }
  return found;
}

export const windowsevent = stage(
  "Extracts a Windows event's message: its first paragraph as `Description`, and each `Key: value` as `Section_Key`.",
  { ...fields, source: withDefault(t.nonEmptyString, "message", fields.source.doc) },
  ({ source, drop_invalid_labels, overwrite_existing }) =>
    changing((line) => {
      const message = line.text(source);
      if (message === undefined) return;
      const [description, ...sections] = message.split("\r\n\r\n");
      for (const { key, value } of [{ key: "Description", value: description! }, ...sections.flatMap(readSection)]) {
        const name = key.replace(/[\t\r\n ]/g, "");
        // Any name that was valid UTF-8 will do here.
        const isValid = name !== "" && !name.includes("\ufffd");
        if (!isValid && drop_invalid_labels) continue;
        extract(line, isValid ? name : asPlainName(name), value.replace(/[\t\r\n]/g, "").trim(), overwrite_existing);
      }
    }),
);
