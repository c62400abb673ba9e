// OTLP's JSON differs from protobuf's own: ids are hex, and unknown fields are ignored.
import type { Field, Type } from "protobufjs";
import { UserError } from "../../base/errors.js";
import { isRecord } from "../../base/json.js";
import { severityNames } from "../../logs/severity.js";
import type { Signal } from "./model.js";
import { idLengths, requestType } from "./schema.js";

const layerNames: Record<Signal, Record<string, string>> = {
  logs: { resources: "resourceLogs", scopes: "scopeLogs", items: "logRecords" },
  metrics: { resources: "resourceMetrics", scopes: "scopeMetrics", items: "metrics" },
  traces: { resources: "resourceSpans", scopes: "scopeSpans", items: "spans" },
};

export const spanKindNames = ["UNSPECIFIED", "INTERNAL", "SERVER", "CLIENT", "PRODUCER", "CONSUMER"].map(
  (name) => `SPAN_KIND_${name}`,
);

/** The specification asks for numbers, but senders that use a stock protobuf library write names. */
const enumNames: Record<string, string[]> = {
  severityNumber: ["UNSPECIFIED", ...severityNames].map((name) => `SEVERITY_NUMBER_${name}`),
  kind: spanKindNames,
  code: ["UNSET", "OK", "ERROR"].map((name) => `STATUS_CODE_${name}`),
  aggregationTemporality: ["UNSPECIFIED", "DELTA", "CUMULATIVE"].map((name) => `AGGREGATION_TEMPORALITY_${name}`),
};

const spellings = new Map<Field, [camelCase: string, snakeCase: string]>();

function namesOf(field: Field, signal: Signal): [string, string] {
  if (!spellings.has(field)) {
    const name = layerNames[signal][field.name] ?? field.name;
    spellings.set(field, [name, name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`)]);
  }
  return spellings.get(field)!;
}

/** Checks a parsed JSON request, and returns it in the form that protobufjs encodes. */
export function fromJson(signal: Signal, json: unknown): object {
  const readMessage = (type: Type, given: unknown, name: string): object => {
    if (!isRecord(given)) throw new UserError(`${name} must be an object`);
    const message: Record<string, unknown> = {};
    for (const field of type.fieldsArray) {
      const [key, otherKey] = namesOf(field, signal);
      const value = given[key] ?? given[otherKey];
      if (value === undefined || value === null) continue;
      if (field.repeated && !Array.isArray(value)) throw new UserError(`${key} must be a list`);
      const read = (item: unknown): unknown => {
        const result = field.resolvedType
          ? readMessage(field.resolvedType as Type, item, key)
          : readScalar(field, item);
        if (result !== undefined) return result;
        throw new UserError(
          `${key} must be ${key in idLengths ? `${idLengths[key]! * 2} hex digits` : `a valid ${field.type}`}`,
        );
      };
      message[field.name] = field.repeated ? (value as unknown[]).map(read) : read(value);
    }
    return message;
  };
  return readMessage(requestType(signal), json, "the request");
}

function readScalar({ type, name }: Field, value: unknown): unknown {
  if (type === "string" || type === "bool")
    return typeof value === (type === "bool" ? "boolean" : type) ? value : undefined;
  if (typeof value !== "string" && typeof value !== "number") return undefined;
  const text = `${value}`;
  if (type === "double") return text === "NaN" || (text !== "" && !isNaN(Number(text))) ? Number(text) : undefined;
  if (type === "bytes") {
    if (!(name in idLengths)) return /^[\w+/-]*={0,2}$/.test(text) ? Buffer.from(text, "base64") : undefined;
    return /^[\da-f]*$/i.test(text) && [0, idLengths[name]! * 2].includes(text.length)
      ? Buffer.from(text, "hex")
      : undefined;
  }
  if (enumNames[name]?.includes(text)) return enumNames[name].indexOf(text);
  if (!/^-?\d{1,20}$/.test(text)) return undefined;
  const integer = BigInt(text);
  const bits = type.endsWith("64") ? 64 : 32;
  if (integer !== (/^[uf]/.test(type) ? BigInt.asUintN(bits, integer) : BigInt.asIntN(bits, integer))) return undefined;
  return bits === 64 ? text : Number(text);
}

export function toJson(signal: Signal, request: object): string {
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
  return JSON.stringify(writeMessage(requestType(signal), request as Record<string, unknown>));
}
