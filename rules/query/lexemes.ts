// What the PromQL and LogQL readers share.
import { UserError } from "../../lib/base/errors.js";
import { unquoteGo } from "../../lib/labels/quoting.js";

export interface Lexeme {
  kind: "string" | "number" | "word" | "symbol";
  text: string;
  start: number;
}

/** These are symbols only if nothing closes them. */
const openers = new Set(['"', "'", "`", "/*"]);

/**
 * `pattern` matches a comment, string, number or word, in groups of those names, or else a symbol. The lexemes end at a
 * string or comment that is not closed, since each later one would be searched to the end again.
 */
export function lex(text: string, pattern: RegExp): Lexeme[] {
  const lexemes: Lexeme[] = [];
  for (const { 0: lexeme, index: start, groups = {} } of text.matchAll(pattern)) {
    const kind = (["string", "number", "word"] as const).find((name) => groups[name]) ?? "symbol";
    if (!groups.comment) lexemes.push({ kind, text: lexeme, start });
    if (openers.has(lexeme)) break;
  }
  return lexemes;
}

export function unquote(literal: string): string {
  const body = literal.slice(1, -1);
  if (literal.startsWith("`")) return body;
  // Only the kind of quote that encloses a string may be escaped in it.
  const otherQuote = literal.startsWith('"') ? "\\'" : '\\"';
  const value = body.match(/\\./gs)?.includes(otherQuote) ? undefined : unquoteGo(body);
  return value ?? refuse(`${literal} has an unknown escape; write \\\\ for a backslash`);
}

/** Throws the error for a mistake at offset `start`, or at the end of the text if that is undefined. */
export function refuseSyntax(text: string, start: number | undefined): never {
  if (start === undefined) refuse("the expression ends too early");
  return refuse(`syntax error at ${JSON.stringify(text.slice(start, start + 24).trim())}`);
}

export function refuse(cause: string): never {
  throw new UserError(cause);
}
