// The templates in an alert's labels and annotations, with the functions that Prometheus and Loki give them.
import { goSignificant } from "../../lib/base/go-text.js";
import { isIP } from "node:net";
import { joinHostPort, splitHostPort } from "../../lib/base/address.js";
import { isPrometheusDuration, parseDuration } from "../../lib/base/duration.js";
import { messageOf } from "../../lib/base/errors.js";
import { compareText } from "../../lib/base/text.js";
import type { Labels } from "../../lib/labels/labels.js";
import { ofText, type TemplateFunction } from "../../lib/logs/template/calling.js";
import { builtIn, templateFunctions as shared } from "../../lib/logs/template/functions.js";
import { parseTemplate } from "../../lib/logs/template/index.js";
import { Float, member, Scope, show } from "../../lib/logs/template/values.js";
import { QueryError, Unsupported } from "../logql/engine/errors.js";
import { valueOf, type Sample } from "../logql/engine/series.js";
import { unsupportedFunction } from "../logql/engine/template-functions.js";
import { parseGoFloat } from "../logql/numbers.js";

export interface AlertContext {
  /** Unix milliseconds. */
  time: number;
  externalLabels: Labels;
  externalUrl: string;
  query: (expr: string) => Sample[];
}

const SMALL_PREFIXES = ["", "m", "u", "n", "p", "f", "a", "z", "y"];

function ofNumber(call: (value: number) => unknown): TemplateFunction {
  return (given) => {
    const value = typeof given === "string" ? parseGoFloat(given) : given instanceof Float ? given.value : given;
    if (typeof value !== "number") throw new Error(`${JSON.stringify(show(given))} is not a number`);
    return call(value);
  };
}

function scaledUp(value: number, base: number, prefixes: readonly string[]): string {
  let steps = 0;
  for (; Number.isFinite(value) && Math.abs(value) >= base && steps < prefixes.length - 1; steps++) value /= base;
  return goSignificant(value, 4) + prefixes[steps];
}

function scaledDown(value: number): string {
  let steps = 0;
  for (; value !== 0 && Math.abs(value) < 1 && steps < SMALL_PREFIXES.length - 1; steps++) value *= 1000;
  return goSignificant(value, 4) + SMALL_PREFIXES[steps];
}

function humanizeDuration(seconds: number): string {
  if (!Number.isFinite(seconds)) return goSignificant(seconds);
  if (Math.abs(seconds) < 60) return `${scaledDown(seconds)}s`;
  const whole = Math.floor(Math.abs(seconds));
  const parts = [
    `${Math.floor(whole / 86_400)}d`,
    `${Math.floor(whole / 3600) % 24}h`,
    `${Math.floor(whole / 60) % 60}m`,
  ];
  const shown = parts.slice(parts.findIndex((part) => !part.startsWith("0")));
  return `${seconds < 0 ? "-" : ""}${shown.join(" ")} ${whole % 60}s`;
}

function stripDomain(address: string): string {
  const { host = address, port } = splitHostPort(address) ?? {};
  return isIP(host) ? address : joinHostPort(host.split(".")[0]!, port);
}

