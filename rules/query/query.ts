import type { SyntaxNode } from "@lezer/common";
import type { LRParser } from "@lezer/lr";
import { UserError } from "../../lib/base/errors.js";
import { unquoteGo } from "../../lib/labels/quoting.js";

export interface Lexeme {
  kind: "string" | "number" | "word" | "symbol";
  text: string;
  start: number;
}

/** A query language: its upstream grammar, and the checks and workarounds that the grammar lacks. */
export interface Dialect {
  /** A function, so that a hook that parses no rule does not set up the grammar. */
  parser(): LRParser;
  /** Matches a comment, string, number or word, in groups of those names, or else any one character. */
  lexemes: RegExp;
  /**
   * The grammars lag behind the engines. This returns a substitute for each lexeme, chosen so that the grammar accepts
   * the substitutes wherever the engine accepts the original. Checks and edits still see the original text.
   */
  substitutes(lexemes: readonly Lexeme[]): string[];
  /** Throws a UserError for an expression that parses but that the engine rejects. */
  check(query: Query): void;
}

export function lex(text: string, { lexemes }: Dialect): Lexeme[] {
  return [...text.matchAll(lexemes)].flatMap(({ 0: lexeme, index: start, groups = {} }) => {
    const kind = (["string", "number", "word"] as const).find((name) => groups[name]) ?? "symbol";
    return groups.comment ? [] : { kind, text: lexeme, start };
  });
}

/** A parsed expression. The constructor throws a UserError if it does not parse. */
export class Query {
  readonly root: SyntaxNode;
  /** These map offsets in the substituted text to offsets in the original. */
  readonly #starts = new Map<number, number>();
  readonly #ends = new Map<number, number>();

  constructor(
    readonly text: string,
    dialect: Dialect,
  ) {
    const lexemes = lex(text, dialect);
    const substitutes = dialect.substitutes(lexemes);
    let read = "";
    let previousEnd = 0;
    for (const [index, { kind, text: original, start }] of lexemes.entries()) {
      if (kind === "string") unquote(original);
      if (kind === "symbol" && /["'`]/.test(original)) throw new UserError("a string is not closed");
      if (start > previousEnd) read += " ";
      previousEnd = start + original.length;
      for (const character of kind === "string" ? '""' : substitutes[index]!) {
        this.#starts.set(read.length, start);
        read += character;
      }
      this.#ends.set(read.length, previousEnd);
    }
    try {
      this.root = dialect.parser().parse(read).topNode;
    } catch (error) {
      if (!(error instanceof Error) || error.name !== "SyntaxError") throw error;
      const failedAt = Number(/\d+$/.exec(error.message));
      const start = [...this.#starts].find(([offset]) => offset >= failedAt)?.[1];
      if (start === undefined) throw new UserError("the expression ends too early");
      throw new UserError(`syntax error at ${JSON.stringify(text.slice(start, start + 24).trim())}`);
    }
  }

  startOf(node: SyntaxNode): number {
    return this.#starts.get(node.from)!;
  }

  endOf(node: SyntaxNode): number {
    return this.#ends.get(node.to)!;
  }

  textOf(node: SyntaxNode): string {
    return this.text.slice(this.startOf(node), this.endOf(node));
  }

  /** The value of a string or of a name, quoted or not. */
  valueOf(node: SyntaxNode): string {
    const text = this.textOf(node);
    return /^["'`]/.test(text) ? unquote(text) : text;
  }

  /** The nodes of these names, in the order in which they start. */
  find(names: readonly string[], within = this.root): SyntaxNode[] {
    const found: SyntaxNode[] = [];
    within.cursor().iterate((cursor) => {
      if (names.includes(cursor.name)) found.push(cursor.node);
    });
    return found;
  }
}

export function childrenOf(node: SyntaxNode): SyntaxNode[] {
  const children: SyntaxNode[] = [];
  for (let child = node.firstChild; child; child = child.nextSibling) children.push(child);
  return children;
}

function unquote(literal: string): string {
  const body = literal.slice(1, -1);
  if (literal.startsWith("`")) return body;
  // Only the kind of quote that encloses a string may be escaped in it.
  const otherQuote = literal.startsWith('"') ? "\\'" : '\\"';
  const value = body.match(/\\./gs)?.includes(otherQuote) ? undefined : unquoteGo(body);
  if (value === undefined) throw new UserError(`${literal} has an unknown escape; write \\\\ for a backslash`);
  return value;
}

export function refuse(cause: string): never {
  throw new UserError(cause);
}
