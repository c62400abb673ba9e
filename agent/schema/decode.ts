import type { Span } from "../syntax/ast.js";
import { collecting, type Diagnostic } from "../syntax/diagnostic.js";
import { blaming } from "../syntax/evaluate.js";
import { didYouMean } from "../syntax/suggest.js";
import { valuesEqual, type Value } from "../syntax/value.js";
import type { EvaluatedBlock } from "./evaluated-block.js";
import { PartialChecks, UNKNOWN, UNKNOWN_LIST } from "./partly-known.js";
import { fieldsByName, variantsByName } from "./schema.js";
import type { AttributeField, BlockField, Body, Field, Fields, VariantsField } from "./schema.js";

export interface Findings {
  errors: Diagnostic[];
  warnings: Diagnostic[];
}

interface Decoding extends Findings {
  checks: PartialChecks;
}

/** There is no result for an invalid block. A partial one is UNKNOWN or holds unknown parts, and serves only for further checks. */
type Result<T = unknown> = { value: T; partial?: boolean } | undefined;

/** Checks a block against its schema, and reports every error. Returns undefined if it is invalid or not yet fully known. */
export function decodeBlock<T>(schema: Body<T>, block: EvaluatedBlock, findings: Findings): { value: T } | undefined {
  const result = decodeBody(schema, block, { ...findings, checks: new PartialChecks() });
  return result?.partial ? undefined : (result as Result<T>);
}

function decodeBody(schema: Body<unknown>, block: EvaluatedBlock, findings: Decoding): Result {
  const errorsBefore = findings.errors.length;
  checkNames(schema.fields, block, findings);
  const results = Object.entries(schema.fields).map(([name, field]) => ({
    name,
    result: decodeField(name, field, block, findings),
  }));
  if (findings.errors.length > errorsBefore || results.some(({ result }) => !result)) return undefined;
  const decoded = Object.fromEntries(results.map(({ name, result }) => [name, result!.value]));
  const partial = results.some(({ result }) => result!.partial);
  noteObjections(schema, decoded, block, findings);
  const build = (fields: typeof decoded): unknown => schema.build(fields, block.label);
  const result = collecting(findings.errors, () => ({
    value: blaming(
      block.nameSpan,
      () => (partial ? findings.checks.run(decoded, build) : build(decoded)),
      `${block.name}: `,
    ),
    partial,
  }));
  for (const error of findings.errors.slice(errorsBefore))
    error.span = emptyValueNamedIn(error.message, block) ?? error.span;
  return result;
}

/** An error that names an empty argument belongs at its value, where an unset environment variable can explain it. */
function emptyValueNamedIn(message: string, block: EvaluatedBlock): Span | undefined {
  const words = message.slice(block.name.length).split(/\W+/);
  const attributes = [block, ...block.blocks].flatMap((each) => each.attributes);
  return attributes.find(({ name, value }) => value === "" && words.includes(name))?.valueSpan;
}

function noteObjections(
  schema: Body<unknown>,
  decoded: Record<string, unknown>,
  block: EvaluatedBlock,
  { warnings, checks }: Decoding,
): void {
  const note = (span: Span, message: string): void => {
    warnings.push({ span, message: `${block.name}: ${message}`, refusedByAlloy: true });
  };
  const set = block.attributes.filter(({ value }) => value !== null);
  const given = new Set([...set, ...block.blocks].map(({ name }) => name));
  for (const { name, nameSpan, value = "" } of set) {
    const field = schema.fields[name];
    const needs = field?.kind === "attribute" ? field.needs : undefined;
    if (!needs || value === "" || valuesEqual(value, {}) || needs.some((other) => given.has(other))) continue;
    note(nameSpan, `${name} needs ${needs.join(" or ")}`);
  }
  const objection = schema.objection && checks.run(decoded, (fields) => schema.objection!(fields, given));
  if (typeof objection === "string") note(block.nameSpan, objection);
}

