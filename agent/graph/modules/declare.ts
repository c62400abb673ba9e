// Each use of a `declare` block adds two components around its body: one for its arguments and one for its exports.
import type { ComponentContext, ComponentDefinition } from "../../runtime/component.js";
import { decodeBlock, type Findings } from "../../schema/decode.js";
import { evaluateBlock } from "../../schema/evaluated-block.js";
import { body, optional, required, withDefault, type Field } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import type { Attribute, Block } from "../../syntax/ast.js";
import type { Diagnostic } from "../../syntax/diagnostic.js";
import type { Scope } from "../../syntax/evaluate.js";
import type { Value, ValueObject } from "../../syntax/value.js";

const argumentBody = body({
  optional: withDefault(t.bool, false, "Whether a caller may leave it out."),
  comment: optional(t.string, "What it is for."),
});

/** Any argument or export of a module may be used as a password, so all are treated as secret. */
const hidden = { ...t.any, holdsSecrets: true };

function passThrough(
  name: string,
  fields: [string, Field<Value>][],
  wrap: (value: Value) => Value,
): ComponentDefinition {
  return {
    name,
    summary: `The ${name} of a custom component.`,
    args: body(Object.fromEntries(fields), (values) =>
      Object.fromEntries(Object.entries(values).map(([key, value]) => [key, wrap(value ?? null)])),
    ),
    exports: Object.fromEntries(fields.map(([key, { doc }]) => [key, { type: hidden, doc }])),
    create: publishArguments,
    structural: true,
  };
}

function publishArguments(context: ComponentContext<string>): { apply(values: unknown): void } {
  return { apply: (values) => context.publish(values as ValueObject) };
}

function labelled(blocks: readonly Block[], errors: Diagnostic[]): [string, Block][] {
  const byLabel = new Map<string, Block>();
  for (const block of blocks) {
    const { name, label, nameSpan: span } = block;
    if (!label) errors.push({ span, message: `${name} needs a label` });
    else if (byLabel.has(label)) errors.push({ span, message: `${name} "${label}" is declared twice` });
    else byLabel.set(label, block);
  }
  return [...byLabel];
}

/** With no caller, as for a module that is only being checked, no argument is missing. */
export function argumentsComponent(
  blocks: readonly Block[],
  constants: Scope,
  findings: Findings,
  hasCaller: boolean,
): ComponentDefinition {
  const fields = labelled(blocks, findings.errors).map(([name, block]): [string, Field<Value>] => {
    const errorsBefore = findings.errors.length;
    const settings = { ...block, body: block.body.filter((statement) => statement !== defaultIn(block)) };
    const declared = decodeBlock(argumentBody, evaluateBlock(settings, constants, findings.errors), findings)?.value;
    if (!declared && findings.errors.length === errorsBefore) {
      findings.errors.push({
        span: block.nameSpan,
        message: "only the default of an argument can refer to a component",
      });
    }
    const fallback = evaluateBlock(defaultBlock(block), constants, findings.errors).attributes[0]?.value ?? null;
    const doc = declared?.comment ?? "";
    return [
      name,
      hasCaller && declared?.optional === false ? required(hidden, doc) : withDefault(hidden, fallback, doc),
    ];
  });
  return passThrough("arguments", fields, (value) => ({ value }));
}

function defaultIn(argument: Block): Attribute | undefined {
  return argument.body.find((each): each is Attribute => each.kind === "attribute" && each.name === "default");
}

function defaultBlock(argument: Block): Block {
  const attribute = defaultIn(argument);
  return { ...argument, body: attribute ? [{ ...attribute, name: "value" }] : [] };
}

/** A default that refers to another argument or to a component has to follow it, so it runs as a component too. */
export function liveDefaults(blocks: readonly Block[], caller: Block, constants: Scope): Block[] {
  return blocks
    .filter(({ label }) => label && !caller.body.some(({ name }) => name === label))
    .map(defaultBlock)
    .filter((block) => evaluateBlock(block, constants, []).attributes.some(({ value }) => value === undefined));
}

/** A block that has the value of each `export` block as an argument. */
export function exportsBlock(caller: Block, blocks: readonly Block[], errors: Diagnostic[]): Block {
  const attributes = labelled(blocks, errors).flatMap(([name, { body: statements, nameSpan }]): Attribute[] => {
    const [value] = statements;
    if (statements.length === 1 && value?.kind === "attribute" && value.name === "value") return [{ ...value, name }];
    errors.push({ span: nameSpan, message: 'an export block takes exactly one argument, "value"' });
    return [];
  });
  return { ...caller, body: attributes };
}

export function exportsComponent({ body: attributes }: Block): ComponentDefinition {
  return passThrough(
    "exports",
    attributes.map(({ name }) => [name, withDefault(hidden, null, "")]),
    (value) => value,
  );
}
