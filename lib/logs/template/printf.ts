// Go's Sprintf, for the verbs that templates use.
import { goDecimal, goFloat } from "../../base/go-text.js";
import { quoteGo } from "../../labels/quoting.js";
import { Float, show } from "./values.js";

const DIRECTIVE = /%([-+0 #]*)(\d*)(?:\.(\d*))?(?:\[([1-9]\d*)\])?([a-zA-Z%])/g;
const radixes: Record<string, number> = { b: 2, o: 8, x: 16 };

export function printf(format: unknown, ...args: unknown[]): string {
  let next = 0;
  return show(format).replace(DIRECTIVE, (_, ...spec: (string | undefined)[]) => {
    const [flags = "", width, precision, position, verb = ""] = spec;
    if (verb === "%") return "%";
    if (position) next = Number(position) - 1;
    if (next >= args.length) return `%!${verb}(MISSING)`;
    const value = args[next++];
    if (verb !== "v" && (value ?? null) === null) return `%!${verb}(<nil>)`;
    const places = precision === undefined ? undefined : Number(precision);
    if ("defg".includes(verb) && typeof value === "string") return `%!${verb}(string=${value.slice(0, places)})`;
    if ("dsq".includes(verb) && value instanceof Float) return `%!${verb}(float64=${show(value)})`;

    let text = formatValue(value, verb, places);
    const isNumber = typeof value === "number" || typeof value === "bigint" || value instanceof Float;
    if (flags.includes("#") && "xX".includes(verb)) text = text.replace(/^-?/, `$&0${verb}`);
    if (isNumber && !/^[-+]/.test(text)) {
      if (flags.includes("+") && verb !== "v") text = `+${text}`;
      else if (flags.includes(" ")) text = ` ${text}`;
    }
    if (flags.includes("-")) return text.padEnd(Number(width));
    if (!flags.includes("0")) return text.padStart(Number(width));
    const sign = isNumber && /^[-+]/.test(text) ? text[0]! : "";
    return sign + text.slice(sign.length).padStart(Number(width) - sign.length, "0");
  });
}

function formatValue(value: unknown, verb: string, places: number | undefined): string {
  if (verb === "f") return fixed(Number(value), places ?? 6);
  if (verb === "e") return exponential(Number(value), places ?? 6);
  if (verb === "g" || (verb === "v" && value instanceof Float)) return significant(Number(value), places);
  if (verb === "q") return quoteGo(show(value));
  if ("XEG".includes(verb)) return formatValue(value, verb.toLowerCase(), places).toUpperCase();
  if (typeof value === "number" || typeof value === "bigint") {
    return verb === "c" ? String.fromCodePoint(Number(value)) : value.toString(radixes[verb] ?? 10);
  }
  return verb === "x" ? Buffer.from(show(value)).toString("hex") : show(value).slice(0, places);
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

function fixed(value: number, places: number): string {
  if (!Number.isFinite(value)) return goDecimal(value);
  if (Math.abs(value) >= 1e21) return `${BigInt(value)}${(0).toFixed(places).slice(1)}`;
  return roundedToEven((count) => value.toFixed(count), places);
}

function exponential(value: number, places: number): string {
  if (!Number.isFinite(value)) return goDecimal(value);
  return roundedToEven((count) => value.toExponential(count), places).replace(/(?<=e[-+])\d$/, "0$&");
}

/** `%g`: at most `digits` digits, with an exponent only where the number needs one. */
export function significant(value: number, digits?: number): string {
  if (digits === undefined || !Number.isFinite(value)) return goFloat(value);
  const text = exponential(value, Math.max(digits, 1) - 1);
  const power = Number(text.split("e")[1]);
  return power < -4 || power >= Math.max(digits, 1) ? text.replace(/\.?0*e/, "e") : goDecimal(Number(text));
}
