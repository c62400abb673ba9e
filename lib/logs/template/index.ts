// Go's text/template: actions, pipelines, variables, if, with and range. It is compiled once, to closures.
import { UserError } from "../../base/errors.js";
import { unquoteGo } from "../../labels/quoting.js";
import type { TemplateFunction } from "./calling.js";
import { templateFunctions } from "./functions.js";
import { Float, isTrue, member, plain, show, sortedEntries, type Scope } from "./values.js";

/** What one host of templates offers: the stages, LogQL and alerts each have their own functions. */
export interface Dialect {
  functions: Readonly<Record<string, TemplateFunction>>;
  /** Whether a constant such as `5.0` is a `Float`. Otherwise all numbers are of one type. */
  hasFloats?: boolean;
}

/** A block's variables inherit from those around it. */
type Variables = Record<string, { value: unknown } | undefined>;
type Evaluator = (dot: unknown, variables: Variables, piped?: [unknown]) => unknown;
type Renderer = (dot: unknown, variables: Variables) => string;

/**
 * Compiles a template into a function. That returns undefined where Go would fail, such as for a missing value that is
 * passed to a string function.
 */
export function compileTemplate(source: string): (scope: Scope) => string | undefined {
  const render = parseTemplate(source, { functions: templateFunctions }).render;
  return (scope) => {
    try {
      return render(scope);
    } catch {
      return undefined;
    }
  };
}

export interface Template {
  /** Throws where Go would fail. */
  render: (data: unknown) => string;
  /** The names in each `.a.b` of the source. */
  fields: string[];
}

export function parseTemplate(source: string, dialect: Dialect): Template {
  const parser = new Parser(source, dialect);
  const render = parser.list();
  if (!parser.finished) throw new UserError("the template has an {{else}} or {{end}} too many");
  return { render: (data) => render(data, { $: { value: data } }), fields: parser.fields };
}

const token =
  /\s*("(?:[^"\\\n]|\\.)*"|`[^`]*`|'(?:[^'\\]|\\.)+'|:=|[=|(,]|\)(?:\.\w+)*|[-+]?\d[\w.]*|[$.]?[\p{L}\w.]*)/uy;
const keywords: Record<string, unknown> = { true: true, false: false, nil: null };

class Parser {
  readonly fields: string[] = [];
  #at = 0;
  /** The remaining tokens of the current action. */
  #tokens: string[] = [];

  constructor(
    private readonly source: string,
    private readonly dialect: Dialect,
  ) {}

  get finished(): boolean {
    return this.#tokens.length === 0;
  }

  /** Reads up to the end of the source, or to an `else` or `end`, which it leaves. */
  list(): Renderer {
    const parts: Renderer[] = [];
    while (this.#at < this.source.length) {
      const text = this.#textAndAction();
      parts.push(() => text);
      const [first] = this.#tokens;
      if (first === "else" || first === "end") break;
      if (first === "if" || first === "with" || first === "range") parts.push(this.#control());
      else if (first !== undefined) parts.push(this.#action());
    }
    return (dot, variables) => {
      let text = "";
      for (const part of parts) text += part(dot, variables);
      return text;
    };
  }

  #textAndAction(): string {
    const open = this.source.indexOf("{{", this.#at);
    const text = this.source.slice(this.#at, open < 0 ? undefined : open);
    this.#at = open < 0 ? this.source.length : open + 2;
    if (open < 0) return text;
    const trims = this.#skip(/-\s/y);
    const comment = this.#skip(/\s*\/\*.*?\*\//sy);
    while (!this.#skip(/\s+-\}\}\s*|\s*\}\}/y)) {
      const found = this.#skip(token)?.[1];
      if (!found)
        this.#fail(this.#at < this.source.length ? `unexpected ${this.source[this.#at]}` : "a {{ is not closed");
      this.#tokens.push(found);
    }
    if (this.finished && !comment) this.#fail("an action is empty");
    return trims ? text.trimEnd() : text;
  }

  #skip(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.#at;
    const match = pattern.exec(this.source);
    if (match) this.#at = pattern.lastIndex;
    return match;
  }

  #accept(word: string): boolean {
    if (this.#tokens[0] !== word) return false;
    this.#tokens.shift();
    return true;
  }

  #fail(cause: string): never {
    throw new UserError(`the template is not valid: ${cause}`);
  }

  /** `$a, $b := pipeline`, or a pipeline alone, up to the end of the action. */
  #declaration(): { names: string[]; declares: boolean; evaluate: Evaluator } {
    const sign = this.#tokens.findIndex((each) => each === ":=" || each === "=");
    const head = this.#tokens.splice(0, sign + 1);
    const evaluate = this.#pipeline();
    if (!this.finished) this.#fail(`unexpected ${this.#tokens[0]}`);
    return { names: head.filter((each) => each.startsWith("$")), declares: head.includes(":="), evaluate };
  }

