// Text as Go's standard library makes it, where JavaScript's own differs.
import { escapeCodeUnit } from "./json.js";

/** Go's JSON has escapes for the characters of HTML. */
export function escapeLikeGo(json: string): string {
  return json.replace(/[<>&\u2028\u2029]/g, escapeCodeUnit);
}

/** JSON as Go writes it, with the characters of HTML escaped. */
export function goJson(value: unknown): string {
  return escapeLikeGo(JSON.stringify(value));
}

/** Go maps one letter to one letter, whatever stands around it: `ß` stays, and a final `Σ` becomes `σ`. */
export function goUpper(text: string): string {
  return isAscii(text) ? text.toUpperCase() : mapLetters(text, (letter) => letter.toUpperCase());
}

export function goLower(text: string): string {
  return isAscii(text) ? text.toLowerCase() : mapLetters(text.replaceAll("İ", "i"), (letter) => letter.toLowerCase());
}

function isAscii(text: string): boolean {
  return !/\P{ASCII}/u.test(text);
}

function mapLetters(text: string, map: (letter: string) => string): string {
  return text.replace(/\p{Changes_When_Casemapped}/gu, (letter) => {
    const mapped = map(letter);
    return mapped.length === letter.length ? mapped : letter;
  });
}

/** The shortest digits that read back as `value`, with no exponent, as `strconv.FormatFloat(value, 'f', -1, 64)`. */
export function goDecimal(value: number): string {
  if (Math.abs(value) === Infinity) return value > 0 ? "+Inf" : "-Inf";
  const [, sign, first, rest = "", exponent] = /^(-?)(\d)(?:\.(\d+))?e([+-]\d+)$/.exec(`${value}`) ?? [];
  if (!exponent) return `${value}`;
  const power = Number(exponent);
  return sign! + (power > 0 ? `${first}${rest}`.padEnd(power + 1, "0") : `0.${"0".repeat(-power - 1)}${first}${rest}`);
}

/** As `strconv.FormatFloat(value, 'g', -1, 64)`, which has an exponent below 0.0001 and from a million on. */
export function goFloat(value: number): string {
  const size = Math.abs(value);
  if (!Number.isFinite(value) || size === 0 || (size >= 1e-4 && size < 1e6)) return goDecimal(value);
  return value.toExponential().replace(/e([+-])(\d)$/, (_, sign: string, digit: string) => `e${sign}0${digit}`);
}

/** JavaScript rounds an exact half away from zero, and Go to the even digit. */
function roundedToEven(write: (places: number) => string, places: number): string {
  const more = 40;
  const [digits = "", exponent] = write(Math.min(places + more, 100)).split("e");
  const kept = digits.slice(0, digits.indexOf(".") + 1 + places);
  const truncated = kept.replace(/\.$/, "");
  if (!/^50*$/.test(digits.slice(kept.length)) || /[13579]$/.test(truncated)) return write(places);
  return exponent ? `${truncated}e${exponent}` : truncated;
}

/** `%f` */
export function goFixed(value: number, places: number): string {
  if (!Number.isFinite(value)) return goDecimal(value);
  if (Math.abs(value) >= 1e21) return `${BigInt(value)}${(0).toFixed(places).slice(1)}`;
  return roundedToEven((count) => value.toFixed(count), places);
}

/** `%e` */
export function goExponential(value: number, places: number): string {
  if (!Number.isFinite(value)) return goDecimal(value);
  return roundedToEven((count) => value.toExponential(count), places).replace(/(?<=e[-+])\d$/, "0$&");
}

/** `%g`: at most `digits` digits, with an exponent only where the number needs one. */
export function goSignificant(value: number, digits?: number): string {
  if (digits === undefined || !Number.isFinite(value)) return goFloat(value);
  const text = goExponential(value, Math.max(digits, 1) - 1);
  const power = Number(text.split("e")[1]);
  return power < -4 || power >= Math.max(digits, 1) ? text.replace(/\.?0*e/, "e") : goDecimal(Number(text));
}
