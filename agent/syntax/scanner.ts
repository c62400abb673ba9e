import { identifierEnd, type Source, type Span } from "./ast.js";
import { MAX_DIAGNOSTICS, type Diagnostic } from "./diagnostic.js";

export interface Token extends Span {
  kind: "identifier" | "number" | "string" | "punctuation" | "newline" | "illegal" | "end";
  text: string;
}

type Lexeme = [kind: Token["kind"] | "space" | "comment", pattern: RegExp];

const lexemes: Lexeme[] = [
  ["space", /[ \t\r]+/y],
  ["newline", /\n/y],
  ["comment", /\/\/[^\n]*|\/\*[^]*?\*\//y],
  ["number", /(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?/y],
  ["string", /"[^"\\\n]*(?:\\[^\n][^"\\\n]*)*"|`[^`]*`/y],
  ["punctuation", /\|\||&&|[=!<>]=|\/(?!\*)|[-+*%^=!<>{}()[\],.]/y],
];

const hints: Record<string, string> = {
  '"': "the string is not closed on its line",
  "`": "the raw string is never closed",
  "/": "the comment is never closed",
  "'": "strings take double quotes",
  "“": 'strings take straight double quotes (")',
  "#": "comments start with //",
};

function explain(character: string): string {
  if (!/[\p{Z}\p{C}]/u.test(character)) return hints[character] ?? `unexpected character ${JSON.stringify(character)}`;
  return `unexpected invisible character U+${character.codePointAt(0)!.toString(16).toUpperCase().padStart(4, "0")}`;
}

/** As in Go, a line break is a token only after something that can end a statement. */
export function scan(source: Source, errors: Diagnostic[]): { tokens: Token[]; comments: Span[] } {
  const { text } = source;
  const tokens: Token[] = [];
  const comments: Span[] = [];
  for (let start = 0, end = 0; start < text.length && errors.length < MAX_DIAGNOSTICS; start = end) {
    const isHere = ([, pattern]: Lexeme): boolean => {
      pattern.lastIndex = start;
      if (!pattern.test(text)) return false;
      end = pattern.lastIndex;
      return end > start;
    };
    end = identifierEnd(text, start);
    const kind = end > start ? "identifier" : lexemes.find(isHere)?.[0];
    if (!kind) {
      const character = String.fromCodePoint(text.codePointAt(start)!);
      errors.push({ span: { source, start, end: start + 1 }, message: explain(character) });
      // Skip to the end of the line, or to the end of the file for a raw string or comment that is never closed.
      const lineEnd = "`/".includes(character) ? -1 : text.indexOf("\n", start);
      end = lineEnd < 0 ? text.length : lineEnd;
      tokens.push({ kind: "illegal", text: character, source, start, end });
      continue;
    }
    if (kind === "space") continue;
    const lexeme = text.slice(start, end);
    if (kind === "comment") comments.push({ source, start, end });
    if (kind !== "comment" && kind !== "newline") tokens.push({ kind, text: lexeme, source, start, end });
    else if (lexeme.includes("\n") && endsStatement(tokens.at(-1))) {
      tokens.push({ kind: "newline", text: "\n", source, start, end: start });
    }
  }
  tokens.push({ kind: "end", text: "", source, start: text.length, end: text.length });
  return { tokens, comments };
}

function endsStatement(token: Token | undefined): boolean {
  if (!token || token.kind === "newline") return false;
  return token.kind !== "punctuation" || ")]}".includes(token.text);
}