  #action(): Renderer {
    const { names, declares, evaluate } = this.#declaration();
    const [name] = names;
    return (dot, variables) => {
      const value = evaluate(dot, variables);
      if (!name) return show(value ?? "<no value>");
      if (declares) variables[name] = { value };
      else variables[name]!.value = value;
      return "";
    };
  }

  #control(): Renderer {
    const keyword = this.#tokens.shift();
    const { names, evaluate } = this.#declaration();
    const body = this.list();
    const hasElse = this.#accept("else");
    // `else if` shares the `end` of its `if`.
    const chained = hasElse && !this.finished;
    let otherwise: Renderer = () => "";
    if (chained) otherwise = this.#control();
    else if (hasElse) otherwise = this.list();
    if (!chained && !(this.#accept("end") && this.finished)) this.#fail(`{{${keyword}}} has no {{end}}`);

    const enter = (outer: Variables, ...values: unknown[]): Variables => {
      const inner = Object.create(outer) as Variables;
      for (const [at, name] of names.entries()) inner[name] = { value: values.at(at - names.length) };
      return inner;
    };
    return (dot, variables) => {
      const value = evaluate(dot, variables);
      if (!isTrue(value)) return otherwise(dot, enter(variables, value));
      if (keyword !== "range") return body(keyword === "with" ? value : dot, enter(variables, value));
      if (typeof value !== "object") throw new Error("cannot range over this");
      const items: [unknown, unknown][] = Array.isArray(value)
        ? [...value.entries()]
        : sortedEntries(plain(value) as object);
      return items.map(([key, item]) => body(item, enter(variables, key, item))).join("");
    };
  }

  #pipeline(): Evaluator {
    const first = this.#command();
    const rest: Evaluator[] = [];
    while (this.#accept("|")) rest.push(this.#command());
    return (dot, variables) => rest.reduce((value, command) => command(dot, variables, [value]), first(dot, variables));
  }

  #command(): Evaluator {
    const args: Evaluator[] = [];
    const head = this.#operand(args);
    while (!this.finished && !/^[|)]/.test(this.#tokens[0]!)) args.push(this.#operand([]));
    return head;
  }

  /** `args` is filled afterwards, if the operand turns out to be called. */
  #operand(args: Evaluator[]): Evaluator {
    const word = this.#tokens.shift() ?? this.#fail("a value is missing");
    const values = (dot: unknown, variables: Variables, piped: unknown[] = []): unknown[] => [
      ...args.map((arg) => arg(dot, variables)),
      ...piped,
    ];
    const withFields = (base: Evaluator, path: string): Evaluator => {
      const fields = path.split(".").slice(1).filter(Boolean);
      return (dot, variables, piped) =>
        fields.reduce(
          (value, name, at) => member(value, name, at === fields.length - 1 ? values(dot, variables, piped) : []),
          base(dot, variables),
        );
    };
    if (word === "(") {
      const inner = this.#pipeline();
      const close = this.#tokens.shift();
      return withFields(inner, close?.startsWith(")") ? close : this.#fail("a ( is not closed"));
    }
    if (word[0] === "." && !/^\.\d/.test(word)) {
      this.fields.push(...word.split(".").filter(Boolean));
      return withFields((dot) => dot, word);
    }
    const name = word.split(".")[0]!;
    if (word[0] === "$") return withFields((_, variables) => variables[name]!.value, word);
    if (name === "and" || name === "or") return shortCircuit(args, name === "or");
    if (Object.hasOwn(this.dialect.functions, name)) {
      const call = this.dialect.functions[name]!;
      if (name !== word) return withFields(() => call(), word);
      return (dot, variables, piped) => call(...values(dot, variables, piped).map(plain));
    }
    const constant = this.#constant(word);
    return () => constant;
  }

  #constant(word: string): unknown {
    if (Object.hasOwn(keywords, word)) return keywords[word];
    if (word[0] === "`") return word.slice(1, -1);
    if (word[0] === '"' || word[0] === "'") {
      const text = unquoteGo(word.slice(1, -1)) ?? this.#fail(`${word} has an unknown escape`);
      return word[0] === '"' ? text : text.codePointAt(0);
    }
    if (!isNaN(Number(word))) {
      return this.dialect.hasFloats && /^[-+]?\d*[.e]/i.test(word) ? new Float(Number(word)) : Number(word);
    }
    return this.#fail(/^\w+$/.test(word) ? `there is no function "${word}"` : `unexpected ${word}`);
  }
}

function shortCircuit(args: Evaluator[], stopAt: boolean): Evaluator {
  return (dot, variables, piped) => {
    let value: unknown;
    for (const arg of args) {
      value = arg(dot, variables);
      if (isTrue(value) === stopAt) return value;
    }
    return piped ? piped[0] : value;
  };
}
