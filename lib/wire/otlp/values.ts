import { compareText } from "../../base/text.js";
import type { AnyValue, Attributed, KeyValue } from "./model.js";

export function attribute(owner: Attributed | undefined, name: string): AnyValue | undefined {
  const found = owner?.attributes.find(({ key }) => key === name);
  return found && (found.value ?? {});
}

export function textAttribute(key: string, stringValue: string): KeyValue {
  return { key, value: { stringValue } };
}

/** Formats a value as the OpenTelemetry Collector does: a string as it is, anything else as JSON. */
export function textOf(value: AnyValue = {}): string {
  if (value.arrayValue || value.kvlistValue) return jsonOf(value);
  return `${value.stringValue ?? value.intValue ?? value.boolValue ?? value.doubleValue ?? value.bytesValue?.toString("base64") ?? ""}`;
}

export function jsonOf(value: AnyValue = {}): string {
  if (value.arrayValue) return `[${value.arrayValue.values.map(jsonOf).join(",")}]`;
  if (value.kvlistValue) {
    const pairs = value.kvlistValue.values.toSorted((a, b) => compareText(a.key ?? "", b.key ?? ""));
    return `{${pairs.map(({ key = "", value: item }) => `${JSON.stringify(key)}:${jsonOf(item)}`).join(",")}}`;
  }
  const scalar = value.stringValue ?? value.boolValue ?? value.doubleValue ?? value.bytesValue?.toString("base64");
  return value.intValue ?? JSON.stringify(scalar ?? null);
}

/** Empty for an id that is absent or all zeros. */
export function hexOf(id: Buffer | undefined): string {
  return id?.some((byte) => byte !== 0) ? id.toString("hex") : "";
}

/** Whether a time is set. Zero means that it is not. */
export function isSet(unixNano: string | undefined): unixNano is string {
  return unixNano !== undefined && unixNano !== "0";
}

export function millisOf(unixNano = "0"): number {
  return Number(unixNano.slice(0, -6));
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