/** Words start after anything but a letter, a digit, or one of `_`, `'` and `.` inside a word. */
function title(text: string): string {
  return text.replace(/[\p{L}\p{N}_]+(?:['.:][\p{L}_][\p{L}\p{N}_]*)*/gu, (word) =>
    word.replace(/\p{L}/u, (letter) => letter.toUpperCase()),
  );
}

function labelOf(name: unknown, sample: unknown): string {
  return show(member(member(sample, "Labels"), show(name)));
}

const functions: Record<string, TemplateFunction> = {
  ...builtIn,
  humanize: ofNumber((value) =>
    Math.abs(value) < 1 ? scaledDown(value) : scaledUp(value, 1000, ["", "k", "M", "G", "T", "P", "E", "Z", "Y"]),
  ),
  humanize1024: ofNumber((value) => scaledUp(value, 1024, ["", "ki", "Mi", "Gi", "Ti", "Pi", "Ei", "Zi", "Yi"])),
  humanizeDuration: ofNumber(humanizeDuration),
  humanizePercentage: ofNumber((value) => `${goSignificant(value * 100, 4)}%`),
  humanizeTimestamp: ofNumber((value) =>
    Number.isFinite(value) ? show(new Date(value * 1000)) : goSignificant(value),
  ),
  toTime: ofNumber((value) => new Date(value * 1000)),
  parseDuration: ofText((text) => {
    if (!isPrometheusDuration(text.replace(/^-/, ""))) throw new Error(`${JSON.stringify(text)} is not a duration`);
    return new Float(parseDuration(text)! / 1000);
  }),
  toUpper: shared.upper!,
  toLower: shared.lower!,
  title: ofText(title),
  match: shared.regexMatch!,
  reReplaceAll: ofText((source, fresh, text) => shared.regexReplaceAll!(source, text, fresh)),
  safeHtml: ofText((text) => text),
  html: shared.html!,
  stripPort: ofText((address) => (/:\d+$/.test(address) ? (splitHostPort(address)?.host ?? address) : address)),
  stripDomain: ofText(stripDomain),
  args: (...args) => Object.fromEntries(args.map((arg, at) => [`arg${at}`, arg])),
  graphLink: ofText((expr) => `/graph?g0.expr=${show(builtIn.urlquery!(expr))}&g0.tab=0`),
  tableLink: ofText((expr) => `/graph?g0.expr=${show(builtIn.urlquery!(expr))}&g0.tab=1`),
  first(samples) {
    if (!Array.isArray(samples) || samples.length === 0) throw new Error("first was given no samples");
    return samples[0] as unknown;
  },
  label: labelOf,
  value: (sample) => member(sample, "Value"),
  strvalue: (sample) => labelOf("__value__", sample),
  sortByLabel: (name, samples) =>
    (samples as unknown[]).toSorted((a, b) => compareText(labelOf(name, a), labelOf(name, b))),
  ...Object.fromEntries(["call", "js", "tmpl", "toDuration"].map((name) => [name, unsupportedFunction(name)])),
};

function scopeOf(labels: Labels): Scope {
  return new Scope(
    (name) => valueOf(labels, name),
    () => Object.keys(labels),
  );
}

function dataOf({ labels, value }: Sample): object {
  return { Labels: scopeOf(labels), Value: new Float(value) };
}

const VARIABLES = "{{$labels := .Labels}}{{$externalLabels := .ExternalLabels}}{{$value := .Value}}";

/** Throws if the template fails. Loki would put the error's text into the alert. */
export function expandAlertTemplate(source: string, sample: Sample, context: AlertContext): string {
  if (!source.includes("{{")) return source;
  if (/\{\{-?\s*(define|template|block|break|continue)\b/.test(source)) {
    throw new Unsupported("define, template, block, break and continue are not supported in templates");
  }
  const { time, externalLabels, externalUrl, query } = context;
  const own: Record<string, TemplateFunction> = {
    query: ofText((expr) => query(expr).map(dataOf)),
    now: () => new Float(time / 1000),
    externalURL: () => externalUrl,
    pathPrefix: () => externalUrl.replace(/^\w+:\/\/[^/]*|[?#].*/g, ""),
  };
  const { render } = parseTemplate(VARIABLES + source, { functions: { ...functions, ...own }, hasFloats: true });
  try {
    return render({ ...dataOf(sample), ExternalLabels: scopeOf(externalLabels), ExternalURL: externalUrl });
  } catch (error) {
    if (error instanceof Unsupported) throw error;
    const hint =
      messageOf(error) === "cannot compare" ? " values of different types; write 5.0 to compare with $value" : "";
    throw new QueryError(`the template ${JSON.stringify(source)} fails: ${messageOf(error)}${hint}`);
  }
}
