// Loki's numbers, durations and sizes. It scans a number as Go source, and then looks for a unit behind it.
import { isPrometheusDuration, parseDuration } from "../../lib/base/duration.js";
import { refuse } from "../query/lexemes.js";

const DECIMAL = String.raw`(?:\d+(?:\.\d*)?|\.\d+)`;
const GO_DURATION = String.raw`(?:${DECIMAL}(?:[nu\u00b5m]?s|m|h))+`;
export const MAX_DURATION_MILLIS = 2 ** 63 / 1e6;

/** A minus sign belongs to the lexeme only if the whole is a duration in Go, as `-0` is. An operator may follow directly. */
export const NUMBER_LEXEME = [
  String.raw`-(?:0|${GO_DURATION})(?![\d.nu\u00b5mshdwy])`,
  String.raw`\.?\d(?:[eEpP][-+]\d|(?!(?:and|or|unless)\b)[\w\u00b5.])*`,
].join("|");

const float = new RegExp(String.raw`^(?:${DECIMAL}(?:e[-+]?\d+)?|0x[\da-f.]+p[-+]?\d+)$`, "i");
const prefixedInteger = /^0(?:x[\da-f]+|o[0-7]+|b[01]+)$/i;
const goDuration = new RegExp(`^-?(?:0|${GO_DURATION})$`);
/** Of the lower-case letters, only `k` and `i` are read. A `P` would be taken for an exponent, and `0B` for binary. */
const size = new RegExp(`^(?!0B)${DECIMAL}(?:B|[kKMGT]i?B?)$`);

function withoutSeparators(text: string): string {
  return text.replace(/(?<=\d)_(?=\d)/g, "");
}

export interface Quantity {
  unit: "number" | "duration" | "bytes";
  /** A duration is in milliseconds. */
  value: number;
}

/** Whether Loki can compute with a number. In a label filter it loads the others too, such as `0x10`, and reads 0. */
export function isFloat(text: string): boolean {
  return parseGoFloat(withoutSeparators(text)) !== undefined;
}

/** Throws if Loki would reject the literal. */
export function readQuantity(text: string): Quantity {
  const digits = withoutSeparators(text);
  if (/^0[0-7]*[89]\d*(?![\d.eE])/.test(digits)) refuse(`${text} starts with a zero, so it may not hold 8 or 9`);
  if (float.test(digits) || prefixedInteger.test(digits)) return { unit: "number", value: parseGoFloat(digits) ?? 0 };
  const millis = isPrometheusDuration(text) || goDuration.test(text) ? parseDuration(text)! : Infinity;
  if (Math.abs(millis) < MAX_DURATION_MILLIS) return { unit: "duration", value: millis };
  const bytes = size.test(text) ? parseGoBytes(text) : undefined;
  if (bytes !== undefined) return { unit: "bytes", value: bytes };
  return refuse(`${text} is not a number, a duration such as 1m30s or a size such as 10KB`);
}

/** Reads what Go's `ParseFloat` does. Returns undefined for other text, and for a number that is out of range. */
export function parseGoFloat(text: string): number | undefined {
  if (/^nan$/i.test(text)) return NaN;
  const sign = text.startsWith("-") ? -1 : 1;
  const unsigned = text.replace(/^[-+]/, "");
  if (/^inf(inity)?$/i.test(unsigned)) return sign * Infinity;
  if (!float.test(unsigned)) return undefined;
  const [, whole, fraction = "", exponent] = /^0x(\w*)\.?(\w*)p(.+)$/i.exec(unsigned) ?? [];
  const value = exponent
    ? parseInt(whole + fraction, 16) * 2 ** (Number(exponent) - 4 * fraction.length)
    : Number(unsigned);
  return Number.isFinite(value) ? sign * value : undefined;
}

/** Returns the milliseconds of a duration in a label, where Loki knows no days, weeks or years. */
export function parseGoDuration(text: string): number | undefined {
  const millis = /[dwy]/.test(text) ? undefined : parseDuration(text);
  return millis !== undefined && Math.abs(millis) < MAX_DURATION_MILLIS ? millis : undefined;
}

/** Reads a size in a label, such as `1,024`, `5 kb` (5,000) or `5KiB` (5,120). */
export function parseGoBytes(text: string): number | undefined {
  const [, digits = "", prefix, binary] = /^([\d.,]+)\s*(?:([kmgtpe])(i?))?b?\s*$/i.exec(text) ?? [];
  const power = prefix ? "kmgtpe".indexOf(prefix.toLowerCase()) + 1 : 0;
  const bytes = (parseGoFloat(digits.replaceAll(",", "")) ?? NaN) * (binary ? 1024 : 1000) ** power;
  return bytes < 2 ** 64 ? Math.floor(bytes) : undefined;
}

function parseGoSeconds(text: string): number | undefined {
  const millis = parseGoDuration(text);
  return millis === undefined ? undefined : Math.round(millis * 1e6) / 1e9;
}

/** The functions that `unwrap` may apply to a label. */
export const conversions: Record<string, (text: string) => number | undefined> = {
  bytes: parseGoBytes,
  duration: parseGoSeconds,
  duration_seconds: parseGoSeconds,
};
