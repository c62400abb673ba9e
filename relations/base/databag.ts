import { Type, type Static, type TSchema } from "@sinclair/typebox";
import { Errors } from "@sinclair/typebox/errors";
import { Check } from "@sinclair/typebox/value";
import { messageOf } from "../../lib/base/errors.js";
import { canonicalJson } from "../../lib/base/json.js";
import { parseYaml } from "../../lib/base/yaml.js";
import type { OwnDatabag } from "../../lib/juju/relation.js";

/** Far above any real rule set or dashboard, and low enough that parsing cannot stall a hook. */
const MAX_VALUE_LENGTH = 8 << 20;
const MAX_JSON_DEPTH = 64;

/** The encoding of one databag key. `decode` throws on an invalid value. */
export interface Field<T> {
  decode(text: string): T;
  encode(value: T): string;
}

/** Describes the first way in which `value` violates `schema`, or returns undefined if it is valid. */
export function schemaProblem(schema: TSchema, value: unknown): string | undefined {
  if (Check(schema, value)) return undefined;
  const { path, message, schema: broken } = Errors(schema, value).First()!;
  const where = path.slice(1, 100).replaceAll("/", ".");
  return [where, broken.title ? `expected ${broken.title}` : message.toLowerCase()].filter(Boolean).join(": ");
}

function checked<Schema extends TSchema>(schema: Schema, value: unknown): Static<Schema> {
  const problem = schemaProblem(schema, value);
  if (problem) throw new Error(problem);
  return value;
}

function isShallow(value: unknown, depth = MAX_JSON_DEPTH): boolean {
  if (typeof value !== "object" || value === null) return true;
  return depth > 0 && Object.values(value).every((item) => isShallow(item, depth - 1));
}

/** A key that holds plain text. */
export function text(schema: TSchema = Type.String()): Field<string> {
  return { decode: (value) => checked(schema, value) as string, encode: (value) => value };
}

/** A key that holds JSON. It is written canonically, because any changed byte wakes every remote unit. */
export function json<Schema extends TSchema>(schema: Schema): Field<Static<Schema>> {
  return {
    decode(value) {
      const parsed: unknown = JSON.parse(value);
      if (!isShallow(parsed)) throw new Error(`nested deeper than ${MAX_JSON_DEPTH} levels`);
      return checked(schema, parsed);
    },
    encode: canonicalJson,
  };
}

/** A key that holds YAML. It is written as JSON, which every YAML parser reads. */
export function yaml<Schema extends TSchema>(schema: Schema): Field<Static<Schema>> {
  return { decode: (value) => checked(schema, parseYaml(value, "YAML")), encode: canonicalJson };
}

/** The keys of one kind of bag. Each is optional, since a bag that is not yet written is normal. */
export class BagSchema<Content> {
  constructor(private readonly fields: { [Key in keyof Content]: Field<Content[Key]> }) {}

  /** Throws, naming the key, if any value is malformed. Keys that the schema does not know are ignored. */
  decode(data: Readonly<Record<string, string>>): Partial<Content> {
    const content: Partial<Content> = {};
    for (const key in this.fields) {
      const value = data[key];
      if (!value) continue;
      try {
        if (value.length > MAX_VALUE_LENGTH) throw new Error(`longer than ${MAX_VALUE_LENGTH >> 20} MiB`);
        content[key] = this.fields[key].decode(value);
      } catch (error) {
        throw new Error(`${key}: ${messageOf(error)}`, { cause: error });
      }
    }
    return content;
  }

  /** Writes the keys given, and deletes those given as undefined. A follower has no app bag, and writes nothing. */
  write(bag: OwnDatabag | undefined, content: Partial<Content>): void {
    for (const key in content) {
      const value = content[key];
      bag?.update({ [key]: value === undefined ? undefined : this.fields[key].encode(value) });
    }
  }
}

export function databag<Content>(fields: { [Key in keyof Content]: Field<Content[Key]> }): BagSchema<Content> {
  return new BagSchema(fields);
}
