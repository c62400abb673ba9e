import { UserError } from "../../../lib/base/errors.js";
import { Pattern } from "../../../lib/labels/pattern.js";
import { applyBinary } from "../operators.js";
import { isArray, isNumber, isObject, valuesEqual, type Value } from "../value.js";
import { checkLength } from "./signature.js";

/** From one node to those that it selects. */
type Step = (node: Value) => readonly Value[];
type Test = (node: Value) => boolean;

const MAX_TOKENS = 500;
/** In a function, since its Unicode class would otherwise be compiled at every start. */
const token = (): RegExp =>
  /\s*("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|(?<!\.)-?\d+\.\d+|[\p{L}\d_-]+|\.\.|[=!<>]=|=~|&&|\|\||\S)/gu;

/** The values that a JSONPath selects. The `$` and the first dot may be left out. */
export function selectPath(root: Value, path: string): Value[] {
  return new PathParser(path, root).whole()(root) as Value[];
}

function children(node: Value): readonly Value[] {
  return isArray(node) ? node : isObject(node) ? Object.values(node) : [];
}

function descendants(node: Value): Value[] {
  return [node, ...children(node).flatMap(descendants)];
}

function field(name: string): Step {
  return (node) => (isObject(node) && Object.hasOwn(node, name) ? [node[name]!] : []);
}

function compare(operator: string, a: Value | undefined, b: Value | undefined): boolean {
  if (a === undefined || b === undefined) return operator === "!=";
  if (operator === "==" || operator === "!=") return valuesEqual(a, b) === (operator === "==");
  const texts = typeof a === "string" && typeof b === "string";
  if (operator === "=~") return texts && new Pattern(b).test(a);
  return (texts || (isNumber(a) && isNumber(b))) && applyBinary(operator as "<", a, b) === true;
}

class PathParser {
  readonly #tokens: string[];

  constructor(
    path: string,
    private readonly root: Value,
  ) {
    this.#tokens = [...path.matchAll(token())].map((match) => match[1]!);
    if (this.#tokens.length > MAX_TOKENS) throw new UserError(`the JSONPath has more than ${MAX_TOKENS} parts`);
  }

  whole(): Step {
    if (!this.#accept("$") && !this.#accept("@") && /^[^.[]/.test(this.#tokens[0] ?? "")) this.#tokens.unshift(".");
    const path = this.#steps();
    return this.#tokens.length > 0 ? this.#unexpected() : path;
  }

  #steps(): Step {
    const steps: Step[] = [];
    for (;;) {
      const deep = this.#accept("..");
      if (deep) steps.push(descendants);
      const dotted = deep || this.#accept(".");
      if (this.#accept("[")) steps.push(this.#union());
      else if (!dotted) break;
      else if (this.#accept("*")) steps.push(children);
      else steps.push(field(this.#take(/^[\p{L}\d_-]/u) ?? this.#unexpected()));
    }
    const advance = (nodes: Value[], step: Step): Value[] => {
      checkLength(nodes.length * 16);
      return nodes.flatMap(step);
    };
    return (node) => steps.reduce(advance, [node]);
  }

  #union(): Step {
    const selectors = [this.#selector()];
    while (this.#accept(",")) selectors.push(this.#selector());
    if (!this.#accept("]")) this.#unexpected();
    return (node) => selectors.flatMap((selector) => selector(node));
  }

  #selector(): Step {
    if (this.#accept("*")) return children;
    if (this.#accept("?")) {
      const test = this.#either();
      return (node) => children(node).filter(test);
    }
    const name = this.#quoted();
    if (name !== undefined) return field(name);
    const start = this.#integer();
    if (!this.#accept(":")) {
      if (start === undefined) this.#unexpected();
      return (node) => (isArray(node) && node.at(start) !== undefined ? [node.at(start)!] : []);
    }
    const end = this.#integer();
    const stride = (this.#accept(":") ? this.#integer() : undefined) ?? 1;
    if (stride < 1) throw new UserError("the step of a JSONPath slice must be above 0");
    return (node) => (isArray(node) ? node.slice(start, end).filter((_, index) => index % stride === 0) : []);
  }

  #either(): Test {
    const alternatives: Test[][] = [];
    do {
      const conditions = [this.#condition()];
      while (this.#accept("&&")) conditions.push(this.#condition());
      alternatives.push(conditions);
    } while (this.#accept("||"));
    return (node) => alternatives.some((conditions) => conditions.every((test) => test(node)));
  }

  #condition(): Test {
    if (this.#accept("!")) {
      const test = this.#condition();
      return (node) => !test(node);
    }
    if (this.#accept("(")) {
      const test = this.#either();
      return this.#accept(")") ? test : this.#unexpected();
    }
    const left = this.#operand();
    const operator = this.#take(/^([=!]=|=~|[<>]=?)$/);
    if (!operator) return (node) => left(node).length > 0;
    const right = this.#operand();
    return (node) => compare(operator, left(node)[0], right(node)[0]);
  }

  #operand(): Step {
    if (this.#accept("@")) return this.#steps();
    if (this.#accept("$")) {
      const found = this.#steps()(this.root);
      return () => found;
    }
    const word = this.#take(/^(true|false|null|-?(0|[1-9]\d*)(\.\d+)?)$/);
    const literal = word === undefined ? (this.#quoted() ?? this.#unexpected()) : (JSON.parse(word) as Value);
    return () => [literal];
  }

  #quoted(): string | undefined {
    return this.#take(/^["']./s)
      ?.slice(1, -1)
      .replace(/\\(["'\\])/g, "$1");
  }

  #integer(): number | undefined {
    const digits = this.#take(/^-?\d+$/);
    return digits === undefined ? undefined : Number(digits);
  }

  #take(wanted: RegExp): string | undefined {
    return wanted.test(this.#tokens[0] ?? "") ? this.#tokens.shift() : undefined;
  }

  #accept(text: string): boolean {
    return this.#tokens[0] === text && this.#tokens.shift() !== undefined;
  }

  #unexpected(): never {
    const [found] = this.#tokens;
    throw new UserError(found === undefined ? "the JSONPath ends too soon" : `unexpected ${found} in the JSONPath`);
  }
}
