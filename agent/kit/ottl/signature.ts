// How a function declares its parameters. Their types give those of its body, and the checks of its arguments.
// Import the parameters as `* as p`.
import { BoundedCache } from "../../../lib/base/bounded-cache.js";
import { UserError } from "../../../lib/base/errors.js";
import { Pattern } from "../../../lib/labels/pattern.js";
import type { Attributes, Value } from "../../../lib/wire/otlp/attributes.js";
import type { Path } from "./paths.js";
import type { ContextName, Getter, Subject } from "./subject.js";
import type { Expression } from "./syntax.js";
import { as, type OttlValue } from "./values.js";

/** `constant` is set if the value does not depend on the data. */
export interface Compiled<T> {
  get: Getter<T>;
  constant?: { value: T };
}

export type Lambda = (...values: Value[]) => OttlValue;

/** What a parameter can make of its argument. */
export interface Binder {
  value(node: Expression): Compiled<OttlValue>;
  path(node: Expression): Path;
  lambda(node: Expression, arity: number): Getter<Lambda>;
  /** A converter, given by name, that takes one value. */
  converter(node: Expression): Getter<Lambda>;
}

export interface Parameter<T> {
  name: string;
  /** Present if the argument may be left out. */
  fallback?: { value: T };
  bind(node: Expression, binder: Binder): Compiled<T>;
}

export interface OttlFunction {
  parameters: readonly Parameter<unknown>[];
  /** Where it can run, if not everywhere. The first is the context that is inferred. */
  contexts?: readonly ContextName[];
  /** Its result is not decided by its arguments alone. */
  isImpure?: boolean;
  /** A stand-in for the first argument. If all others are constants, a trial call checks them when the config loads. */
  probeWith?: Value;
  /** Loads a library that `call` needs. */
  load?: () => Promise<void>;
  call(subject: Subject, values: unknown[]): OttlValue | void;
}

export type Functions = Readonly<Record<string, OttlFunction>>;
export type Values<P extends readonly Parameter<unknown>[]> = {
  -readonly [I in keyof P]: P[I] extends Parameter<infer T> ? T : never;
};

export function constant<T>(value: T): Compiled<T> {
  return { get: () => value, constant: { value } };
}

/** A constant is converted at once, so that a bad one is found when the config is checked. */
export function converted<From, To>(
  { get, constant: known }: Compiled<From>,
  convert: (value: From) => To,
): Compiled<To> {
  return known ? constant(convert(known.value)) : { get: (subject) => convert(get(subject)) };
}

export function refine<From, To>(base: Parameter<From>, convert: (value: From) => To): Parameter<To> {
  return { name: base.name, bind: (node, binder) => converted(base.bind(node, binder), convert) };
}

const MAX_CACHED = 64;

/** As `refine`, for a string that is costly to convert, and that the data may supply again and again. */
export function prepared<T>(name: string, prepare: (text: string) => T): Parameter<T> {
  const cache = new BoundedCache<string, T>(MAX_CACHED);
  return refine(string(name), (text) => cache.getOrCompute(text, prepare));
}

export function optional<T>(base: Parameter<T>): Parameter<T | undefined>;
export function optional<T>(base: Parameter<T>, fallback: T): Parameter<T>;
export function optional<T>(base: Parameter<T>, fallback?: T): Parameter<T | undefined> {
  return { ...base, fallback: { value: fallback } };
}

export function any(name: string): Parameter<OttlValue> {
  return { name, bind: (node, binder) => binder.value(node) };
}

function typed<T>(check: (value: OttlValue) => T): (name: string) => Parameter<T> {
  return (name) => refine(any(name), check);
}

export const value = typed(as.value);
export const string = typed(as.string);
export const int = typed(as.int);
export const number = typed(as.number);
export const bool = typed(as.bool);
export const map = typed(as.map);
export const list = typed(as.list);
export const time = typed(as.time);
export const duration = typed(as.duration);
export const strings = typed((given) => as.list(given).map(as.string));
export const nonEmpty = typed((given) => as.string(given) || fail("expected a string that is not empty"));
export const count = typed((given) => (as.int(given) >= 0 ? Number(given) : fail("expected an int of 0 or more")));

