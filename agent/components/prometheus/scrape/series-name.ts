// The part of an exposition line that names a series: `name{label="value"}` or `{"name", "label"="value"}`.
import { UserError } from "../../../../lib/base/errors.js";

const TAB = 9;
const NEWLINE = 10;
const SPACE = 32;
const QUOTE = 34;
const BACKSLASH = 92;
const OPEN = 123;
export const CLOSE = 125;

/** The bytes end inside a series' labels. That is an error only at the end of the page. */
export class LabelsCutShort extends UserError {}

export function isBlank(byte: number | undefined): boolean {
  return byte === SPACE || byte === TAB;
}

const inBareName = Uint8Array.from({ length: 256 }, (_, byte) => Number(/[\w:]/.test(String.fromCharCode(byte))));

/** Returns where the name that begins at `start` ends. As in Prometheus, a label's value may hold a line break. */
export function seriesNameEnd(page: Buffer, start: number): number {
  let at = start;
  while (at < page.length && inBareName[page[at]!]) at++;
  const bareEnd = at;
  while (isBlank(page[at])) at++;
  if (page[at] !== OPEN) return bareEnd;
  for (let quoted = false; at < page.length && (quoted || page[at] !== NEWLINE); at++) {
    if (page[at] === QUOTE) quoted = !quoted;
    else if (page[at] === BACKSLASH) at++;
    else if (page[at] === CLOSE && !quoted) return at + 1;
  }
  throw new (at < page.length ? UserError : LabelsCutShort)("the labels are not closed");
}

const quotedText = String.raw`"([^"\\]*(?:\\.[^"\\]*)*)"`;
/** Prometheus needs no comma after a label's value. */
const labelPair = new RegExp(
  String.raw`(?:([a-zA-Z_]\w*)|${quotedText})[ \t]*(?:=[ \t]*${quotedText}[ \t]*,?|,|$)[ \t]*`,
  "sy",
);

export function parseSeriesName(text: string): Map<string, string> {
  const [, name, inside = ""] = /^([a-zA-Z_:][\w:]*)?[ \t]*(?:\{[ \t]*(.*)\})?$/s.exec(text) ?? [];
  const labels = new Map(name ? [["__name__", name]] : []);
  labelPair.lastIndex = 0;
  while (labelPair.lastIndex < inside.length) {
    const [, bare, quoted, value] = labelPair.exec(inside) ?? [];
    if (quoted === undefined && value === undefined) throw new UserError("a label is malformed");
    const label = value === undefined ? "__name__" : (bare ?? unescapeText(quoted!));
    if (labels.has(label)) throw new UserError(`the label ${label} is given twice`);
    labels.set(label, unescapeText(value ?? quoted!));
  }
  if (!labels.get("__name__")) throw new UserError("expected a metric name");
  return labels;
}

export function unescapeText(text: string): string {
  if (!text.includes("\\")) return text;
  return text.replace(/\\([\\"n])/g, (_, escaped: string) => (escaped === "n" ? "\n" : escaped));
}
