// Turns syntax trees into closures, and finds every mistake that does not depend on the data.
import { messageOf } from "../../../lib/base/errors.js";
import { Attributes } from "../../../lib/wire/otlp/attributes.js";
import { EmbeddedTextError } from "../../syntax/embedded-text.js";
import { didYouMean } from "../../syntax/suggest.js";
import { cachePath, enums, paths, type Path } from "./paths.js";
import { constant, type Binder, type Compiled, type Functions, type Lambda, type OttlFunction } from "./signature.js";
import { Subject, type ContextName, type Getter } from "./subject.js";
import type { CallNode, Expression, PathNode, Statement } from "./syntax.js";
import { as, calculate, comparisons, elementAt, requiredElementAt, withElement, type OttlValue } from "./values.js";

export interface Environment {
  functions: Functions;
  /** Why a function of OTTL is not in `functions`. */
  refusals: Readonly<Record<string, string>>;
  visible: readonly ContextName[];
  /** The context of a path that names none. */
  own?: ContextName;
}

/** A part of a statement that runs only in some contexts. */
export interface Constraint {
  contexts: readonly ContextName[];
  error: EmbeddedTextError;
}

/** Compiles one statement or condition. */
export class Compiler implements Binder {
  /** The contexts that its paths name. */
  readonly used = new Set<ContextName>();
  readonly constraints: Constraint[] = [];
  readonly loaders = new Set<() => Promise<void>>();
  readonly #locals: string[] = [];

  constructor(
    private readonly text: string,
    private readonly environment: Environment,
  ) {}

  statement({ editor, condition }: Statement): Getter<unknown> {
    if (!/^[a-z]/.test(editor.name))
      this.#fail(editor, `a statement starts with an editor, and ${editor.name} is none`);
    if (editor.keys[0]) this.#fail(editor.keys[0], "an editor has no result to index");
    const edit = this.#call(editor).get;
    const applies = condition && this.condition(condition);
    return applies ? (subject) => applies(subject) && edit(subject) : edit;
  }

  condition(node: Expression): Getter<boolean> {
    const { get, constant: known } = this.value(node);
    if (known) this.#blaming(node, () => as.bool(known.value));
    return (subject) => get(subject) === true;
  }

  value(node: Expression): Compiled<OttlValue> {
    switch (node.kind) {
      case "literal":
        return constant(node.value);
      case "symbol":
        return constant(enums.get(node.name) ?? this.#unknown(node, "enum", node.name, enums.keys()));
      case "path":
        return { get: this.#local(node) ?? this.path(node).get };
      case "call":
        if (/^[a-z]/.test(node.name))
          this.#fail(node, `a converter's name starts with a capital, and ${node.name} does not`);
        return this.#indexed(node, this.#call(node), node.keys, requiredElementAt);
      case "list":
        return this.#combine(node, this.#values(node.items), (items) => items.map(as.value));
      case "map":
        return this.#combine(node, this.#values(node.entries.map(([, value]) => value)), (values) =>
          Attributes.from(node.entries.map(([key], index) => [key, as.value(values[index])])),
        );
      case "math":
        return this.#combine(node, this.#values([node.left, node.right]), ([a, b]) => calculate(node.operator, a, b));
      case "negative":
        return this.#combine(node, this.#values([node.operand]), ([operand]) => calculate("-", 0n, operand));
      case "comparison": {
        const holds = comparisons[node.operator];
        const left = this.value(node.left).get;
        const right = this.value(node.right).get;
        return { get: (subject) => holds(left(subject), right(subject)) };
      }
      case "and":
      case "or": {
        const left = this.condition(node.left);
        const right = this.condition(node.right);
        if (node.kind === "and") return { get: (subject) => left(subject) && right(subject) };
        return { get: (subject) => left(subject) || right(subject) };
      }
      case "not": {
        const operand = this.condition(node.operand);
        return { get: (subject) => !operand(subject) };
      }
      case "lambda":
        return this.#fail(node, "a lambda is not a value");
    }
  }

  path(node: Expression): Path {
    if (node.kind !== "path") this.#fail(node, "expected a path");
    const path = this.#field(node);
    if (!node.keys[0]) return path;
    const container = path.container ?? this.#fail(node.keys[0], `${node.names.join(".")} takes no keys`);
    const keys = this.#values(node.keys);
    const [first] = keys;
    const name = first!.constant?.value;
    // The usual path, such as attributes["a"], needs no list of keys.
    if (keys.length === 1 && typeof name === "string") {
      return {
        get: (subject) => elementAt(container.get(subject), name),
        set(subject, value) {
          container.set(subject, as.map(container.get(subject) ?? Attributes.empty).with(name, as.value(value)));
        },
      };
    }
    return {
      get: this.#indexed(node, container, node.keys).get,
      set(subject, value) {
        const route = keys.map(({ get }) => get(subject));
        container.set(subject, withElement(container.get(subject), route, as.value(value)));
      },
    };
  }

  lambda(node: Expression, arity: number): Getter<Lambda> {
    if (node.kind !== "lambda" || node.parameters.length !== arity) {
      this.#fail(node, `expected a lambda with ${arity} parameters`);
    }
    const firstSlot = this.#locals.length;
    this.#locals.push(...node.parameters);
    const body = this.value(node.body).get;
    this.#locals.length = firstSlot;
    return (subject) =>
      (...values) => {
        for (const [index, value] of values.entries()) subject.locals[firstSlot + index] = value;
        return body(subject);
      };
  }

  converter(node: Expression): Getter<Lambda> {
    if (node.kind !== "symbol") this.#fail(node, "expected the name of a converter, such as SHA256");
    const { at, name } = node;
    const given: Expression = { kind: "path", at, names: ["text"], keys: [] };
    const body: Expression = { kind: "call", at, name, arguments: [{ at, value: given }], keys: [] };
    return this.lambda({ kind: "lambda", at, parameters: given.names, body }, 1);
  }

  #local(node: PathNode): Getter<OttlValue> | undefined {
    const slot = node.names.length === 1 ? this.#locals.lastIndexOf(node.names[0]!) : -1;
    return slot < 0 ? undefined : this.#indexed(node, { get: ({ locals }) => locals[slot] }, node.keys).get;
  }

