// Go's Sprintf, for the verbs that templates use.
import { goDecimal, goFloat } from "../../base/go-text.js";
import { Float, show } from "./values.js";

export function printf(format: unknown, ...args: unknown[]): string {
  return show(format).replace(/%([-+0]*)(\d*)(?:\.(\d*))?([a-zA-Z%])/g, (_, ...spec: (string | undefined)[]) => {
    const [flags = "", width, precision, verb = ""] = spec;
    if (verb === "%") return "%";
    if (args.length === 0) return `%!${verb}(MISSING)`;
    const value = args.shift();
    if (verb !== "v" && (value ?? null) === null) return `%!${verb}(<nil>)`;
    const places = precision === undefined ? undefined : Number(precision);
    if ("defg".includes(verb) && typeof value === "string") return `%!${verb}(string=${value.slice(0, places)})`;
    if ("dsq".includes(verb) && value instanceof Float) return `%!${verb}(float64=${show(value)})`;

    let text = formatValue(value, verb, places);
    const isNumber = typeof value === "number" || value instanceof Float;
    if (isNumber && flags.includes("+") && verb !== "v" && !/^[-+]/.test(text)) text = `+${text}`;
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
  if (verb === "q") return JSON.stringify(show(value));
  if (verb === "x") return typeof value === "number" ? value.toString(16) : Buffer.from(show(value)).toString("hex");
  return typeof value === "number" ? show(value) : show(value).slice(0, places);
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
