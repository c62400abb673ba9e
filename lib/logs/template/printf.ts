// Go's Sprintf, for the verbs that templates use.
import { goExponential, goFixed, goSignificant } from "../../base/go-text.js";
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
  if (verb === "f") return goFixed(Number(value), places ?? 6);
  if (verb === "e") return goExponential(Number(value), places ?? 6);
  if (verb === "g" || (verb === "v" && value instanceof Float)) return goSignificant(Number(value), places);
  if (verb === "q") return quoteGo(show(value));
  if ("XEG".includes(verb)) return formatValue(value, verb.toLowerCase(), places).toUpperCase();
  if (typeof value === "number" || typeof value === "bigint") {
    return verb === "c" ? String.fromCodePoint(Number(value)) : value.toString(radixes[verb] ?? 10);
  }
  return verb === "x" ? Buffer.from(show(value)).toString("hex") : show(value).slice(0, places);
}