  #field(node: PathNode): Path {
    const { visible, own } = this.environment;
    const [first, ...rest] = node.names;
    const prefix = first === "instrumentation_scope" ? "scope" : first;
    const named = rest.length > 0 ? visible.find((context) => context === prefix) : undefined;
    const context = named ?? own ?? this.#fail(node, `a path must start with one of ${visible.join(", ")}`);
    const name = (named ? rest : node.names).join(".");
    this.used.add(context);
    if (name === "cache") {
      this.#constrain(node, [context], "a statement can use only the cache of its own context");
      return cachePath;
    }
    const known = paths[context];
    return Object.hasOwn(known, name) ? known[name]! : this.#unknown(node, `${context} path`, name, Object.keys(known));
  }

  #call(node: CallNode): Compiled<OttlValue> {
    const { functions, refusals } = this.environment;
    const { name } = node;
    if (Object.hasOwn(refusals, name)) this.#fail(node, `${name} is not supported: ${refusals[name]}`);
    if (!Object.hasOwn(functions, name)) this.#unknown(node, "function", name, Object.keys(functions));
    const callee = functions[name]!;
    if (callee.load) this.loaders.add(callee.load);
    if (callee.contexts)
      this.#constrain(node, callee.contexts, `${name} runs only in the ${callee.contexts[0]} context`);
    const values = this.#arguments(node, callee);
    if (callee.probeWith !== undefined && values.slice(1).every((each) => each.constant)) {
      const others = values.slice(1).map((each) => each.constant!.value);
      this.#blaming(node, () => callee.call(new Subject(), [callee.probeWith, ...others]), `${name}: `);
    }
    const getters = values.map(({ get }) => get);
    const get: Getter<OttlValue> = (subject) =>
      callee.call(
        subject,
        getters.map((each) => each(subject)),
      ) as OttlValue;
    if (callee.isImpure || /^[a-z]/.test(name) || !values.every((each) => each.constant)) return { get };
    return this.#blaming(node, () => constant(get(new Subject())), `${name}: `);
  }

  #arguments(node: CallNode, { parameters }: OttlFunction): Compiled<unknown>[] {
    const names = parameters.map(({ name }) => name);
    const given = new Map<string, Expression>();
    for (const [position, argument] of node.arguments.entries()) {
      // The collector's own docs spell some names in camel case.
      const name =
        argument.name?.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`) ??
        names[position] ??
        this.#fail(argument, `${node.name} takes only ${names.length} arguments`);
      if (!argument.name && node.arguments[position - 1]?.name)
        this.#fail(argument, "after a named argument, all must be named");
      if (!names.includes(name)) this.#unknown(argument, `argument of ${node.name}`, name, names);
      if (given.has(name)) this.#fail(argument, `${name} is given twice`);
      given.set(name, argument.value);
    }
    return parameters.map((parameter) => {
      const { name, fallback } = parameter;
      const value = given.get(name);
      if (value) return this.#blaming(value, () => parameter.bind(value, this), `${name}: `);
      return fallback ? constant(fallback.value) : this.#fail(node, `${node.name} needs the argument ${name}`);
    });
  }

  #values(nodes: readonly Expression[]): Compiled<OttlValue>[] {
    return nodes.map((node) => this.value(node));
  }

  #indexed(
    node: Expression,
    base: Compiled<OttlValue>,
    keys: readonly Expression[],
    lookUp = elementAt,
  ): Compiled<OttlValue> {
    if (keys.length === 0) return base;
    return this.#combine(node, [base, ...this.#values(keys)], (route) => route.reduce(lookUp));
  }

  /** If all the parts are constants, the result is computed now. */
  #combine(
    node: Expression,
    parts: Compiled<OttlValue>[],
    combine: (values: OttlValue[]) => OttlValue,
  ): Compiled<OttlValue> {
    const get: Getter<OttlValue> = (subject) => combine(parts.map((part) => part.get(subject)));
    return parts.every((part) => part.constant) ? this.#blaming(node, () => constant(get(new Subject()))) : { get };
  }

  #constrain({ at }: Expression, contexts: readonly ContextName[], message: string): void {
    this.constraints.push({ contexts, error: new EmbeddedTextError(message, this.text, at) });
  }

  #blaming<T>(node: Expression, step: () => T, prefix = ""): T {
    try {
      return step();
    } catch (error) {
      if (error instanceof EmbeddedTextError) throw error;
      this.#fail(node, prefix + messageOf(error));
    }
  }

  #unknown(node: { at: number }, what: string, name: string, known: Iterable<string>): never {
    this.#fail(node, `there is no ${what} "${name}"${didYouMean(name, known)}`);
  }

  #fail({ at }: { at: number }, message: string): never {
    throw new EmbeddedTextError(message, this.text, at);
  }
}
