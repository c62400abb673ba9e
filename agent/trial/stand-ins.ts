// What takes the place of a component that must not reach the outside during a trial.
import type { Labels } from "../../lib/labels/labels.js";
import type { ComponentDefinition } from "../runtime/component.js";
import { body, optional, type Body, type Field } from "../schema/schema.js";
import * as t from "../schema/types.js";
import { Capsule, type Value } from "../syntax/value.js";
import { capturers, type Captured } from "./captured.js";

export type Substitute = (definition: ComponentDefinition) => ComponentDefinition;
export type Capture = (writer: string, items: Captured[]) => void;

export const WRITERS = /\.(?:remote_write|write|write_otlp)$|^otelcol\.exporter\.(?!(?:loki|prometheus|debug)$)/;

/** Takes the same names with any values, so that a test needs no real URL or password. */
export function lenient({ fields, labelled }: Body<unknown>): Body<unknown> {
  const loosen = (field: Field): Field => {
    if (field.kind === "attribute") return optional(t.any, field.doc);
    if (field.kind !== "block") return field;
    return { ...field, body: lenient(field.body), presence: field.presence === "repeated" ? "repeated" : "optional" };
  };
  return {
    ...body(Object.fromEntries(Object.entries(fields).map(([name, field]) => [name, loosen(field)]))),
    labelled,
  };
}

function emptyExports({ exports = {} }: ComponentDefinition): Record<string, Value> {
  const emptyOf = ({ placeholder, name }: t.Type<unknown>): Value =>
    placeholder ?? (name.startsWith("list(") ? [] : name.startsWith("map(") ? {} : "");
  return Object.fromEntries(Object.entries(exports).map(([name, { type }]) => [name, emptyOf(type)]));
}

/** Does nothing, and exports empty values. */
export function inert(definition: ComponentDefinition, warning?: string): ComponentDefinition {
  return {
    ...definition,
    create: (context) => ({
      apply() {
        if (warning) context.log.warn(warning);
        context.publish(emptyExports(definition));
      },
    }),
  };
}

/** A writer that hands what it gets to `capture`. */
export function capturing(definition: ComponentDefinition, capture: Capture): ComponentDefinition {
  return {
    ...definition,
    create: (context) => ({
      apply(args) {
        const external = (args as { external_labels?: Labels }).external_labels ?? {};
        const receivers = Object.entries(definition.exports ?? {}).map(([name, { type }]): [string, Value] => {
          const receive = async (batch: never): Promise<void> =>
            capture(context.id, capturers[type.name]!(batch, external));
          return [name, new Capsule(type.name, { receive, flush() {} })];
        });
        context.publish(Object.fromEntries(receivers));
      },
    }),
  };
}
