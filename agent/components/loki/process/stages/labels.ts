// Every export is a stage, under its name in a config.
import { UserError } from "../../../../../lib/errors.js";
import { LabelSet } from "../../../../../lib/labels/label-set.js";
import { isPlainLabelName, type Labels } from "../../../../../lib/labels/labels.js";
import { optional, required, withDefault } from "../../../../runtime/schema.js";
import * as t from "../../../../runtime/types.js";
import { TENANT_LABEL } from "../../log-records.js";
import { perStream } from "../../per-stream.js";
import { changing, nameMap, sourceField, stage, type Stage } from "../stage.js";

function checkNames(names: readonly string[]): void {
  const invalid = names.find((name) => !isPlainLabelName(name));
  if (invalid !== undefined) throw new UserError(`${JSON.stringify(invalid)} is not a valid label name`);
}

function mappingLabels(change: (labels: Labels) => Labels): Stage["start"] {
  const changed = perStream(({ values }) => LabelSet.of(change(values)));
  return changing(({ entry }) => (entry.labels = changed(entry.labels)));
}

function only(labels: Labels, isKept: (name: string) => boolean): Labels {
  return Object.fromEntries(Object.entries(labels).filter(([name]) => isKept(name)));
}

export const labels = stage(
  "Makes labels of extracted values.",
  {
    values: withDefault(nameMap, {}, "Labels to the names of their values. An empty one means the label's own name."),
    source_type: withDefault(
      t.oneOf("extracted", "structured_metadata"),
      "extracted",
      "Where the values are. Structured metadata is moved, not copied.",
    ),
  },
  ({ values, source_type }) => {
    checkNames(values.map(([name]) => name));
    const fromMetadata = source_type === "structured_metadata";
    return changing((line) => {
      const { entry } = line;
      for (const [name, source] of values) {
        const value = fromMetadata ? entry.metadata?.[source] : line.text(source);
        if (typeof value !== "string") continue;
        entry.labels = entry.labels.with(name, value);
        if (fromMetadata) entry.metadata = only(entry.metadata!, (key) => key !== source);
      }
    });
  },
);

export const static_labels = stage(
  "Sets labels to fixed values.",
  { values: withDefault(t.map(t.any), {}, "Labels and their values. An empty value changes nothing.") },
  ({ values }) => {
    checkNames(Object.keys(values));
    const fixed = t.labels.decode(
      Object.fromEntries(Object.entries(values).filter(([, value]) => (value ?? "") !== "")),
    );
    return mappingLabels((present) => ({ ...present, ...fixed }));
  },
);

export const label_keep = stage(
  "Removes all labels but those named.",
  { values: required(t.list(t.string), "Labels to keep.") },
  ({ values }) => mappingLabels((present) => only(present, (name) => values.includes(name))),
);

export const label_drop = stage(
  "Removes labels.",
  { values: required(t.list(t.string), "Labels to remove.") },
  ({ values }) => mappingLabels((present) => only(present, (name) => !values.includes(name))),
);

export const structured_metadata = stage(
  "Makes structured metadata of extracted values or of labels. A label that is used so is removed.",
  {
    values: withDefault(nameMap, {}, "Keys to the names of their values. An empty one means the key's own name."),
    regex: optional(t.pattern, "Also take every extracted value and label whose name matches."),
  },
  ({ values, regex }) =>
    changing((line) => {
      const { entry } = line;
      const present = entry.labels.values;
      const matching = regex && [...line.names(), ...Object.keys(present)].filter((name) => regex.test(name));
      let metadata: Record<string, string> | undefined;
      for (const [name, source] of matching ? [...values, ...matching.map((each) => [each, each] as const)] : values) {
        const value = line.text(source) ?? present[source];
        if (value === undefined) continue;
        (metadata ??= entry.metadata ? { ...entry.metadata } : {})[name] = value;
        if (present[source] === value) entry.labels = entry.labels.with(source, "");
      }
      if (metadata) entry.metadata = metadata;
    }),
);

export const structured_metadata_drop = stage(
  "Removes structured metadata.",
  { values: required(t.list(t.string), "Keys to remove.") },
  ({ values }) => changing(({ entry }) => (entry.metadata &&= only(entry.metadata, (key) => !values.includes(key)))),
);

export const tenant = stage(
  "Sets the tenant that an entry is sent to.",
  {
    label: optional(t.string, "Label that holds the tenant."),
    source: { ...sourceField, doc: "Extracted value that holds the tenant." },
    value: optional(t.string, "The tenant itself."),
  },
  ({ label, source, value }) => {
    if ([label, source, value].filter(Boolean).length !== 1) throw new UserError("set one of label, source and value");
    return changing((line) => {
      const id = source ? line.text(source) : label ? line.entry.labels.values[label] : value;
      if (id) line.entry.labels = line.entry.labels.with(TENANT_LABEL, id);
    });
  },
);
