import { lex, refuse, refuseSyntax, unquote, type Lexeme } from "../query/lexemes.js";
import { NUMBER_LEXEME } from "./numbers.js";

export const LOGQL_LEXEMES = new RegExp(
  [
    String.raw`(?<comment>#.*|//.*|/\*[^]*?\*/)`,
    /(?<string>"(?:[^"\\\n]|\\.)*"|`[^`]*`)/.source,
    `(?<number>${NUMBER_LEXEME})`,
    String.raw`(?<word>[\p{L}_][\p{L}\p{Nd}_]*)`,
    String.raw`--[a-z][a-z-]*|\[[^\[\]]*\]|/\*|[|!][=~>]|=[=~]|[<>]=|\S`,
  ].join("|"),
  "gu",
);

const keywords = new Set(
  `and bool by decolorize drop group_left group_right ignoring json keep label_format label_replace line_format
   logfmt of offset on or pattern regexp unless unpack unwrap variants without`.split(/\s+/),
);

/** Each level costs the parser a few frames of the stack. */
const MAX_DEPTH = 500;

/** A cursor over the lexemes of an expression. As in Loki, the case of a keyword does not matter. */
export class Tokens {
  readonly #lexemes: Lexeme[];
  #at = 0;
  #depth = 0;

  constructor(private readonly text: string) {
    this.#lexemes = lex(text, LOGQL_LEXEMES);
    if (this.#lexemes.some(({ text }) => /^["`]$/.test(text))) refuse("a string is not closed");
  }

  /** The offset in the text after the last lexeme that was taken. */
  get offset(): number {
    const { start, text } = this.#lexemes[this.#at - 1]!;
    return start + text.length;
  }

  /** Returns a coming lexeme in lower case, or the empty string at the end. */
  peek(ahead = 0): string {
    return this.#lexemes[this.#at + ahead]?.text.toLowerCase() ?? "";
  }

  kind(ahead = 0): Lexeme["kind"] | undefined {
    return this.#lexemes[this.#at + ahead]?.kind;
  }

  /** Takes the next lexeme, as it is written. */
  take(kind?: Lexeme["kind"]): string {
    const lexeme = this.#lexemes[this.#at];
    if (!lexeme || (kind && lexeme.kind !== kind)) this.fail();
    this.#at++;
    return lexeme.text;
  }

  /** Takes the next lexeme if it is one of these, and returns which. */
  accept(...choices: string[]): string | undefined {
    return choices.includes(this.peek()) ? this.take().toLowerCase() : undefined;
  }

  expect(...choices: string[]): string {
    return this.accept(...choices) ?? this.fail();
  }

  string(): string {
    return unquote(this.take("string"));
  }

  /** The name of a function is a label like any other, but a keyword is not. */
  get atLabel(): boolean {
    return this.kind() === "word" && !keywords.has(this.peek());
  }

  label(): string {
    if (keywords.has(this.peek())) refuse(`${this.take()} is a keyword, so it cannot name a label`);
    return this.take("word");
  }

  /** Reads one item or more, with commas between them. */
  list<T>(read: () => T): T[] {
    const items = [read()];
    while (this.accept(",")) items.push(read());
    return items;
  }

  parenthesised<T>(read: () => T): T {
    this.expect("(");
    const inner = this.nested(read);
    this.expect(")");
    return inner;
  }

  nested<T>(read: () => T): T {
    this.#depth++;
    if (this.#depth > MAX_DEPTH) refuse("the expression is nested too deeply");
    const inner = read();
    this.#depth--;
    return inner;
  }

  fail(): never {
    return refuseSyntax(this.text, this.#lexemes[this.#at]?.start);
  }
}
