import { unquoteGo } from "../../lib/labels/quoting.js";
import { dottedPath, isIdentifier } from "./ast.js";
import type { BinaryOperator, ConfigFile, Expression, ObjectField, Source, Span, Statement } from "./ast.js";
import { collecting, ConfigError, MAX_DIAGNOSTICS, type Diagnostic } from "./diagnostic.js";
import { scan, type Token } from "./scanner.js";

const MAX_NESTING = 200;

/** From the loosest binding to the tightest. */
const operatorLevels = [["||"], ["&&"], ["==", "!=", "<", "<=", ">", ">="], ["+", "-"], ["*", "/", "%"], ["^"]];
const precedence = new Map(operatorLevels.flatMap((operators, level) => operators.map((text) => [text, level])));
const keywords = new Map([
  ["true", true],
  ["false", false],
  ["null", null],
]);

/** Throws every error of the file at once. */
export function parse(source: Source): ConfigFile {
  const errors: Diagnostic[] = [];
  const { tokens, comments } = scan(source, errors);
  const body = new Parser(tokens, errors).file();
  if (errors.length > 0) throw new ConfigError(errors);
  return { source, body, comments };
}

/** Parses every file, even after one has failed. */
export function parseAll(sources: readonly Source[]): ConfigFile[] {
  const errors: Diagnostic[] = [];
  const files = sources.flatMap((source) => collecting(errors, () => parse(source)) ?? []);
  if (errors.length > 0) throw new ConfigError(errors);
  return files;
}

function numberValue(text: string): bigint | number {
  // As in Go, a leading zero makes a number octal.
  const digits = text.replace(/^0(?=[0-7]+$)/, "0o");
  const value = Number(digits);
  return /^\d+$/.test(text) && value <= 2 ** 64 ? BigInt(digits) : value;
}

class Parser {
  #position = 0;
  #depth = 0;
  #cutShort = false;

  constructor(
    private readonly tokens: readonly Token[],
    private readonly errors: Diagnostic[],
  ) {}

  file(): Statement[] {
    return this.#body(false);
  }

  get #token(): Token {
    return this.tokens[this.#position]!;
  }

  #body(inBlock: boolean): Statement[] {
    const body: Statement[] = [];
    const atEnd = (): boolean => this.#token.kind === "end" || (inBlock && this.#token.text === "}");
    const depth = this.#depth;
    while (!atEnd()) {
      const start = this.#position;
      const complete = collecting(this.errors, () => {
        body.push(this.#nested(() => this.#statement()));
        return atEnd() || this.#accept("\n") || this.#expected("a line break");
      });
      this.#depth = depth;
      if (!complete) this.#skipStatement(start, inBlock);
    }
    return body;
  }