function checkNames(fields: Fields, block: EvaluatedBlock, { errors, warnings }: Decoding): void {
  const named = fieldsByName(fields);
  const check = (name: string, span: Span, what: "argument" | "block", value?: Value): void => {
    const field = named.get(name);
    if (!field)
      errors.push({ span, message: `${block.name} has no ${what} "${name}"${didYouMean(name, named.keys())}` });
    else if (field.kind === "ignored") warnings.push({ span, message: `${name} is ignored: ${field.doc}` });
    else if (field.kind === "refused") {
      // A value that is not yet known is judged when it is.
      const isHarmless = field.harmless !== undefined && (value === undefined || valuesEqual(value, field.harmless));
      if (what === "argument" && (isHarmless || value === null)) return;
      errors.push({ span, message: `${name} is not supported: ${field.doc}` });
    } else if ((field.kind === "attribute") !== (what === "argument")) {
      const form = what === "block" ? `an argument: write ${name} = …` : `a block: write ${name} { … }`;
      errors.push({ span, message: `${name} is ${form}` });
    }
  };
  const seen = new Set<string>();
  for (const { name, nameSpan, value } of block.attributes) {
    if (seen.has(name)) errors.push({ span: nameSpan, message: `${name} is set twice` });
    else check(name, nameSpan, "argument", value);
    seen.add(name);
  }
  for (const { name, nameSpan, label } of block.blocks) {
    check(name, nameSpan, "block");
    const field = named.get(name);
    const labelled = field?.kind === "block" && field.body.labelled === true;
    if (field && field.kind !== "ignored" && labelled !== Boolean(label))
      errors.push({ span: nameSpan, message: `${name} ${labelled ? "needs a" : "takes no"} label` });
  }
}

function decodeField(name: string, field: Field, block: EvaluatedBlock, findings: Decoding): Result {
  if (field.kind === "attribute") return decodeAttribute(name, field, block, findings);
  if (field.kind === "block") return decodeBlocks(name, field, block, findings);
  if (field.kind === "variants") return decodeVariants(name, field, block, findings);
  return { value: undefined };
}

function isList({ type }: AttributeField): boolean {
  return type.name.startsWith("list(");
}

/** A module's optional argument holds null when it is left out, and Alloy lets the module pass that on. */
function meaningOfNull(field: AttributeField): Value | undefined {
  if (!field.required) return field.fallback;
  if (isList(field)) return [];
  return field.type.name === "any" ? null : undefined;
}

function decodeAttribute(name: string, field: AttributeField, block: EvaluatedBlock, { errors }: Decoding): Result {
  const attribute = block.attributes.find((candidate) => candidate.name === name);
  if (attribute && attribute.value === undefined) {
    return { value: field.required && isList(field) ? UNKNOWN_LIST : UNKNOWN, partial: true };
  }
  const value = attribute ? (attribute.value ?? meaningOfNull(field)) : field.fallback;
  if (value === undefined) {
    if (!field.required) return { value };
    errors.push({ span: block.nameSpan, message: `${block.name} needs the argument "${name}"` });
    return undefined;
  }
  const span = attribute?.valueSpan ?? block.nameSpan;
  return collecting(errors, () => ({ value: blaming(span, () => field.type.decode(value), `${name}: `) }));
}

function decodeBlocks(
  name: string,
  { body, presence }: BlockField,
  parent: EvaluatedBlock,
  findings: Decoding,
): Result {
  const given = parent.blocks.filter((block) => block.name === name);
  if (presence === "repeated") return all(given.map((block) => decodeBody(body, block, findings)));
  const [first, second] = given;
  if (second) findings.errors.push({ span: second.nameSpan, message: `${parent.name} takes only one ${name} block` });
  if (first) return decodeBody(body, first, findings);
  if (presence === "optional") return { value: undefined };
  if (presence === "defaults") {
    return decodeBody(body, { name, nameSpan: parent.nameSpan, attributes: [], blocks: [] }, findings);
  }
  findings.errors.push({ span: parent.nameSpan, message: `${parent.name} needs the block "${name}"` });
  return undefined;
}

function decodeVariants(name: string, field: VariantsField, parent: EvaluatedBlock, findings: Decoding): Result {
  const bodies = variantsByName(name, field);
  const given = parent.blocks.filter((block) => bodies.has(block.name));
  return all(given.map((block) => decodeBody(bodies.get(block.name)!, block, findings)));
}

function all(results: Result[]): Result {
  if (!results.every((result) => result !== undefined)) return undefined;
  const values = results.map(({ value }) => value);
  return { value: values.includes(UNKNOWN) ? UNKNOWN_LIST : values, partial: results.some(({ partial }) => partial) };
}
