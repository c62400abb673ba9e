// OTLP's JSON differs from protobuf's own: ids are hex, and unknown fields are ignored.
import type { Field, Type } from "protobufjs";
import { messageOf, UserError } from "../../base/errors.js";
import { isRecord } from "../../base/json.js";
import { SlicedJson } from "../../http/json-slices.js";
import { severityNames } from "../../logs/severity.js";
import { written, type FieldWriter } from "./field-writer.js";
import { spanKindNames, statusCodeNames, temporalityNames, type Signal } from "./model.js";
import { decodeRequest, idLengths, requestType } from "./schema.js";

const layerNames: Record<Signal, Record<string, string>> = {
  logs: { resources: "resourceLogs", scopes: "scopeLogs", items: "logRecords" },
  metrics: { resources: "resourceMetrics", scopes: "scopeMetrics", items: "metrics" },
  traces: { resources: "resourceSpans", scopes: "scopeSpans", items: "spans" },
};

/** The specification asks for numbers, but senders that use a stock protobuf library write names. */
const enumNames: Record<string, string[]> = {
  severityNumber: ["UNSPECIFIED", ...severityNames].map((name) => `SEVERITY_NUMBER_${name}`),
  kind: spanKindNames,
  code: statusCodeNames,
  aggregationTemporality: temporalityNames,
};

const spellings = new Map<Field, [camelCase: string, snakeCase: string]>();

function namesOf(field: Field, signal: Signal): [string, string] {
  if (!spellings.has(field)) {
    const name = layerNames[signal][field.name] ?? field.name;
    spellings.set(field, [name, name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`)]);
  }
  return spellings.get(field)!;
}

/** Checks parsed JSON, and writes it in protobuf. */
class JsonConverter {
  constructor(
    private readonly signal: Signal,
    /** Returns the encoded elements of a slice of a repeated field. */
    private readonly encodedSlice?: (slice: number, field: Field) => Buffer,
  ) {}

  request(json: unknown): Buffer {
    return written((writer) => this.#message(writer, requestType(this.signal), json, "the request"));
  }

  elements(writer: FieldWriter, field: Field, elements: readonly unknown[]): void {
    for (const element of elements) {
      const slice = this.encodedSlice && SlicedJson.sliceAt(element);
      if (slice === undefined) this.#field(writer, field, element);
      else writer.raw(this.encodedSlice!(slice, field));
    }
  }

  #message(writer: FieldWriter, type: Type, given: unknown, name: string): void {
    if (!isRecord(given)) throw new UserError(`${name} must be an object`);
    for (const field of type.fieldsArray) {
      const [key, otherKey] = namesOf(field, this.signal);
      const value = given[key] ?? given[otherKey];
      if (value === undefined || value === null) continue;
      if (!field.repeated) this.#field(writer, field, value);
      else if (Array.isArray(value)) this.elements(writer, field, value);
      else throw new UserError(`${key} must be a list`);
    }
  }

  #field(writer: FieldWriter, field: Field, value: unknown): void {
    const [key] = namesOf(field, this.signal);
    if (field.resolvedType) {
      const start = writer.begin(field.id);
      this.#message(writer, field.resolvedType as Type, value, key);
      writer.end(start);
      return;
    }
    const scalar = readScalar(field, value);
    if (scalar === undefined) {
      const expected = key in idLengths ? `${idLengths[key]! * 2} hex digits` : `a valid ${field.type}`;
      throw new UserError(`${key} must be ${expected}`);
    }
    writeScalar(writer, field, scalar);
  }
}

export function jsonToProtobuf(signal: Signal, json: unknown): Buffer {
  return new JsonConverter(signal).request(json);
}

/** A first pass over the outline finds the field of each slice, and a second puts the converted slices in place. */
export async function slicedJsonToProtobuf(signal: Signal, json: SlicedJson): Promise<Buffer> {
  if (json.isWhole) return jsonToProtobuf(signal, json.outline);
  const fields = new Map<number, Field>();
  const noteField = (slice: number, field: Field): Buffer => {
    fields.set(slice, field);
    return Buffer.alloc(0);
  };
  new JsonConverter(signal, noteField).request(json.outline);
  const encoded = new Map<number, Buffer>();
  for (const [slice, field] of fields) {
    const elements = await json.elementsOf(slice);
    encoded.set(
      slice,
      written((writer) => new JsonConverter(signal).elements(writer, field, elements)),
    );
  }
  return new JsonConverter(signal, (slice) => encoded.get(slice)!).request(json.outline);
}

type Scalar = string | boolean | number | bigint | Buffer;

function writeScalar(writer: FieldWriter, { id, type }: Field, value: Scalar): void {
  if (typeof value === "string") writer.string(id, value);
  else if (typeof value === "object") writer.bytes(id, value);
  else if (typeof value === "number") writer.double(id, value);
  else if (type.endsWith("fixed64")) writer.fixed64(id, BigInt(value));
  else if (type === "fixed32") writer.fixed32IfSet(id, Number(value));
  else if (type === "sint32") writer.sint32IfSet(id, Number(value));
  else writer.int64(id, BigInt(value));
}

/** Returns undefined for a value that does not fit the field. Every integer is a bigint. */
function readScalar({ type, name }: Field, value: unknown): Scalar | undefined {
  if (type === "string") return typeof value === "string" ? value : undefined;
  if (type === "bool") return typeof value === "boolean" ? value : undefined;
  if (typeof value !== "string" && typeof value !== "number") return undefined;
  const text = `${value}`;
  if (type === "double") return text === "NaN" || (text !== "" && !isNaN(Number(text))) ? Number(text) : undefined;
  if (type === "bytes") {
    if (!(name in idLengths)) return /^[\w+/-]*={0,2}$/.test(text) ? Buffer.from(text, "base64") : undefined;
    return /^[\da-f]*$/i.test(text) && [0, idLengths[name]! * 2].includes(text.length)
      ? Buffer.from(text, "hex")
      : undefined;
  }
  if (enumNames[name]?.includes(text)) return BigInt(enumNames[name].indexOf(text));
  if (!/^-?\d{1,20}$/.test(text)) return undefined;
  const integer = BigInt(text);
  const bits = type.endsWith("64") ? 64 : 32;
  if (integer !== (/^[uf]/.test(type) ? BigInt.asUintN(bits, integer) : BigInt.asIntN(bits, integer))) return undefined;
  return integer;
}

/** Throws if a string is not valid UTF-8. */
export function protobufToJson(signal: Signal, bytes: Buffer): string {
  const writeMessage = (type: Type, message: Record<string, unknown>): object => {
    const json: Record<string, unknown> = {};
    for (const field of type.fieldsArray) {
      const value = message[field.name];
      const write = (item: unknown): unknown => {
        if (field.resolvedType) return writeMessage(field.resolvedType as Type, item as Record<string, unknown>);
        if (field.bytes) return (item as Buffer).toString(field.name in idLengths ? "hex" : "base64");
        return typeof item === "number" && !Number.isFinite(item) ? `${item}` : item;
      };
      if (value === undefined || (Array.isArray(value) && value.length === 0)) continue;
      json[namesOf(field, signal)[0]] = Array.isArray(value) ? value.map(write) : write(value);
    }
    return json;
  };
  try {
    return JSON.stringify(writeMessage(requestType(signal), decodeRequest(signal, bytes)));
  } catch (error) {
    throw new UserError(`the request cannot be written as JSON: ${messageOf(error)}`);
  }
}
