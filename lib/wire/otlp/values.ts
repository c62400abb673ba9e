import { UserError } from "../../base/errors.js";
import { compareText } from "../../base/text.js";
import { Attributes, isList, type Value } from "./attributes.js";

/** Formats a value as the OpenTelemetry Collector does: a string as it is, anything else as JSON. */
export function textOf(value: Value): string {
  if (typeof value !== "object") return `${value ?? ""}`;
  return Buffer.isBuffer(value) ? value.toString("base64") : jsonOf(value);
}

/** The keys of a map are sorted. */
export function jsonOf(value: Value): string {
  if (isList(value)) return `[${value.map(jsonOf).join(",")}]`;
  if (value instanceof Attributes) {
    const entries = value.entries.toSorted((a, b) => compareText(a.key, b.key));
    return `{${entries.map((entry) => `${JSON.stringify(entry.key)}:${jsonOf(entry.value)}`).join(",")}}`;
  }
  if (typeof value === "bigint") return `${value}`;
  return JSON.stringify(Buffer.isBuffer(value) ? value.toString("base64") : (value ?? null));
}

/** A text that is the same for two values only if they are equal, whatever the order of their keys. */
export function identityOf(value: Value): string {
  if (typeof value === "string") return `${value.length}"${value}`;
  if (typeof value !== "object") return `${typeof value} ${value}`;
  if (Buffer.isBuffer(value)) return `bytes ${value.toString("hex")}`;
  if (isList(value)) return `[${value.map(identityOf).join()}]`;
  const pairs = value.entries.map((entry) => identityOf(entry.key) + identityOf(entry.value));
  return `{${pairs.sort().join()}}`;
}

/** A map takes three levels of protobuf, and a request may have 64. */
const MAX_JSON_DEPTH = 18;

/** Converts what `JSON.parse` returns. Every number becomes a double. */
export function valueOfJson(json: unknown, depth = 0): Value {
  if (json === null || typeof json !== "object") return (json ?? undefined) as Value;
  if (depth === MAX_JSON_DEPTH) throw new UserError(`the JSON is nested more than ${MAX_JSON_DEPTH} levels deep`);
  if (Array.isArray(json)) return json.map((element) => valueOfJson(element, depth + 1));
  return new Attributes(Object.entries(json).map(([key, value]) => ({ key, value: valueOfJson(value, depth + 1) })));
}

/** Returns undefined for a value that is absent or is not a string. */
export function stringAt(attributes: Attributes, key: string): string | undefined {
  const value = attributes.get(key);
  return typeof value === "string" ? value : undefined;
}

export function millisOf(unixNanos: bigint): number {
  return Number(unixNanos / 1_000_000n);
}

export function nanosOfMillis(unixMillis: number): bigint {
  return BigInt(Math.max(Math.trunc(unixMillis), 0)) * 1_000_000n;
}

export function nanosOfInstant({ seconds, nanos }: { seconds: number; nanos: number }): bigint {
  return BigInt(seconds) * 1_000_000_000n + BigInt(nanos);
}

export function instantOfNanos(unixNanos: bigint): { seconds: number; nanos: number } {
  const nanos = ((unixNanos % 1_000_000_000n) + 1_000_000_000n) % 1_000_000_000n;
  return { seconds: Number((unixNanos - nanos) / 1_000_000_000n), nanos: Number(nanos) };
}

/** An id in hex. One that is all zeros is not set, and so is empty. */
export function idOf(bytes: Buffer, start = 0, end = bytes.length): string {
  for (let at = start; at < end; at++) if (bytes[at] !== 0) return bytes.toString("hex", start, end);
  return "";
}

/** An attribute's name as a label of Prometheus or Loki. */
export function labelNameOf(key: string): string {
  const name = key.replace(/\W/gu, "_");
  if (/^\d/.test(name)) return `key_${name}`;
  return /^_(?!_)/.test(name) ? `key${name}` : name;
}

export function logfmtPair(key: string, text: string): string {
  return `${key.replace(/[\s="]/g, "")}=${/[\s="\p{Cc}]/u.test(text) ? JSON.stringify(text) : text}`;
}
