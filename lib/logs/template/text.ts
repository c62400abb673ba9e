// The less common of Sprig's functions of text.
import { posix } from "node:path";
import { goLower } from "../../base/go-text.js";
import { digest, ofText, pattern, typed, type TemplateFunction } from "./calling.js";
import { show } from "./values.js";

/** A capital starts a word. In a run of capitals, the last starts one if small letters follow: `HTTP`, `Server`. */
function inLowerWords(text: string, joint: string): string {
  return goLower(text.replace(/(?<=\p{Ll})(?=\p{Lu})|(?<=[\p{Lu}\d])(?=\p{Lu}\p{Ll})|[\s_-]/gu, joint));
}

function regexSplit(source: string, text: string, count: number): string[] {
  if (count === 0) return [];
  const parts: string[] = [];
  let start = 0;
  for (const [span] of pattern(source).findAll(text)) {
    const [from, to] = span!;
    if (parts.length === count - 1 || from === text.length) break;
    if (to > 0) parts.push(text.slice(start, from));
    start = to;
  }
  return [...parts, text.slice(start)];
}

function splitn(separator: string, count: number, text: string): Record<string, string> {
  const all = text.split(separator);
  const parts =
    count > 0 && all.length > count ? [...all.slice(0, count - 1), all.slice(count - 1).join(separator)] : all;
  return Object.fromEntries(count === 0 ? [] : parts.map((part, at) => [`_${at}`, part]));
}

/** Go's `path.Dir`: all before the last slash, cleaned. */
function folderOf(path: string): string {
  return posix.normalize(path.slice(0, path.lastIndexOf("/") + 1)).replace(/(?<=.)\/$/, "");
}

const htmlEntities: Record<string, string> = { "<": "&lt;", ">": "&gt;", "&": "&amp;", '"': "&#34;", "'": "&#39;" };

export const textFunctions: Record<string, TemplateFunction> = {
  abbrev: typed("ns", (width: number, text: string) =>
    width < 4 || text.length <= width ? text : `${text.slice(0, width - 3)}...`,
  ),
  nindent: typed("ns", (width: number, text: string) => `\n${text}`.replaceAll("\n", `\n${" ".repeat(width)}`)),
  untitle: ofText((text) => text.replace(/(?<!\S)\S/gu, goLower)),
  initials: ofText((text) => text.match(/(?<!\S)\S/gu)?.join("") ?? ""),
  snakecase: ofText((text) => inLowerWords(text, "_")),
  kebabcase: ofText((text) => inLowerWords(text, "-")),
  plural: typed("ssn", (one: string, many: string, count: number) => (count === 1 ? one : many)),
  splitn: typed("sns", splitn),
  regexSplit: typed("ssn", regexSplit),
  regexQuoteMeta: ofText((text) => text.replace(/[\\.+*?()|[\]{}^$]/g, "\\$&")),
  base: ofText((path) => posix.basename(path) || (path === "" ? "." : "/")),
  dir: ofText(folderOf),
  ext: ofText((path) => /\.[^./]*$/.exec(path)?.[0] ?? ""),
  sha512sum: ofText((text) => digest("sha512", text)),
  html: (value) => show(value).replace(/[<>&"']/g, (character) => htmlEntities[character]!),
  fail(message) {
    throw new Error(show(message));
  },
};
