import { UserError } from "../../../lib/base/errors.js";
import { goExponential, goFixed, goSignificant } from "../../../lib/base/go-text.js";
import { Secret } from "../../../lib/base/secret.js";
import { quoteGo } from "../../../lib/labels/quoting.js";
import { isArray, isNumber, isObject, typeName, type Value } from "../value.js";
import { checkLength, text } from "./signature.js";

const directive = /%([-+0 #]*)(\d*)(?:\.(\d*))?(?:\[(\d+)\])?(.?)/gs;
const radixes: Record<string, number> = { b: 2, o: 8, d: 10, x: 16, X: 16 };

/** Go's `Sprintf`, except that a verb which does not fit its value is an error and not part of the result. */
export function format(spec: Value = null, ...values: Value[]): string {
  let next = 0;
  let length = 0;
  const fill = (_: string, flags: string, width: string, digits?: string, index?: string, verb = ""): string => {
    if (verb === "%") return "%";
    if (index !== undefined) next = Number(index) - 1;
    const value = values[next++];
    if (value === undefined) throw new UserError(`%${verb} has no value to format`);
    const precision = digits === undefined ? undefined : Math.min(Number(digits), 100);
    let result = spell(verb, value, precision);
    if (isNumber(value) && flags.includes("+") && value >= 0) result = `+${result}`;
    length += Math.max(result.length, Number(width));
    checkLength(length);
    if (flags.includes("-")) return result.padEnd(Number(width));
    if (!flags.includes("0")) return result.padStart(Number(width));
    const sign = isNumber(value) ? /^[-+]?/.exec(result)![0] : "";
    return sign + result.slice(sign.length).padStart(Number(width) - sign.length, "0");
  };
  return text(spec).replace(directive, fill);
}

function spell(verb: string, value: Value, precision?: number): string {
  const cased = (result: string): string => (/[XEG]/.test(verb) ? result.toUpperCase() : result);
  if (verb === "v" && typeof value === "number") return goSignificant(value, precision);
  if (verb === "v" || verb === "s") return plain(value).slice(0, precision);
  if (verb === "q") return quoteGo(plain(value));
  if (verb === "t" && typeof value === "boolean") return `${value}`;
  if (/[xX]/.test(verb) && typeof value === "string") return cased(Buffer.from(value).toString("hex"));
  if (verb in radixes && isNumber(value) && Number.isInteger(Number(value))) {
    return cased(BigInt(value).toString(radixes[verb]));
  }
  if (/[eEfFgG]/.test(verb) && isNumber(value)) return cased(spellFloat(verb.toLowerCase(), Number(value), precision));
  const known = /[tbodxXeEfFgG]/.test(verb);
  throw new UserError(known ? `%${verb} cannot format this ${typeName(value)}` : `unknown verb %${verb}`);
}

function spellFloat(verb: string, value: number, precision?: number): string {
  if (verb === "f") return goFixed(value, precision ?? 6);
  return verb === "e" ? goExponential(value, precision ?? 6) : goSignificant(value, precision);
}

function plain(value: Value): string {
  if (value instanceof Secret) return text(value);
  if (typeof value === "number") return goSignificant(value);
  if (isArray(value)) return `[${value.map(plain).join(" ")}]`;
  if (isObject(value)) {
    const keys = Object.keys(value).sort();
    return `map[${keys.map((key) => `${key}:${plain(value[key]!)}`).join(" ")}]`;
  }
  return value === null ? "<nil>" : typeof value === "boolean" ? `${value}` : text(value);
}
