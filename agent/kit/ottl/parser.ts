import { unquoteGo } from "../../../lib/labels/quoting.js";
import type { Value } from "../../../lib/wire/otlp/attributes.js";
import { EmbeddedTextError } from "../../syntax/embedded-text.js";
import type { Argument, CallNode, Expression, Statement } from "./syntax.js";

interface Token {
  text: string;
  at: number;
}

/** Keeps the recursion of the parser and the compiler within the stack. */
const MAX_TOKENS = 2000;
const TOKEN = /"(?:[^"\\]|\\.)*"|0x[\da-fA-F]+|(?:\d+\.\d*|\.\d+)(?:[eE][-+]?\d+)?|\w+|[=!<>]=|=>|\S/gs;
const keywords = new Map<string, Value>([
  ["nil", undefined],
  ["true", true],
  ["false", false],
]);

export function parseStatement(text: string): Statement {
  return new Parser(text).statement();
}

export function parseCondition(text: string): Expression {
  return new Parser(text).condition();
}

class Parser {
  readonly #tokens: Token[] = [];
  #index = 0;

  constructor(private readonly source: string) {
    for (const { 0: text, index: at } of source.matchAll(TOKEN)) {
      this.#tokens.push({ text, at });
      if (this.#tokens.length > MAX_TOKENS) this.#fail(`a statement has more than ${MAX_TOKENS} parts`);
      // A string that is not closed. Each later quote would be searched to the end again.
      if (text === '"') break;
    }
  }

  statement(): Statement {
    if (!/^[a-zA-Z]/.test(this.#peek().text) || this.#peek(1).text !== "(") this.#expected("an editor such as set(…)");
    const editor = this.#call();
    if (this.#accept("where")) return { editor, condition: this.condition() };
    if (this.#peek().text !== "") this.#expected("where, or the end");
    return { editor };
  }

  condition(): Expression {
    const condition = this.#or();
    if (this.#peek().text !== "") this.#expected("the end");
    return condition;
  }

  #or(): Expression {
    let left = this.#and();
    while (this.#accept("or")) left = { kind: "or", at: left.at, left, right: this.#and() };
    return left;
  }

  #and(): Expression {
    let left = this.#not();
    while (this.#accept("and")) left = { kind: "and", at: left.at, left, right: this.#not() };
    return left;
  }

  #not(): Expression {
    const { at } = this.#peek();
    if (this.#accept("not")) return { kind: "not", at, operand: this.#not() };
    const left = this.#sum();
    const operator = this.#acceptOneOf("==", "!=", "<", "<=", ">", ">=");
    return operator ? { kind: "comparison", at, operator, left, right: this.#sum() } : left;
  }

  #sum(): Expression {
    let left = this.#product();
    for (let operator = this.#acceptOneOf("+", "-"); operator; operator = this.#acceptOneOf("+", "-")) {
      left = { kind: "math", at: left.at, operator, left, right: this.#product() };
    }
    return left;
  }

  #product(): Expression {
    let left = this.#signed();
    for (let operator = this.#acceptOneOf("*", "/"); operator; operator = this.#acceptOneOf("*", "/")) {
      left = { kind: "math", at: left.at, operator, left, right: this.#signed() };
    }
    return left;
  }

  #signed(): Expression {
    const { at } = this.#peek();
    const sign = this.#acceptOneOf("+", "-") ?? "";
    if (/^\.?\d/.test(this.#peek().text)) return { kind: "literal", at, value: this.#number(sign) };
    return sign === "-" ? { kind: "negative", at, operand: this.#operand() } : this.#operand();
  }

  #number(sign: string): Value {
    const { text } = this.#peek();
    let value: Value;
    if (/^0x(?:[\da-fA-F]{2})+$/.test(text) && !sign) value = Buffer.from(text.slice(2), "hex");
    else if (text.includes(".")) value = Number(sign + text);
    else if (/^\d+$/.test(text)) value = BigInt(sign + text);
    else this.#expected("a number, or bytes in pairs of hex digits");
    if (typeof value === "bigint" && value !== BigInt.asIntN(64, value)) this.#fail(`${text} does not fit in 64 bits`);
    this.#index++;
    return value;
  }

  #operand(): Expression {
    const { text, at } = this.#peek();
    if (text.startsWith('"')) return { kind: "literal", at, value: this.#string() };
    if (this.#accept("[")) return { kind: "list", at, items: this.#listUntil("]", () => this.#or()) };
    if (this.#accept("{")) return { kind: "map", at, entries: this.#listUntil("}", () => this.#entry()) };
    if (this.#accept("(")) return this.#startsLambda() ? this.#lambda(at) : this.#group();
    if (!/^[a-zA-Z]/.test(text)) this.#expected("a value");
    if (this.#peek(1).text === "(") return this.#call();
    this.#index++;
    if (keywords.has(text)) return { kind: "literal", at, value: keywords.get(text) };
    if (/^[A-Z]/.test(text)) return { kind: "symbol", at, name: text };
    const names = [text];
    while (this.#accept(".")) names.push(this.#name());
    return { kind: "path", at, names, keys: this.#keys() };
  }

  #entry(): [string, Expression] {
    const key = this.#string();
    this.#expect(":");
    return [key, this.#or()];
  }

  #group(): Expression {
    const inner = this.#or();
    this.#expect(")");
    return inner;
  }

  #startsLambda(): boolean {
    let ahead = 0;
    while (/^(?:\w+|,)$/.test(this.#peek(ahead).text)) ahead++;
    return this.#peek(ahead).text === ")" && this.#peek(ahead + 1).text === "=>";
  }

  #lambda(at: number): Expression {
    const parameters = this.#listUntil(")", () => this.#name());
    this.#expect("=>");
    return { kind: "lambda", at, parameters, body: this.#or() };
  }

  #call(): CallNode {
    const { text: name, at } = this.#peek();
    this.#index += 2;
    return { kind: "call", at, name, arguments: this.#listUntil(")", () => this.#argument()), keys: this.#keys() };
  }

  #argument(): Argument {
    const { at } = this.#peek();
    if (this.#peek(1).text !== "=") return { at, value: this.#or() };
    const name = this.#name();
    this.#expect("=");
    return { at, name, value: this.#or() };
  }

  #keys(): Expression[] {
    const keys: Expression[] = [];
    while (this.#accept("[")) {
      keys.push(this.#sum());
      this.#expect("]");
    }
    return keys;
  }

  #listUntil<Item>(closer: string, item: () => Item): Item[] {
    const items: Item[] = [];
    while (!this.#accept(closer)) {
      if (items.length > 0 && !this.#accept(",")) this.#expected(`a comma or ${closer}`);
      items.push(item());
    }
    return items;
  }

  #name(): string {
    if (!/^[a-z_]/.test(this.#peek().text)) this.#expected("a name");
    return this.#tokens[this.#index++]!.text;
  }

  #string(): string {
    const { text } = this.#peek();
    if (text === '"') this.#fail("this string has no closing quote");
    if (!text.startsWith('"')) this.#expected("a string");
    const value = unquoteGo(text.slice(1, -1));
    if (value === undefined) this.#fail("this string has an invalid escape; write a backslash as \\\\");
    this.#index++;
    return value;
  }

  #peek(ahead = 0): Token {
    return this.#tokens[this.#index + ahead] ?? { text: "", at: this.source.length };
  }

  #accept(text: string): boolean {
    if (this.#peek().text !== text) return false;
    this.#index++;
    return true;
  }

  #acceptOneOf<const Text extends string>(...choices: Text[]): Text | undefined {
    return choices.find((text) => this.#accept(text));
  }

  #expect(text: string): void {
    if (!this.#accept(text)) this.#expected(text);
  }

  #expected(what: string): never {
    this.#fail(`expected ${what}, found ${this.#peek().text || "the end"}`);
  }

  #fail(message: string): never {
    throw new EmbeddedTextError(message, this.source, this.#peek().at);
  }
}
