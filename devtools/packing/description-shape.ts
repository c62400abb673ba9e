// The types and ranges that Juju's readers demand of a charm's files. Like them, it ignores unknown keys.
import { Type, type TProperties, type TSchema } from "@sinclair/typebox";
import { Errors, ValueErrorType } from "@sinclair/typebox/errors";

const text = Type.String({ title: "text" });
const boolean = Type.Boolean({ title: "true or false, without quotes" });
const number = Type.Number({ title: "a number" });
const count = Type.Integer({ minimum: 0, maximum: Number.MAX_SAFE_INTEGER, title: "a whole number from 0" });

function matching(pattern: RegExp, title: string): TSchema {
  return Type.String({ pattern: pattern.source, title });
}

function either(title: string, ...schemas: TSchema[]): TSchema {
  return Type.Union(schemas, { title });
}

function oneOf(...words: string[]): TSchema {
  return either(`one of ${words.join(", ")}`, ...words.map((word) => Type.Literal(word)));
}

function listOf(item: TSchema): TSchema {
  return Type.Array(item, { title: "a list" });
}

function mapOf(value: TSchema): TSchema {
  return Type.Object({}, { additionalProperties: value, title: "a mapping" });
}

function fields(optional: TProperties, required: TProperties = {}): TSchema {
  const properties = Object.entries(optional).map(([name, schema]) => [name, Type.Optional(schema)] as const);
  return Type.Object({ ...Object.fromEntries(properties), ...required }, { title: "a mapping" });
}

// In metadata.yaml, Juju converts a quoted boolean or number.
const looseBoolean = either("true or false", boolean, matching(/^(true|True|TRUE|false|False|FALSE)$/, ""));
const looseCount = either("a whole number from 0", count, matching(/^\d+$/, ""));
const scalar = either("text", text, number, boolean, Type.Null());

const storage = fields(
  {
    shared: looseBoolean,
    "read-only": looseBoolean,
    description: text,
    location: text,
    properties: listOf(oneOf("transient")),
    "minimum-size": matching(/^(\d+\.?\d*|\.\d+)([MGTPEZY](i?B)?)?$/, 'a size such as "5G"'),
    multiple: fields(
      {},
      {
        range: either(
          'a count above 0, or a range such as "1-3" or "1+"',
          Type.Integer({ minimum: 1, maximum: Number.MAX_SAFE_INTEGER }),
          matching(/^([1-9]\d*|\d+([-+]|-0*[1-9]\d*))$/, ""),
        ),
      },
    ),
  },
  { type: oneOf("filesystem", "block") },
);

const name = Type.String({ minLength: 1, title: "text that is not empty" });
const container = fields({
  resource: text,
  uid: looseCount,
  gid: looseCount,
  mounts: listOf(fields({}, { storage: name, location: name })),
});

const assumption = Type.Recursive((self) =>
  either(
    'a feature such as "k8s-api" or "juju >= 3.6" (only >= and < compare), or a list under any-of or all-of',
    matching(/^\s*[a-z][a-z0-9-]*[a-z0-9](\s*(>=|<)\s*\d{1,9}(\.\d{1,9}((\.|-[a-z]+)\d{1,9}(\.\d{1,9})?)?)?)?\s*$/, ""),
    Type.Object({ "any-of": Type.Array(self) }, { additionalProperties: false }),
    Type.Object({ "all-of": Type.Array(self) }, { additionalProperties: false }),
  ),
);

const term = matching(
  /^(([a-z](-?[a-z0-9])+)?:)?([a-zA-Z0-9][a-zA-Z0-9.+-]*[a-zA-Z0-9](@[\w.+-]+)?\/)?[a-z](-?[a-z0-9])+(\/\d+)?$/,
  'a term such as "owner/name/1"',
);

export const metadataShape = fields({
  categories: listOf(text),
  tags: listOf(text),
  terms: listOf(term),
  assumes: listOf(assumption),
  "charm-user": oneOf("root", "sudoer", "non-root"),
  "extra-bindings": Type.Object(
    {},
    {
      minProperties: 1,
      additionalProperties: Type.Null({ title: "no value" }),
      title: "a mapping of one or more names, each with no value",
    },
  ),
  storage: mapOf(storage),
  containers: mapOf(container),
  resources: mapOf(fields({ type: oneOf("file", "oci-image"), filename: text, description: text })),
  devices: mapOf(fields({ description: text, countmin: looseCount, countmax: looseCount }, { type: name })),
});

export const endpointShape = fields({ optional: looseBoolean, scope: oneOf("global", "container") });

export const optionShape = fields({ description: scalar });

export const lxdProfileShape = fields({
  description: scalar,
  config: either("a mapping of names to text", mapOf(scalar), Type.Null()),
  devices: either("a mapping of devices, each a mapping of names to text", mapOf(mapOf(scalar)), Type.Null()),
});

export const actionShape = fields({ parallel: boolean, "execution-group": text, params: mapOf(Type.Unknown()) });

const typeName = oneOf("array", "boolean", "integer", "null", "number", "object", "string");
const booleanOrSchema = either("true, false or a schema", boolean, fields({}));

/** One level of JSON Schema, in draft 4, which is the one that Juju knows. */
export const jsonSchemaShape = fields({
  id: text,
  title: text,
  description: text,
  type: either("a JSON Schema type, or a list of them", typeName, Type.Array(typeName, { uniqueItems: true })),
  required: Type.Array(text, { uniqueItems: true, title: "a list of different names" }),
  enum: Type.Array(Type.Unknown(), { uniqueItems: true, title: "a list of different values" }),
  pattern: text,
  multipleOf: Type.Number({ exclusiveMinimum: 0, title: "a number above 0" }),
  minimum: number,
  maximum: number,
  exclusiveMinimum: boolean,
  exclusiveMaximum: boolean,
  minLength: count,
  maxLength: count,
  minItems: count,
  maxItems: count,
  minProperties: count,
  maxProperties: count,
  uniqueItems: boolean,
  additionalProperties: booleanOrSchema,
  additionalItems: booleanOrSchema,
  items: either("a schema, or a list of them", fields({}), listOf(fields({}))),
  not: fields({}),
  properties: mapOf(fields({})),
  patternProperties: mapOf(fields({})),
  definitions: mapOf(fields({})),
  dependencies: mapOf(either("a schema, or a list of names", fields({}), listOf(text))),
  allOf: listOf(fields({})),
  anyOf: listOf(fields({})),
  oneOf: listOf(fields({})),
});

/** Returns one problem for each place where `value` does not match the shape. `path` is the location of `value`. */
export function shapeProblems(shape: TSchema, value: unknown, path = ""): string[] {
  const problems = new Map<string, string>();
  for (const error of Errors(shape, value)) {
    const place = (path + error.path.replaceAll("/", ".")).replace(/^\./, "");
    const isMissing = error.type === ValueErrorType.ObjectRequiredProperty;
    const problem = `${place} ${isMissing ? "is missing: it must be" : "must be"} ${error.schema.title}`;
    if (!problems.has(place)) problems.set(place, problem);
  }
  return [...problems.values()];
}