  /** Goes to the first line break after the error that is outside the brackets of the statement at `start`. */
  #skipStatement(start: number, inBlock: boolean): void {
    const fault = this.#position;
    const open: string[] = [];
    if (this.errors.length >= MAX_DIAGNOSTICS) start = this.tokens.length - 1;
    for (this.#position = start; this.#token.kind !== "end"; this.#position++) {
      const { kind, text } = this.#token;
      const passed = this.#position >= fault;
      if (passed && open.length === 0 && kind === "newline") {
        this.#position++;
        return;
      }
      if (kind !== "punctuation") continue;
      if (passed && inBlock && text === "}" && open.at(-1) !== "{" && !open.includes("{")) return;
      if ("([{".includes(text)) open.push(text);
      else if (")]}".includes(text)) open.pop();
    }
    // This error also leaves the enclosing blocks unclosed, which is not reported again.
    this.#cutShort = true;
  }

  #statement(): Statement {
    const first = this.#token;
    let name = this.#identifier("an argument or a block");
    while (this.#accept(".")) name += `.${this.#identifier("a name")}`;
    const nameSpan = this.#since(first);
    if (this.#accept("=")) {
      if (name.includes(".")) throw ConfigError.at(nameSpan, "an argument's name cannot hold a dot");
      const value = this.#expression();
      if (dottedPath(value) && (this.#token.kind === "string" || this.#token.text === "{")) {
        throw ConfigError.at(value.span, "a block cannot be a value; declare it by itself and refer to its exports");
      }
      return { kind: "attribute", name, nameSpan, value, span: this.#since(first) };
    }
    const label = this.#token.kind === "string" ? this.#label() : undefined;
    if (!this.#accept("{")) this.#expected(label === undefined ? '"=", a label or "{"' : '"{"');
    const body = this.#body(true);
    if (!this.#accept("}") && !this.#cutShort) throw ConfigError.at(nameSpan, `the block ${name} is never closed`);
    return { kind: "block", name, nameSpan, label, body, span: this.#since(first) };
  }

  #label(): string {
    const token = this.#token;
    const label = this.#string();
    if (token.text.startsWith("`")) throw ConfigError.at(token, "a block's label takes double quotes");
    if (label && !isIdentifier(label)) {
      throw ConfigError.at(token, "a block's label holds only letters, digits and _, and does not start with a digit");
    }
    return label;
  }

  #expression(lowestLevel = 0): Expression {
    const depth = this.#depth;
    let left = this.#unary();
    for (;;) {
      const operator = this.#token.text as BinaryOperator;
      const level = this.#token.kind === "punctuation" ? (precedence.get(operator) ?? -1) : -1;
      if (level < lowestLevel) break;
      this.#descend();
      this.#position++;
      const right = this.#expression(operator === "^" ? level : level + 1);
      left = { kind: "binary", operator, left, right, span: this.#since(left.span) };
    }
    this.#depth = depth;
    return left;
  }

  #unary(): Expression {
    const first = this.#token;
    if (first.text !== "-" && first.text !== "!") return this.#postfix();
    this.#position++;
    const operand = this.#nested(() => this.#unary());
    return { kind: "unary", operator: first.text, operand, span: this.#since(first) };
  }

  #postfix(): Expression {
    const depth = this.#depth;
    this.#descend();
    let target = this.#primary();
    for (; ; this.#descend()) {
      if (this.#accept(".")) {
        const nameSpan = this.#token;
        const name = this.#identifier("a field name");
        target = { kind: "access", target, name, nameSpan, span: this.#since(target.span) };
      } else if (this.#accept("[")) {
        const index = this.#expression();
        this.#expect("]");
        target = { kind: "index", target, index, span: this.#since(target.span) };
      } else if (this.#accept("(")) {
        const args = this.#list(")", () => this.#expression());
        target = { kind: "call", target, args, span: this.#since(target.span) };
      } else break;
    }
    this.#depth = depth;
    return target;
  }

  #primary(): Expression {
    const span = this.#token;
    const { kind, text } = span;
    if (kind === "string") return { kind: "literal", value: this.#string(), span };
    if (kind === "number" || kind === "identifier") {
      this.#position++;
      if (kind === "number") return { kind: "literal", value: numberValue(text), span };
      const value = keywords.get(text);
      return value === undefined ? { kind: "identifier", name: text, span } : { kind: "literal", value, span };
    }
    if (this.#accept("[")) {
      return { kind: "array", items: this.#list("]", () => this.#expression()), span: this.#since(span) };
    }
    if (this.#accept("{")) {
      return { kind: "object", fields: this.#list("}", () => this.#field()), span: this.#since(span) };
    }
    if (!this.#accept("(")) this.#expected("a value");
    const inner = this.#expression();
    this.#expect(")");
    return { kind: "parenthesised", inner, span: this.#since(span) };
  }

  #field(): ObjectField {
    const keySpan = this.#token;
    const key = keySpan.kind === "string" ? this.#string() : this.#identifier("a key");
    this.#expect("=");
    return { key, keySpan, value: this.#expression() };
  }

  #list<Item>(closer: string, item: () => Item): Item[] {
    const items: Item[] = [];
    while (!this.#accept(closer)) {
      items.push(item());
      if (this.#token.kind === "newline") throw ConfigError.at(this.#token, 'missing "," at the end of the line');
      if (this.#token.text !== closer && !this.#accept(",")) this.#expected(`"," or "${closer}"`);
    }
    return items;
  }

  #string(): string {
    const token = this.tokens[this.#position++]!;
    const body = token.text.slice(1, -1);
    const value = token.text.startsWith("`") ? body : unquoteGo(body);
    if (value === undefined)
      throw ConfigError.at(token, "unknown escape; write \\\\ for a backslash, or use a `raw string`");
    return value;
  }

  #identifier(what: string): string {
    if (this.#token.kind !== "identifier" || keywords.has(this.#token.text)) this.#expected(what);
    return this.tokens[this.#position++]!.text;
  }

  #accept(text: string): boolean {
    if (this.#token.text !== text) return false;
    this.#position++;
    return true;
  }

  #expect(text: string): void {
    if (!this.#accept(text)) this.#expected(`"${text}"`);
  }

  #expected(what: string): never {
    const { kind, text } = this.#token;
    // The scanner has reported it.
    if (kind === "illegal") throw new ConfigError([]);
    const names: Partial<Record<Token["kind"], string>> = {
      end: "the end of the file",
      newline: "a line break",
      string: "a string",
    };
    throw ConfigError.at(this.#token, `expected ${what}, found ${names[kind] ?? `"${text}"`}`);
  }

  #since({ source, start }: Span): Span {
    return { source, start, end: this.tokens[this.#position - 1]!.end };
  }

  /** Every walk of the tree recurses, so its depth is bounded here, once. */
  #descend(): void {
    if (++this.#depth > MAX_NESTING) throw ConfigError.at(this.#token, `nested more than ${MAX_NESTING} levels deep`);
  }

  #nested<T>(read: () => T): T {
    this.#descend();
    const result = read();
    this.#depth--;
    return result;
  }
}
