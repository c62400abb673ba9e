// What Juju would refuse in a charm's actions.
import { RE2JS } from "re2js";
import { isRecord } from "../../lib/base/json.js";
import { ACTION_NAME, type ActionSpec } from "../../lib/juju/metadata.js";
import { actionShape, jsonSchemaShape, shapeProblems } from "./description-shape.js";

const parameterTypes: Record<string, (value: unknown) => boolean> = {
  string: (value) => typeof value === "string",
  integer: Number.isInteger,
  number: (value) => typeof value === "number",
  boolean: (value) => typeof value === "boolean",
  array: Array.isArray,
  object: isRecord,
  null: (value) => value === null,
};

const RANGES = [
  ["minimum", "maximum"],
  ["minLength", "maxLength"],
  ["minProperties", "maxProperties"],
] as const;
const EXCLUSIVE_BOUNDS = { exclusiveMinimum: "minimum", exclusiveMaximum: "maximum" };

export function* actionProblems(name: string, action: ActionSpec): Generator<string> {
  const path = `actions.${name}`;
  if (!ACTION_NAME.test(name)) yield `action "${name}" must be lower-case with hyphens`;
  if (/^juju($|-)/.test(name)) yield `the action name "${name}" is reserved`;
  if (hasReference(action)) yield `${path} uses $ref or $schema, which Juju does not allow`;
  yield* shapeProblems(actionShape, action, path);
  yield* schemaProblems(action, path);

  for (const [parameter, schema] of Object.entries(isRecord(action.params) ? action.params : {})) {
    const subject = `parameter "${parameter}" of action "${name}"`;
    // JSON Schema also allows several types, or none.
    if (isRecord(schema) && typeof schema.type === "string") {
      if (!Object.hasOwn(parameterTypes, schema.type)) {
        yield `${subject} needs one of the types ${Object.keys(parameterTypes).join(", ")}`;
        continue;
      }
      if ((schema.default ?? null) !== null && !parameterTypes[schema.type]!(schema.default)) {
        yield `the default of ${subject} is not of type ${schema.type}`;
      }
    }
    yield* schemaProblems(schema, `${path}.params.${parameter}`);
  }
}

function hasReference(value: unknown): boolean {
  if (typeof value !== "object" || value === null) return false;
  return "$ref" in value || "$schema" in value || Object.values(value).some(hasReference);
}

function* schemaProblems(schema: unknown, path: string): Generator<string> {
  const problems = shapeProblems(jsonSchemaShape, schema, path);
  yield* problems;
  if (problems.length > 0 || !isRecord(schema)) return;

  for (const [low, high] of RANGES) {
    if (Number(schema[low]) > Number(schema[high])) yield `${path}.${low} is above ${high}`;
  }
  for (const [flag, bound] of Object.entries(EXCLUSIVE_BOUNDS)) {
    if (flag in schema && !(bound in schema)) yield `${path}.${flag} needs ${bound}`;
  }
  for (const pattern of [schema.pattern, ...Object.keys(schema.patternProperties ?? {})]) {
    if (typeof pattern === "string" && !isRe2(pattern)) yield `${path} has the pattern ${pattern}, which is not RE2`;
  }
  for (const [place, inner] of innerSchemas(schema)) {
    if (isRecord(inner)) yield* schemaProblems(inner, `${path}.${place}`);
  }
}

function* innerSchemas(schema: Record<string, unknown>): Generator<[place: string, schema: unknown]> {
  for (const key of ["items", "not", "additionalProperties", "additionalItems"]) yield [key, schema[key]];
  const collections = ["properties", "patternProperties", "definitions", "dependencies", "allOf", "anyOf", "oneOf"];
  if (Array.isArray(schema.items)) collections.push("items");
  for (const key of collections) {
    for (const [name, inner] of Object.entries(schema[key] ?? {})) yield [`${key}.${name}`, inner];
  }
}

function isRe2(pattern: string): boolean {
  try {
    RE2JS.compile(pattern);
    return true;
  } catch {
    return false;
  }
}