export function fail(message: string): never {
  throw new UserError(message);
}

export function pattern(name: string): Parameter<Pattern> {
  return prepared(name, (source) => new Pattern(source));
}

export function oneOf<const Choice extends string>(name: string, ...choices: Choice[]): Parameter<Choice> {
  return refine(
    string(name),
    (text) => choices.find((each) => each === text) ?? fail(`expected one of ${choices.join(", ")}`),
  );
}

/** A list whose elements may be times and the like, which no list in the data can hold. */
export function anyList(name: string): Parameter<readonly OttlValue[]> {
  return {
    name,
    bind(node, binder) {
      if (node.kind !== "list") return converted(binder.value(node), as.list);
      const items = node.items.map((item) => binder.value(item).get);
      return { get: (subject) => items.map((get) => get(subject)) };
    },
  };
}

export function lambda(name: string, arity: number): Parameter<Lambda> {
  return { name, bind: (node, binder) => ({ get: binder.lambda(node, arity) }) };
}

export function converterName(name: string): Parameter<Lambda> {
  return { name, bind: (node, binder) => ({ get: binder.converter(node) }) };
}

/** A function that computes a value from its arguments. */
export function converter<const P extends readonly Parameter<unknown>[]>(
  parameters: P,
  compute: (...values: Values<P>) => OttlValue,
): OttlFunction {
  return { parameters, call: (_, values) => compute(...(values as Values<P>)) };
}

const target: Parameter<Path> = { name: "target", bind: (node, binder) => constant(binder.path(node)) };

/** A function whose first argument is a path. `edit` gets its value, and returns the new one or nil for no change. */
export function editor<const P extends readonly Parameter<unknown>[]>(
  parameters: P,
  edit: (current: OttlValue, ...values: Values<P>) => OttlValue,
  check?: (current: OttlValue) => unknown,
): OttlFunction {
  return {
    parameters: [target, ...parameters],
    call(subject, values) {
      const path = values[0] as Path;
      const current = path.get(subject);
      check?.(current);
      values[0] = current;
      const result = edit(...(values as [OttlValue, ...Values<P>]));
      if (result !== undefined && result !== current) path.set(subject, result);
    },
  };
}

export function mapEditor<const P extends readonly Parameter<unknown>[]>(
  parameters: P,
  edit: (current: Attributes, ...values: Values<P>) => Attributes,
): OttlFunction {
  return editor(parameters, edit as (current: OttlValue, ...values: Values<P>) => OttlValue, as.map);
}

/** Unlike an editor, it does not read its target, so a value that arrived as bytes is not decoded to be replaced. */
export const setter: OttlFunction = {
  parameters: [target, any("value")],
  call(subject, [path, given]) {
    if (given !== undefined) (path as Path).set(subject, given as OttlValue);
  },
};

/** A function that reads or edits the current span, metric or point, and so runs only in some contexts. */
export function inContext<const P extends readonly Parameter<unknown>[]>(
  contexts: readonly ContextName[],
  parameters: P,
  run: (subject: Subject, ...values: Values<P>) => OttlValue | void,
): OttlFunction {
  return { parameters, contexts, isImpure: true, call: (subject, values) => run(subject, ...(values as Values<P>)) };
}

/** Returns a maker of converters that need a large library. It is loaded only if a config uses one of them. */
export function usingLibrary<Library>(importLibrary: () => Promise<Library>) {
  let library: Library;
  const load = async (): Promise<void> => {
    library ??= await importLibrary();
  };
  return <const P extends readonly Parameter<unknown>[]>(
    parameters: P,
    compute: (library: Library, ...values: Values<P>) => OttlValue,
  ): OttlFunction => ({ ...converter(parameters, (...values) => compute(library, ...values)), load, isImpure: true });
}
