// Loki's numbers, durations and sizes. It scans a number as Go source, and then looks for a unit behind it.
import { isPrometheusDuration, parseDuration } from "../../lib/base/duration.js";
import { refuse } from "./query.js";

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
const size = new RegExp(`^(?!0B)(${DECIMAL})(?:B|([kKMGT])(i?)B?)$`);

function withoutSeparators(text: string): string {
  return text.replace(/(?<=\d)_(?=\d)/g, "");
}

/** Whether Loki can compute with a number. In a label filter it loads the others too, such as `0x10`. */
export function isFloat(text: string): boolean {
  return float.test(withoutSeparators(text)) && Number(withoutSeparators(text)) !== Infinity;
}

/** Returns a literal of the same kind that the grammar accepts. Throws if Loki would reject the original. */
export function numberSubstitute(text: string): string {
  const digits = withoutSeparators(text);
  if (/^0[0-7]*[89]\d*(?![\d.eE])/.test(digits)) refuse(`${text} starts with a zero, so it may not hold 8 or 9`);
  if (float.test(digits) || prefixedInteger.test(digits)) return "1";
  const isDuration = isPrometheusDuration(text) || goDuration.test(text);
  if (isDuration && Math.abs(parseDuration(text)!) < MAX_DURATION_MILLIS) return "1s";
  const [, amount, prefix, binary] = size.exec(text) ?? [];
  const power = prefix ? "KMGT".indexOf(prefix.toUpperCase()) + 1 : 0;
  if (Number(amount) * (binary ? 1024 : 1000) ** power < 2 ** 64) return "1B";
  return refuse(`${text} is not a number, a duration such as 1m30s or a size such as 10KB`);
}
