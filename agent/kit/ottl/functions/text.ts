import { randomBytes, randomUUID } from "node:crypto";
import { goLower, goUpper } from "../../../../lib/base/go-text.js";
import { compareText } from "../../../../lib/base/text.js";
import { passesLuhn } from "../../../../lib/logs/luhn.js";
import { isList, type Attributes } from "../../../../lib/wire/otlp/attributes.js";
import { textOf } from "../../../../lib/wire/otlp/values.js";
import { format } from "../../../syntax/stdlib/format.js";
import * as p from "../signature.js";
import { as, isNumeric, mismatch, type OttlValue } from "../values.js";
import { stringOf } from "./types.js";

/** Moves an offset in UTF-8 by `step` until it is at the start of a character. */
export function characterStart(bytes: Buffer, offset: number, step = -1): number {
  let at = offset;
  while (at > 0 && at < bytes.length && (bytes[at]! & 0xc0) === 0x80) at += step;
  return at;
}

function snakeCase(text: string): string {
  const spaced = text
    .trim()
    .replace(/(?<=[a-z])(?=[A-Z\d])|(?<=[A-Z])(?=[A-Z][a-z]|\d)|(?<=\d)(?=[a-zA-Z])/g, "_")
    .replace(/[ .-]/g, "_");
  return goLower(spaced);
}

/** A capital that follows another becomes a small letter, so `CPU_use` gives `CpuUse`. */
function camelCase(text: string): string {
  const words = text.replace(/(?<=[A-Z])[A-Z]+/g, (run) => run.toLowerCase());
  return words
    .trim()
    .replace(/(?<=^|[\d_ .-])[a-z]/g, (letter) => letter.toUpperCase())
    .replace(/[^a-zA-Z\d]/g, "");
}

const cases = { lower: goLower, upper: goUpper, snake: snakeCase, camel: camelCase };

function substring(text: string, start: number, length: number, isSafe: boolean): string {
  const bytes = Buffer.from(text);
  const end = start + length;
  if (length === 0 || end > bytes.length) p.fail(`${start} to ${end} is not within a string of ${bytes.length} bytes`);
  if (!isSafe) return bytes.toString("utf8", start, end);
  return bytes.toString("utf8", characterStart(bytes, start, 1), characterStart(bytes, end));
}

function trim(text: string, cutset: string): string {
  const characters = [...text];
  const isKept = (character: string): boolean => !cutset.includes(character);
  return characters.slice(Math.max(characters.findIndex(isKept), 0), characters.findLastIndex(isKept) + 1).join("");
}

const base64Variants = ["base64", "base64-raw", "base64-url", "base64-raw-url"] as const;

function encodeBase64(text: string, variant: string): string {
  const standard = Buffer.from(text).toString("base64");
  const encoded = variant.endsWith("url") ? standard.replaceAll("+", "-").replaceAll("/", "_") : standard;
  return variant.includes("raw") ? encoded.replaceAll("=", "") : encoded;
}

function decodeBase64(bytes: Buffer): string {
  const text = bytes.toString("latin1").replace(/[\r\n]/g, "");
  const isValid = /^[\w+/-]*={0,2}$/.test(text) && text.replaceAll("=", "").length % 4 !== 1;
  return isValid ? Buffer.from(text, "base64").toString() : p.fail("the text is not valid base64");
}

function decoderOf(encoding: string): (bytes: Buffer) => string {
  if (base64Variants.some((variant) => variant === encoding)) return decodeBase64;
  const decoder = new TextDecoder(encoding.replace(/^utf(?=\d)/i, "utf-"));
  return (bytes) => decoder.decode(bytes);
}

function bytesOf(value: OttlValue): Buffer {
  if (Buffer.isBuffer(value)) return value;
  if (typeof value === "string") return Buffer.from(value);
  if (typeof value === "boolean") return Buffer.of(Number(value));
  const bytes = Buffer.alloc(8);
  if (typeof value === "bigint") bytes.writeBigInt64BE(value);
  else if (typeof value === "number") bytes.writeDoubleBE(value);
  else mismatch("bytes, a string, a number or a bool", value);
  return bytes;
}

