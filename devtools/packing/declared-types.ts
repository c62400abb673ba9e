// Writes the TypeScript types of a charm's options and of its actions' parameters.
import { existsSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { readIfPresent } from "../../lib/base/files.js";
import { isRecord } from "../../lib/base/json.js";
import { parseMetadata, type OptionSpec } from "../../lib/juju/metadata.js";
import { entrySetting, readProject } from "./project.js";

const optionTypes: Record<OptionSpec["type"], string> = {
  string: "string",
  secret: "string",
  int: "number",
  float: "number",
  boolean: "boolean",
};

const scalarTypes = new Map(
  Object.entries({ string: "string", integer: "number", number: "number", boolean: "boolean", null: "null" }),
);

interface Member {
  name: string;
  type: string;
  isPresent: boolean;
  description?: unknown;
}

/** Writes `declared.ts` beside the charm's source, and returns its path. */
export function writeDeclaredTypes(source: string): string {
  writeFileSync(fileOf(source), declaredTypes(source));
  return fileOf(source);
}

/** Returns a warning if the project has declared types that charmcraft.yaml has outdated. */
export function staleTypesWarning(source: string): string | undefined {
  const file = fileOf(source);
  // A formatter may have rewritten the file.
  const essence = (text = ""): string => text.replace(/[\s"';,|]/g, "");
  if (!existsSync(file) || essence(readIfPresent(file)) === essence(declaredTypes(source))) return undefined;
  return `${file} does not match charmcraft.yaml: run "charmwire types"`;
}

function fileOf(source: string): string {
  return join(source, dirname(entrySetting(readProject(source))), "declared.ts");
}

function declaredTypes(source: string): string {
  const { options, actions } = parseMetadata(readProject(source), resolve(source));
  const config = Object.entries(options).map(([name, { type, default: fallback, description }]) => {
    return { name, description, type: optionTypes[type] ?? "string", isPresent: (fallback ?? undefined) !== undefined };
  });
  const params = Object.entries(actions).map(([name, { params: properties, required, description }]) => {
    return { name, description, type: objectType(membersOf({ properties, required }), 2), isPresent: true };
  });
  const declared = [
    { name: "config", type: objectType(config, 1), isPresent: true },
    { name: "actions", type: objectType(params, 1), isPresent: true },
  ];
  return `// Generated from charmcraft.yaml by \`charmwire types\`.\n\nexport type Declared = ${objectType(declared, 0)};\n`;
}

function membersOf({ properties, required }: Record<string, unknown>): Member[] {
  return Object.entries(isRecord(properties) ? properties : {}).map(([name, given]) => {
    const schema = isRecord(given) ? given : {};
    const isPresent = schema.default !== undefined || (Array.isArray(required) && required.includes(name));
    return { name, isPresent, type: schemaType(schema), description: schema.description };
  });
}

/** The type of the values that a JSON Schema allows. What it cannot express is `unknown`. */
function schemaType(schema: Record<string, unknown>): string {
  if (Array.isArray(schema.enum)) return schema.enum.map((value) => JSON.stringify(value)).join(" | ");
  if (Array.isArray(schema.type))
    return schema.type.map((type: unknown) => schemaType({ ...schema, type })).join(" | ");
  if (schema.type === "array") return `Array<${isRecord(schema.items) ? schemaType(schema.items) : "unknown"}>`;
  if (schema.type === "object") return schema.properties ? objectType(membersOf(schema), 3) : "Record<string, unknown>";
  return scalarTypes.get(String(schema.type)) ?? "unknown";
}

function objectType(members: Member[], depth: number): string {
  if (members.length === 0) return "Record<never, never>";
  const indent = "  ".repeat(depth);
  const lines = members.flatMap(({ name, type, isPresent, description }) => {
    const key = /^[a-z_]\w*$/i.test(name) ? name : JSON.stringify(name);
    const summary =
      typeof description === "string" ? description.replace(/\s+/g, " ").replaceAll("*/", "*\\/").trim() : "";
    return [...(summary ? [`/** ${summary} */`] : []), `${key}${isPresent ? "" : "?"}: ${type};`];
  });
  return `{\n${lines.map((line) => `${indent}  ${line}\n`).join("")}${indent}}`;
}
