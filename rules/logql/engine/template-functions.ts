// The functions of `line_format` and `label_format`.
import { ofText, pattern, typed, zone, type TemplateFunction } from "../../../lib/logs/template/calling.js";
import { builtIn, templateFunctions as shared } from "../../../lib/logs/template/functions.js";
import { Float, member, show } from "../../../lib/logs/template/values.js";
import { layoutParser } from "../../../lib/time/layout.js";
import { conversions } from "../numbers.js";
import { Unsupported } from "./errors.js";

const AS_IN_STAGES =
  `Replace ToLower ToUpper Trim TrimLeft TrimPrefix TrimRight TrimSpace TrimSuffix add b64dec b64enc contains date default
   div hasPrefix hasSuffix html indent int lower max min mod mul nindent regexReplaceAll regexReplaceAllLiteral repeat
   replace sub title toDate trim trimAll trimPrefix trimSuffix unixEpoch upper`.split(/\s+/);
const GIVING_FLOATS = "addf ceil divf float64 floor maxf minf mulf round subf".split(" ");

function givingFloat(call: TemplateFunction): TemplateFunction {
  return (...args) => new Float(call(...args) as number);
}

function converter(read: (text: string) => number | undefined): TemplateFunction {
  return ofText((text) => {
    const value = read(text);
    if (value === undefined) throw new Error(`cannot convert ${text}`);
    return new Float(value);
  });
}

/** Sprig cuts text by bytes, so that a cut can fall inside a character. */
function cutting(name: string): TemplateFunction {
  return (...args) => {
    if (/\P{ASCII}/u.test(show(args.at(-1))))
      throw new Unsupported(`${name} of text that is not ASCII is not supported`);
    return shared[name]!(...args);
  };
}

function align(width: number, text: string, side: "left" | "right"): string {
  const letters = [...text];
  if (width < 0) return text;
  const padding = " ".repeat(Math.max(width - letters.length, 0));
  if (side === "left") return letters.slice(0, width).join("") + padding;
  return padding + letters.slice(Math.max(letters.length - width, 0)).join("");
}

/** The number of digits tells the unit: days, seconds, or a thousandth, millionth or billionth of one. */
function unixToTime(count: string): Date {
  const millisPerUnit = { 5: 86_400_000, 10: 1000, 13: 1, 16: 1e-3, 19: 1e-6 }[count.length];
  if (!millisPerUnit || !/^\d+$/.test(count)) throw new Error(`${count} is not a Unix time`);
  if (/[1-9]/.test(count.slice(13))) throw new Unsupported("unixToTime is not supported below a millisecond");
  return new Date(count.length > 13 ? Number(count.slice(0, 13)) : Number(count) * millisPerUnit);
}

function toDateInZone(layout: string, zoneName: string, text: string): Date {
  const instant = layoutParser(layout, zone(zoneName))(text);
  return new Date(instant ? instant.seconds * 1000 + instant.nanos / 1e6 : "0001-01-01T00:00:00Z");
}

function fromJson(text: string): unknown {
  try {
    return JSON.parse(text, (_, value: unknown) => (typeof value === "number" ? new Float(value) : value));
  } catch {
    return undefined;
  }
}

export function unsupportedFunction(name: string): TemplateFunction {
  return () => {
    throw new Unsupported(`the template function ${name} is not supported`);
  };
}

export const lineFunctions: Record<string, TemplateFunction> = {
  ...builtIn,
  ...Object.fromEntries(AS_IN_STAGES.map((name) => [name, shared[name]!])),
  ...Object.fromEntries(GIVING_FLOATS.map((name) => [name, givingFloat(shared[name]!)])),
  trunc: cutting("trunc"),
  substr: cutting("substr"),
  bytes: converter(conversions.bytes!),
  duration: converter(conversions.duration!),
  duration_seconds: converter(conversions.duration!),
  count: ofText((source, text) => pattern(source).findAll(text).length),
  urlencode: ofText((text) => builtIn.urlquery!(text)),
  urldecode: ofText((text) => decodeURIComponent(text.replaceAll("+", " "))),
  alignLeft: typed("ns", (width: number, text: string) => align(width, text, "left")),
  alignRight: typed("ns", (width: number, text: string) => align(width, text, "right")),
  unixEpochMillis: (time) => show(member(time, "UnixMilli")),
  unixEpochNanos: (time) => show(member(time, "UnixNano")),
  unixToTime: ofText(unixToTime),
  toDateInZone: ofText(toDateInZone),
  fromJson: ofText(fromJson),
  now: unsupportedFunction("now"),
  js: unsupportedFunction("js"),
  call: unsupportedFunction("call"),
};