function keyValueString(map: Attributes, delimiter: string, pairDelimiter: string, isSorted: boolean): string {
  if (delimiter === pairDelimiter) p.fail("the two delimiters must differ");
  const quote = (text: string): string => {
    const escaped = text.replaceAll('"', '\\"');
    return text.includes(delimiter) || text.includes(pairDelimiter) ? `"${escaped}"` : escaped;
  };
  const entries = isSorted ? map.entries.toSorted((a, b) => compareText(a.key, b.key)) : map.entries;
  return entries.map(({ key, value }) => quote(key) + delimiter + quote(textOf(value))).join(pairDelimiter);
}

function formatted(template: string, values: readonly OttlValue[]): string {
  const plain = (value: OttlValue): string | number | bigint | boolean =>
    isNumeric(value) || typeof value === "boolean" ? value : (stringOf(value) ?? "<nil>");
  return format(template, ...values.map(plain));
}

function uuidV7(): string {
  const bytes = randomBytes(16);
  bytes.writeUIntBE(Date.now(), 0, 6);
  bytes[6] = (bytes[6]! & 0x0f) | 0x70;
  bytes[8] = (bytes[8]! & 0x3f) | 0x80;
  return bytes.toString("hex").replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}

const target = p.string("target");

export const textConverters: p.Functions = {
  Concat: p.converter([p.anyList("vals"), p.string("delimiter")], (values, delimiter) =>
    values.map((value) => stringOf(value) ?? "<nil>").join(delimiter),
  ),
  ConvertCase: p.converter([target, p.oneOf("to_case", "lower", "upper", "snake", "camel")], (text, to) =>
    cases[to](text),
  ),
  ToLowerCase: p.converter([target], goLower),
  ToUpperCase: p.converter([target], goUpper),
  ToSnakeCase: p.converter([target], snakeCase),
  ToCamelCase: p.converter([target], camelCase),
  HasPrefix: p.converter([target, p.string("prefix")], (text, prefix) => text.startsWith(prefix)),
  HasSuffix: p.converter([target, p.string("suffix")], (text, suffix) => text.endsWith(suffix)),
  Trim: p.converter([target, p.optional(p.string("replacement"), " ")], trim),
  TrimPrefix: p.converter([target, p.string("prefix")], (text, prefix) =>
    text.startsWith(prefix) ? text.slice(prefix.length) : text,
  ),
  TrimSuffix: p.converter([target, p.string("suffix")], (text, suffix) =>
    text.endsWith(suffix) ? text.slice(0, text.length - suffix.length) : text,
  ),
  Split: p.converter([target, p.string("delimiter")], (text, delimiter) =>
    delimiter ? text.split(delimiter) : [...text],
  ),
  Substring: p.converter(
    [target, p.count("start"), p.count("length"), p.optional(p.bool("utf8_safe"), false)],
    substring,
  ),
  IsMatch: p.converter([p.any("target"), p.pattern("pattern")], (value, pattern) => {
    const text = stringOf(value);
    return text !== undefined && pattern.test(text);
  }),
  Format: p.converter([p.string("format"), p.anyList("vals")], formatted),
  Base64Encode: p.converter([target, p.optional(p.oneOf("variant", ...base64Variants), "base64")], encodeBase64),
  Base64Decode: p.converter([target], (text) => decodeBase64(Buffer.from(text))),
  Decode: p.converter([p.any("target"), p.prepared("encoding", decoderOf)], (value, decode) =>
    decode(Buffer.isBuffer(value) ? value : Buffer.from(as.string(value))),
  ),
  Hex: p.converter([p.any("target")], (value) =>
    value === undefined || isList(value) ? undefined : bytesOf(value).toString("hex"),
  ),
  ToKeyValueString: p.converter(
    [
      p.map("target"),
      p.optional(p.nonEmpty("delimiter"), "="),
      p.optional(p.nonEmpty("pair_delimiter"), " "),
      p.optional(p.bool("sort_output"), false),
    ],
    keyValueString,
  ),
  IsValidLuhn: p.converter([p.any("target")], (value) => {
    const digits = (typeof value === "bigint" ? `${value}` : as.string(value)).replaceAll(" ", "");
    return /^\d+$/.test(digits) ? passesLuhn(digits) : p.fail("expected only digits");
  }),
  UUID: { ...p.converter([], () => randomUUID()), isImpure: true },
  UUIDv7: { ...p.converter([], uuidV7), isImpure: true },
};
