// Reads JSON in place. Unlike JSON.parse it keeps numbers as they are written, and gives what comes before a fault.
import { QueryError } from "./errors.js";

export class MalformedJson extends Error {}

export interface JsonValue {
  kind: "string" | "object" | "array" | "null" | "scalar";
  /** As it is written, with its quotes or brackets. */
  source: string;
}

const STRING = /"(?:[^"\\]|\\[^])*"/y;
const SPACE = /[ \t\r\n]*/y;
const SCALAR = /(?:true|false|null|[-\d][^ \t\r\n,}\]]*)(?![^ \t\r\n,}\]])/y;

function matchAt(pattern: RegExp, text: string, at: number): string {
  pattern.lastIndex = at;
  const match = pattern.exec(text);
  if (!match) throw new MalformedJson();
  return match[0];
}

function skipSpace(text: string, at: number): number {
  return at + matchAt(SPACE, text, at).length;
}

export function valueAt(text: string, at: number): JsonValue {
  if (text[at] === '"') return { kind: "string", source: matchAt(STRING, text, at) };
  if (text[at] === "{") return { kind: "object", source: blockAt(text, at, "}") };
  if (text[at] === "[") return { kind: "array", source: blockAt(text, at, "]") };
  const source = matchAt(SCALAR, text, at);
  return { kind: source === "null" ? "null" : "scalar", source };
}

function blockAt(text: string, start: number, closer: string): string {
  let depth = 0;
  for (let at = start; at < text.length; at++) {
    if (text[at] === '"') at += matchAt(STRING, text, at).length - 1;
    else if (text[at] === text[start]) depth++;
    else if (text[at] === closer) depth--;
    if (depth === 0) return text.slice(start, at + 1);
  }
  throw new MalformedJson();
}

/** Yields each key of an object, or index of an array, with the offset of its value. */
export function* childrenAt(text: string, start: number, opener: "{" | "["): Generator<[string | number, number]> {
  const closer = opener === "{" ? "}" : "]";
  let at = skipSpace(text, start);
  if (text[at] !== opener) throw new MalformedJson();
  for (let index = 0; ; index++) {
    at = skipSpace(text, at + 1);
    if (text[at] === closer) return;
    let key: string | number = index;
    if (opener === "{") {
      const source = matchAt(STRING, text, at);
      key = unescape(source.slice(1, -1));
      at = skipSpace(text, at + source.length);
      if (text[at] !== ":") throw new MalformedJson();
      at = skipSpace(text, at + 1);
    }
    yield [key, at];
    at = skipSpace(text, at + valueAt(text, at).source.length);
    if (text[at] === closer) return;
    if (text[at] !== ",") throw new MalformedJson();
  }
}

/** Returns the empty string if an escape is unknown. */
function unescape(body: string): string {
  try {
    return body.replace(/(?:\\u[\da-f]{4})+|\\[^]/gi, (escape) => JSON.parse(`"${escape}"`) as string);
  } catch {
    return "";
  }
}

/** A value as the text of a label. Loki resolves the escapes inside an array, but not inside an object. */
export function textOf({ kind, source }: JsonValue): string {
  if (kind === "string") return unescape(source.slice(1, -1));
  if (kind === "array") return unescape(source);
  return kind === "null" ? "" : source;
}

/** Reads a path such as `servers[0].name` or `["user agent"]`. */
export function parseJsonPath(path: string): (string | number)[] {
  const step = /\s*(?:(?:^\s*|(?<=\S\s*)\.\s*)([a-zA-Z_]\w*)|\[\s*(?:"([^"\]]*)"|(\d+))\s*\])\s*/gy;
  const steps = [...path.matchAll(step)];
  if (steps.length === 0 || steps.map(([text]) => text).join("") !== path) {
    throw new QueryError(`${JSON.stringify(path)} is not a JSON path such as a.b[0] or ["a-b"]`);
  }
  return steps.map(([, field, key, index]) => field ?? key ?? Number(index));
}

/** Returns the offset of the value at a path, or undefined if the text has none before its first fault. */
export function findPath(text: string, path: readonly (string | number)[], start = 0): number | undefined {
  const [first, ...rest] = path;
  if (first === undefined) return start;
  try {
    for (const [key, at] of childrenAt(text, start, typeof first === "number" ? "[" : "{")) {
      const found = key === first ? findPath(text, rest, at) : undefined;
      if (found !== undefined) return found;
    }
  } catch (error) {
    if (!(error instanceof MalformedJson)) throw error;
  }
  return undefined;
}
