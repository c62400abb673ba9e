import type { SyntaxNode } from "@lezer/common";
import type { LRParser } from "@lezer/lr";
import { UserError } from "../../lib/base/errors.js";
import { lex, refuseSyntax, unquote, type Lexeme } from "./lexemes.js";

/** A query language: its upstream grammar, and the checks and workarounds that the grammar lacks. */
export interface Dialect {
  /** A function, so that a hook that parses no rule does not set up the grammar. */
  parser(): LRParser;
  /** Matches a comment, string, number or word, in groups of those names, or else any one character. */
  lexemes: RegExp;
  /**
   * The grammar lags behind the engine. This returns a substitute for each lexeme, chosen so that the grammar accepts
   * the substitutes wherever the engine accepts the original. Checks and edits still see the original text.
   */
  substitutes(lexemes: readonly Lexeme[]): string[];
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
    const lexemes = lex(text, dialect.lexemes);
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
      refuseSyntax(text, start);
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
