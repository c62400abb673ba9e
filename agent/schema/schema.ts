// A component's schema gives the static type of its arguments, their check, their defaults and its reference page.
import type { Value } from "../syntax/value.js";
import type { Type } from "./types.js";

export interface AttributeField {
  kind: "attribute";
  type: Type<unknown>;
  required: boolean;
  fallback?: Value;
  /** @internal Arguments beside it, of which Alloy wants one when this is set. See `objecting`. */
  needs?: readonly string[];
}

export interface BlockField {
  kind: "block";
  body: Body<unknown>;
  /** What an absent block means. `defaults` reads it as an empty one. */
  presence: "required" | "optional" | "defaults" | "repeated";
}

/** Blocks named `<field>.<variant>` whose order matters, such as the stages of a pipeline. */
export interface VariantsField {
  kind: "variants";
  /** A function, so that a variant can nest the same field. */
  variants: () => Readonly<Record<string, Body<unknown>>>;
  /** The blocks are named `<variant>` alone. */
  bare?: boolean;
}

/** An argument or block of Alloy's that we do not implement. It is warned about or refused, never skipped. */
export interface UnimplementedField {
  kind: "ignored" | "refused";
  /** A value that needs no unimplemented feature, and so is accepted. */
  harmless?: Value;
}

export type Field<T = unknown> = (AttributeField | BlockField | VariantsField | UnimplementedField) & {
  doc: string;
  /** Never set. It carries the decoded type. */
  decoded?: T;
};

export type Fields = Readonly<Record<string, Field>>;
export type Decoded<F extends Fields> = { readonly [Name in keyof F]: F[Name] extends Field<infer T> ? T : never };

/** The inside of a block: its fields, and what to make of them. */
export interface Body<T, F extends Fields = Fields> {
  fields: F;
  /** Throws a UserError where fields contradict each other. It does no I/O. */
  build(decoded: Readonly<Record<string, unknown>>, label?: string): T;
  /** @internal Names a mistake that the block can run with, but that Alloy refuses. `given` holds what the config sets. */
  objection?(decoded: Readonly<Record<string, unknown>>, given: ReadonlySet<string>): string | undefined;
  /** Whether the block takes a label, which `build` then gets. */
  labelled?: boolean;
  /** For a variant: one line for the reference. */
  doc?: string;
}

export type ArgumentsOf<B> = B extends Body<infer T> ? T : never;

export function body<F extends Fields>(fields: F): Body<Decoded<F>, F>;
export function body<F extends Fields, T>(fields: F, build: (decoded: Decoded<F>, label?: string) => T): Body<T, F>;
export function body(fields: Fields, build = (decoded: Decoded<Fields>): unknown => decoded): Body<unknown> {
  return { fields, build };
}

/**
 * Adds a check for a mistake that Alloy refuses at load. `validate` fails for it and `run` only warns,
 * because a config that a release has run must go on running.
 */
export function objecting<F extends Fields, T>(
  inside: Body<T, F>,
  objection: (decoded: Decoded<F>, given: ReadonlySet<string>) => string | undefined,
): Body<T, F> {
  return { ...inside, objection };
}

/** For an argument that has no effect unless one of `others` is set too. */
export function needing<T>(field: Field<T>, ...others: string[]): Field<T> {
  return field.kind === "attribute" ? { ...field, needs: others } : field;
}

export function required<T>(type: Type<T>, doc: string): Field<T> {
  return { kind: "attribute", type, required: true, doc };
}

export function optional<T>(type: Type<T>, doc: string): Field<T | undefined> {
  return { kind: "attribute", type, required: false, doc };
}

/** `fallback` is spelled as it would be in a config: `"10s"`, not 10000. */
export function withDefault<T>(type: Type<T>, fallback: Value, doc: string): Field<T> {
  return { kind: "attribute", type, required: false, fallback, doc };
}

/** As `withDefault`, for an argument whose empty string Alloy reads as not set. */
export function defaultIfEmpty<T>(type: Type<T>, fallback: Value, doc: string): Field<T> {
  return withDefault({ ...type, decode: (value) => type.decode(value === "" ? fallback : value) }, fallback, doc);
}

/** As `withDefault`, for a number, duration or size whose zero Alloy reads as not set. Its converters write such zeros. */
export function defaultIfZero<T>(type: Type<T>, fallback: Value, doc: string): Field<T> {
  const isZero = (value: Value): boolean =>
    value === 0 || value === 0n || value === "0" || value === "0s" || value === "0B";
  return withDefault({ ...type, decode: (value) => type.decode(isZero(value) ? fallback : value) }, fallback, doc);
}

/** As `optional`, for an argument whose empty string Alloy reads as not set. */
export function absentIfEmpty<T>(type: Type<T>, doc: string): Field<T | undefined> {
  return optional({ ...type, decode: (value) => (value === "" ? undefined : type.decode(value)) }, doc);
}

export function requiredBlock<T>(inside: Body<T>, doc: string): Field<T> {
  return { kind: "block", body: inside, presence: "required", doc };
}

export function optionalBlock<T>(inside: Body<T>, doc: string): Field<T | undefined> {
  return { kind: "block", body: inside, presence: "optional", doc };
}

/** A block that, when absent, has the defaults of its fields. */
export function defaultBlock<T>(inside: Body<T>, doc: string): Field<T> {
  return { kind: "block", body: inside, presence: "defaults", doc };
}

export function blocks<T>(inside: Body<T>, doc: string): Field<readonly T[]> {
  return { kind: "block", body: inside, presence: "repeated", doc };
}

export function variants<T>(choices: () => Readonly<Record<string, Body<T>>>, doc: string): Field<readonly T[]> {
  return { kind: "variants", variants: choices, doc };
}

/** Blocks of several names, in the order in which they are written. */
export function blocksInOrder<T>(choices: Readonly<Record<string, Body<T>>>, doc: string): Field<readonly T[]> {
  return { kind: "variants", variants: () => choices, bare: true, doc };
}

/** Each argument and block under the name that a config gives it, with the variants written out. */
export function fieldsByName(fields: Fields): Map<string, Exclude<Field, VariantsField>> {
  let named = namedFields.get(fields);
  if (named) return named;
  named = new Map<string, Exclude<Field, VariantsField>>();
  namedFields.set(fields, named);
  for (const [name, field] of Object.entries(fields)) {
    if (field.kind !== "variants") named.set(name, field);
    else
      for (const [variant, inside] of variantsByName(name, field)) {
        named.set(variant, { kind: "block", body: inside, presence: "repeated", doc: inside.doc ?? field.doc });
      }
  }
  return named;
}

const namedFields = new WeakMap<Fields, Map<string, Exclude<Field, VariantsField>>>();

export function variantsByName(name: string, field: VariantsField): Map<string, Body<unknown>> {
  return new Map(
    Object.entries(field.variants()).map(([variant, inside]) => [field.bare ? variant : `${name}.${variant}`, inside]),
  );
}

/** Only for what cannot change the data. Setting it gives a warning with `reason`. */
export function ignored(reason: string): Field<undefined> {
  return { kind: "ignored", doc: reason };
}

/** Setting it, other than to `harmless`, is an error with `reason`. */
export function refused(reason: string, harmless?: Value): Field<undefined> {
  return { kind: "refused", doc: reason, harmless };
}
