// The fields that a statement can read and write.
import { UserError } from "../../../../../lib/base/errors.js";
import type { AnyValue, Attributed } from "../../../../../lib/wire/otlp/model.js";
import { attribute } from "../../../../../lib/wire/otlp/values.js";

/** The contexts of each signal, from the outermost. A statement sees its own and those before it. */
export const contextsOf = {
  logs: ["resource", "scope", "log"],
  traces: ["resource", "scope", "span", "spanevent"],
  metrics: ["resource", "scope", "metric", "datapoint"],
} as const;

export type ContextName = (typeof contextsOf)[keyof typeof contextsOf][number];
export type Subject = Partial<Record<ContextName, object>>;
export type Getter = (subject: Subject) => AnyValue | undefined;

export interface Path {
  get: Getter;
  set(subject: Subject, value: AnyValue): void;
  /** Present if the path is a whole `attributes` map. */
  owner?: (subject: Subject) => Attributed;
}

type Field = [property: string, type: "stringValue" | "intValue" | "any"];
const name: Field = ["name", "stringValue"];
const fields: Record<ContextName, Record<string, Field>> = {
  resource: {},
  scope: { name, version: ["version", "stringValue"] },
  log: {
    body: ["body", "any"],
    severity_text: ["severityText", "stringValue"],
    severity_number: ["severityNumber", "intValue"],
  },
  span: { name, kind: ["kind", "intValue"] },
  spanevent: { name },
  metric: { name, description: ["description", "stringValue"], unit: ["unit", "stringValue"] },
  datapoint: {},
};

export function pathTo(context: ContextName, field: string, key: string | undefined): Path {
  if (field === "attributes" && context !== "metric") {
    const owner = (subject: Subject): Attributed => subject[context] as Attributed;
    if (key === undefined) {
      return {
        owner,
        get: (subject) => ({ kvlistValue: { values: owner(subject).attributes } }),
        set(subject, { kvlistValue }) {
          if (kvlistValue) owner(subject).attributes = kvlistValue.values;
        },
      };
    }
    return {
      get: (subject) => attribute(owner(subject), key),
      set(subject, value) {
        const { attributes } = owner(subject);
        const at = attributes.findIndex((each) => each.key === key);
        owner(subject).attributes = at < 0 ? [...attributes, { key, value }] : attributes.with(at, { key, value });
      },
    };
  }
  if (!Object.hasOwn(fields[context], field) || key !== undefined) {
    throw new UserError(`the path ${context}.${field}${key === undefined ? "" : "[…]"} is not supported`);
  }
  const [property, type] = fields[context][field]!;
  const holder = (subject: Subject): Record<string, unknown> => subject[context] as Record<string, unknown>;
  return {
    get(subject) {
      const value = holder(subject)[property];
      return type === "any"
        ? (value as AnyValue)
        : { [type]: `${(value as string | number | undefined) ?? (type === "intValue" ? 0 : "")}` };
    },
    set(subject, value) {
      const given = type === "any" ? value : value[type];
      if (given !== undefined) holder(subject)[property] = type === "intValue" ? Number(given) : given;
    },
  };
}
