// Converters that test a value's type, or change it.
import { formatWithLayout } from "../../../../lib/time/layout.js";
import { Attributes, isList } from "../../../../lib/wire/otlp/attributes.js";
import { instantOfNanos, textOf } from "../../../../lib/wire/otlp/values.js";
import { idBytes } from "../paths.js";
import * as p from "../signature.js";
import { as, Duration, isNumeric, mismatch, Opaque, Time, type OttlValue } from "../values.js";

export function stringOf(value: OttlValue): string | undefined {
  if (typeof value === "string" || value === undefined) return value;
  if (Buffer.isBuffer(value)) return value.toString("hex");
  if (value instanceof Duration) return `${value.nanos}`;
  if (!(value instanceof Time)) return textOf(as.value(value));
  return formatWithLayout("2006-01-02T15:04:05.999999999Z07:00", instantOfNanos(value.nanos), value.zone);
}

export function int64Of(value: bigint): bigint | undefined {
  return value === BigInt.asIntN(64, value) ? value : undefined;
}

export function intOf(value: OttlValue): bigint | undefined {
  if (typeof value === "string") return /^[-+]?\d{1,30}$/.test(value) ? int64Of(BigInt(value)) : undefined;
  if (typeof value === "number") return Number.isFinite(value) ? int64Of(BigInt(Math.trunc(value))) : undefined;
  return typeof value === "bigint" || typeof value === "boolean" ? BigInt(value) : undefined;
}

export function doubleOf(value: OttlValue): number | undefined {
  if (isNumeric(value) || typeof value === "boolean") return Number(value);
  if (typeof value !== "string") return undefined;
  if (/^[-+]?inf(?:inity)?$/i.test(value)) return value.startsWith("-") ? -Infinity : Infinity;
  return /^(?:[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|nan)$/i.test(value) ? Number(value) : undefined;
}

export function boolOf(value: OttlValue): boolean | undefined {
  if (isNumeric(value) || typeof value === "boolean") return Number(value) !== 0;
  if (typeof value !== "string") return undefined;
  if (/^(?:1|t|T|true|TRUE|True)$/.test(value)) return true;
  return /^(?:0|f|F|false|FALSE|False)$/.test(value) ? false : undefined;
}

function lengthOf(value: OttlValue): number {
  if (typeof value === "string") return Buffer.byteLength(value);
  if (value instanceof Attributes) return value.size;
  const content = value instanceof Opaque ? value.content : value;
  return isList(content) || Buffer.isBuffer(content) ? content.length : mismatch("a string, a list or a map", value);
}

function isEmpty(value: OttlValue): boolean {
  if (typeof value !== "object") return !value && !Number.isNaN(value);
  if (value instanceof Time || value instanceof Duration) return value.nanos === 0n;
  const isUnsetId = Buffer.isBuffer(value) && [8, 16].includes(value.length) && value.every((byte) => byte === 0);
  return isUnsetId || lengthOf(value) === 0;
}

const target = p.any("target");

export const typeConverters: p.Functions = {
  String: p.converter([target], stringOf),
  Int: p.converter([target], intOf),
  Double: p.converter([target], doubleOf),
  Bool: p.converter([target], boolOf),
  IsString: p.converter([target], (value) => typeof value === "string"),
  IsInt: p.converter([target], (value) => typeof value === "bigint"),
  IsDouble: p.converter([target], (value) => typeof value === "number"),
  IsBool: p.converter([target], (value) => typeof value === "boolean"),
  IsMap: p.converter([target], (value) => value instanceof Attributes),
  IsList: p.converter([target], (value) => isList(value instanceof Opaque ? value.content : value)),
  IsEmpty: p.converter([target], isEmpty),
  Len: p.converter([target], (value) => BigInt(lengthOf(value))),
  Log: p.converter([target], (value) => {
    const number = doubleOf(value) ?? mismatch("a number", value);
    return number > 0 ? Math.log(number) : p.fail("expected a number above 0");
  }),
  TraceID: p.converter([target], (value) => idBytes(value, 16)),
  SpanID: p.converter([target], (value) => idBytes(value, 8)),
  ProfileID: p.converter([target], (value) => idBytes(value, 16)),
};
