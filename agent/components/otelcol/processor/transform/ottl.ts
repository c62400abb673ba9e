// The common part of the OpenTelemetry Transformation Language. All the rest is refused when the config is checked.
import { UserError } from "../../../../../lib/base/errors.js";
import { Pattern } from "../../../../../lib/labels/pattern.js";
import { unquoteGo } from "../../../../../lib/labels/quoting.js";
import { spanKindNames } from "../../../../../lib/wire/otlp/json.js";
import type { AnyValue } from "../../../../../lib/wire/otlp/model.js";
import { jsonOf, textOf } from "../../../../../lib/wire/otlp/values.js";
import { severityNames } from "../../../../../lib/logs/severity.js";
import { pathTo, type ContextName, type Getter, type Path, type Subject } from "./paths.js";

export type Condition = (subject: Subject) => boolean;
export type Edit = (subject: Subject) => void;

const MAX_TOKENS = 2000;
const constants = new Map<string, AnyValue | undefined>([
  ["nil", undefined],
  ["true", { boolValue: true }],
  ["false", { boolValue: false }],
  ...severityNames.map((name, index) => [`SEVERITY_NUMBER_${name}`, { intValue: `${index + 1}` }] as const),
  ...spanKindNames.map((name, index) => [name, { intValue: `${index}` }] as const),
]);

/** Compares two values. Returns NaN for values that differ and have no order. */
function order(a: AnyValue | undefined, b: AnyValue | undefined): number {
  if (jsonOf(a) === jsonOf(b)) return 0;
  if (a?.stringValue !== undefined && b?.stringValue !== undefined) return a.stringValue < b.stringValue ? -1 : 1;
  return Number(a?.intValue ?? a?.doubleValue) - Number(b?.intValue ?? b?.doubleValue);
}

const comparisons = new Map<string, (sign: number) => boolean>([
  ["==", (sign) => sign === 0],
  ["!=", (sign) => sign !== 0],
  ["<", (sign) => sign < 0],
  ["<=", (sign) => sign <= 0],
  [">", (sign) => sign > 0],
  [">=", (sign) => sign >= 0],
]);

export class OttlParser {
  readonly #tokens: string[];
  /** The contexts that the paths read so far have named. */
  readonly used = new Set<ContextName>();

