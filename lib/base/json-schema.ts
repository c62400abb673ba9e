import { Ajv, type ErrorObject, type Schema } from "ajv";
import { UserError } from "./errors.js";

/**
 * Holds `value` to a JSON Schema, fills in its defaults, and throws one line for each error.
 * Compiling a schema costs more than Node's start, so hooks do not import this module.
 */
export function assertMatchesSchema<T>(schema: Schema, value: unknown, name: string): asserts value is T {
  const validate = new Ajv({ allErrors: true, useDefaults: true, strict: false }).compile(schema);
  if (!validate(value)) throw new UserError(validate.errors!.map((error) => `${name}: ${describe(error)}`).join("\n"));
}

function describe({ instancePath, message, params }: ErrorObject): string {
  const where = instancePath.slice(1).replaceAll("/", ".") || "the top level";
  if ("additionalProperty" in params) return `${where} has the unknown key "${String(params.additionalProperty)}"`;
  return `${where} ${params.type === "object" ? "must be a mapping" : message}`;
}
