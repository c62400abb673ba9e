// Every export is a stage, under its name in a config.
import { UserError } from "../../../../../lib/base/errors.js";
import { LabelSet } from "../../../../../lib/labels/label-set.js";
import { isPlainLabelName, type Labels } from "../../../../../lib/labels/labels.js";
import {
  absentIfEmpty,
  defaultIfEmpty,
  objecting,
  optional,
  required,
  withDefault,
  type Body,
} from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { TENANT_LABEL } from "../../../../kit/writers/log-records.js";
import { perStream } from "../../../../kit/sources/per-stream.js";
import { changing, dialectField, nameMap, sourceField, stage, type Stage } from "../stage.js";

function checkNames(names: readonly string[]): void {
  const invalid = names.find((name) => !isPlainLabelName(name));
  if (invalid !== undefined) throw new UserError(`${JSON.stringify(invalid)} is not a valid label name`);
}

function mappingLabels(change: (labels: Labels) => Labels): Stage["start"] {
  const changed = perStream(({ values }) => LabelSet.of(change(values)));
  return changing(({ entry }) => {
    entry.labels = changed(entry.labels);
  });
}

function only(labels: Labels, isKept: (name: string) => boolean): Labels {
  return Object.fromEntries(Object.entries(labels).filter(([name]) => isKept(name)));
}

function needsValues(_: unknown, given: ReadonlySet<string>): string | undefined {
  return given.has("values") ? undefined : 'needs the argument "values"';
}

function withNames(summary: string, doc: string, compile: (names: readonly string[]) => Stage["start"]): Body<Stage> {
  const inside = stage(summary, { values: required(t.list(t.string), doc) }, ({ values }) => compile(values));
  return objecting(inside, ({ values }) => (values.length === 0 ? "values is empty" : undefined));
}

const labelsStage = stage(
  "Makes labels of extracted values.",
  {
    values: withDefault(
      nameMap,
      {},
      "Maps labels to the names of their values. An empty one means the label's own name.",
    ),
    source_type: defaultIfEmpty(
      t.oneOf("extracted", "structured_metadata"),
      "extracted",
      "Where the values are. Structured metadata is copied, and stays.",
    ),
  },
  ({ values, source_type }) => {
    checkNames(values.map(([name]) => name));
    const fromMetadata = source_type === "structured_metadata";
    return changing((line) => {
      const { entry } = line;
      for (const [name, source] of values) {
        const value = fromMetadata ? entry.metadata?.[source] : line.text(source);
        if (typeof value === "string") entry.labels = entry.labels.with(name, value);
      }
    });
  },
);

export const labels = objecting(labelsStage, needsValues);

const staticLabelsStage = stage(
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

export const static_labels = objecting(staticLabelsStage, needsValues);

export const label_keep = withNames("Removes all labels but those named.", "Labels to keep.", (names) =>
  mappingLabels((present) => only(present, (name) => names.includes(name))),
);

export const label_drop = withNames("Removes labels.", "Labels to remove.", (names) =>
  mappingLabels((present) => only(present, (name) => !names.includes(name))),
);

export const structured_metadata = stage(
  "Makes structured metadata of labels or of extracted values. A label wins over an extracted value, and is removed.",
  {
    values: withDefault(nameMap, {}, "Maps keys to the names of their values. An empty one means the key's own name."),
    regex: absentIfEmpty(t.pattern, "Also take every extracted value and label whose name matches."),
    dialect: dialectField("an extracted value wins, and a label with another value stays"),
  },
  ({ values, regex, dialect }) => {
    const matching = (names: string[]): [string, string][] =>
      names.filter((name) => regex!.test(name)).map((name) => [name, name]);
    return changing((line) => {
      const { entry } = line;
      let metadata: Record<string, string> | undefined;
      for (const [name, source] of regex ? [...values, ...matching(line.names())] : values) {
        const value = line.text(source);
        if (value === undefined) continue;
        metadata ??= { ...entry.metadata };
        metadata[name] = value;
      }
      const present = entry.labels.values;
      const unnamed = regex && Object.keys(present).filter((name) => !values.some(([, source]) => source === name));
      for (const [name, source] of unnamed ? [...values, ...matching(unnamed)] : values) {
        const value = present[source];
        if (value === undefined || (dialect === "promtail" && (line.text(source) ?? value) !== value)) continue;
        metadata ??= { ...entry.metadata };
        metadata[name] = value;
        entry.labels = entry.labels.with(source, "");
      }
      if (metadata) entry.metadata = metadata;
    });
  },
);

export const structured_metadata_drop = withNames("Removes structured metadata.", "Keys to remove.", (names) =>
  changing(({ entry }) => {
    if (entry.metadata) entry.metadata = only(entry.metadata, (key) => !names.includes(key));
  }),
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
      let id = value;
      if (source) id = line.text(source);
      else if (label) id = line.entry.labels.values[label];
      if (id) line.entry.labels = line.entry.labels.with(TENANT_LABEL, id);
    });
  },
);