  /** `own` is the context of a path that names none. */
  constructor(
    text: string,
    private readonly visible: readonly ContextName[],
    private readonly own: ContextName | undefined,
  ) {
    this.#tokens = text.match(/"(?:[^"\\]|\\.)*"|-?\d+(?:\.\d+)?|[\w.]+|[=!<>]=|\S/g) ?? [];
    if (this.#tokens.length > MAX_TOKENS) throw new UserError(`a statement has more than ${MAX_TOKENS} parts`);
  }

  statement(): Edit {
    const name = this.#tokens.shift() ?? "";
    this.#expect("(");
    const edit = this.#editor(name);
    this.#expect(")");
    const applies = this.#accept("where") ? this.#condition() : () => true;
    return this.#end((subject) => (applies(subject) ? edit(subject) : undefined));
  }

  wholeCondition(): Condition {
    return this.#end(this.#condition());
  }

  #editor(name: string): Edit {
    const filters = ["delete_key", "keep_keys", "delete_matching_keys", "keep_matching_keys"];
    if (name !== "set" && !filters.includes(name))
      throw new UserError(`${name} is not supported; there are set, ${filters.join(", ")}`);
    const path = this.#path();
    this.#expect(",");
    if (name === "set") {
      const read = this.#value();
      return (subject) => {
        const value = read(subject);
        if (value) path.set(subject, value);
      };
    }
    const { owner } = path;
    if (!owner) throw new UserError(`${name} works on attributes`);
    const pattern = name.includes("matching") ? new Pattern(this.#string()) : undefined;
    let keys: string[] = [];
    if (name === "keep_keys") keys = this.#list(() => this.#string());
    else if (name === "delete_key") keys = [this.#string()];
    const kept = ({ key = "" }): boolean =>
      (pattern ? pattern.test(key) : keys.includes(key)) === name.startsWith("keep");
    return (subject) => {
      const target = owner(subject);
      target.attributes = target.attributes.filter(kept);
    };
  }

  #condition(): Condition {
    const alternatives: Condition[][] = [];
    do {
      const terms = [this.#term()];
      while (this.#accept("and")) terms.push(this.#term());
      alternatives.push(terms);
    } while (this.#accept("or"));
    return (subject) => alternatives.some((terms) => terms.every((term) => term(subject)));
  }

  #term(): Condition {
    if (this.#accept("not")) {
      const term = this.#term();
      return (subject) => !term(subject);
    }
    if (this.#accept("(")) {
      const inner = this.#condition();
      this.#expect(")");
      return inner;
    }
    const left = this.#value();
    const holds = comparisons.get(this.#tokens[0] ?? "");
    if (!holds) return (subject) => left(subject)?.boolValue === true;
    this.#tokens.shift();
    const right = this.#value();
    return (subject) => holds(order(left(subject), right(subject)));
  }

  #value(): Getter {
    const [token = "", next] = this.#tokens;
    if (next === "(") return this.#converter();
    let value: AnyValue | undefined;
    if (token.startsWith('"')) value = { stringValue: this.#string() };
    else if (constants.has(token)) value = constants.get(this.#tokens.shift()!);
    else if (/^-?\d/.test(token))
      value = this.#tokens.shift()!.includes(".") ? { doubleValue: Number(token) } : { intValue: token };
    else return this.#path().get;
    return () => value;
  }

  #converter(): Getter {
    const [name] = this.#tokens.splice(0, 2);
    if (name !== "IsMatch" && name !== "Concat")
      throw new UserError(`${name} is not supported; there are IsMatch, Concat`);
    const parts = name === "Concat" ? this.#list(() => this.#value()) : [this.#value()];
    this.#expect(",");
    const text = this.#string();
    this.#expect(")");
    if (name === "Concat")
      return (subject) => ({
        stringValue: parts.map((part) => textOf(part(subject) ?? { stringValue: "<nil>" })).join(text),
      });
    const pattern = new Pattern(text);
    return (subject) => {
      const value = parts[0]!(subject);
      return { boolValue: value !== undefined && pattern.test(textOf(value)) };
    };
  }

  #path(): Path {
    if (!/^[a-z]/.test(this.#tokens[0] ?? "")) this.#expected("a path");
    const text = this.#tokens.shift()!.replace(/^instrumentation_scope\./, "scope.");
    const named = this.visible.find((context) => text.startsWith(`${context}.`));
    const context = named ?? this.own;
    if (!context) throw new UserError(`${text} must start with one of ${this.visible.join(", ")}`);
    this.used.add(context);
    const key = this.#accept("[") ? this.#string() : undefined;
    if (key !== undefined) this.#expect("]");
    return pathTo(context, named ? text.slice(named.length + 1) : text, key);
  }

  #list<Item>(item: () => Item): Item[] {
    const items: Item[] = [];
    this.#expect("[");
    while (!this.#accept("]")) {
      if (items.length > 0) this.#expect(",");
      items.push(item());
    }
    return items;
  }

  #string(): string {
    const value = /^"./s.test(this.#tokens[0] ?? "") ? unquoteGo(this.#tokens[0]!.slice(1, -1)) : undefined;
    if (value === undefined) this.#expected("a valid string");
    this.#tokens.shift();
    return value;
  }

  #accept(token: string): boolean {
    if (this.#tokens[0] !== token) return false;
    this.#tokens.shift();
    return true;
  }

  #expect(token: string): void {
    if (!this.#accept(token)) this.#expected(token);
  }

  #end<T>(result: T): T {
    return this.#tokens.length > 0 ? this.#expected("the end") : result;
  }

  #expected(what: string): never {
    throw new UserError(`expected ${what}, found ${this.#tokens[0] ?? "the end"}`);
  }
}
