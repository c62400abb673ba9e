import { createHash } from "node:crypto";
import { UserError } from "../../../../lib/base/errors.js";
import type { Labels } from "../../../../lib/labels/labels.js";
import type { Attributes, Value } from "../../../../lib/wire/otlp/attributes.js";
import { mapItems, mapPoints } from "../../../../lib/wire/otlp/traverse.js";
import { stringAt, textOf } from "../../../../lib/wire/otlp/values.js";
import { oneOfInAnyCase } from "../../../kit/otel/any-case.js";
import { AUTHENTICATED_USER, debugMetrics, inputExport, outputBlock } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import { absentIfEmpty, blocks, body, optional, optionalBlock, required, withDefault } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { attributeValue, matchProperties, type Subject } from "./match.js";
import { processor } from "./processor.js";

type Action = (attributes: Attributes, metadata: Labels) => Attributes;

const action = body(
  {
    action: required(
      oneOfInAnyCase("insert", "update", "upsert", "delete", "hash", "extract", "convert"),
      "What to do.",
    ),
    key: withDefault(t.string, "", "The attribute to act on."),
    value: optional(attributeValue, "The value to set."),
    from_attribute: optional(t.string, "An attribute to take the value from."),
    from_context: optional(
      t.string,
      "A header of the client's request to take it from, as `metadata.<name>`; or `auth.username`, the user that `otelcol.auth.basic` admitted.",
    ),
    pattern: absentIfEmpty(
      t.pattern,
      "For `delete` and `hash`, the keys to act on. For `extract`, each named group sets an attribute.",
    ),
    converted_type: absentIfEmpty(t.oneOf("int", "double", "string"), "For `convert`."),
  },
  ({ action: name, key, value, from_attribute, from_context, pattern, converted_type }): Action => {
    const needs = (holds: unknown, what: string): void => {
      if (!holds) throw new UserError(`${name} needs ${what}`);
    };
    if (name === "delete" || name === "hash") {
      needs(key || pattern, "a key or a pattern");
      const isChosen = (each: string): boolean => each === key || pattern?.test(each) === true;
      if (name === "delete") return (attributes) => attributes.filter((each) => !isChosen(each));
      return (attributes) => attributes.mapValues((old, each) => (isChosen(each) ? hash(old) : old));
    }
    needs(key, "a key");
    if (name === "convert") {
      needs(converted_type, "converted_type");
      return (attributes) => attributes.mapValues((old, each) => (each === key ? convert(old, converted_type!) : old));
    }
    if (name === "extract") {
      needs(Object.keys(pattern?.names ?? {}).length > 0, "a pattern with named groups");
      return (attributes) => {
        const text = stringAt(attributes, key);
        const groups = text === undefined ? undefined : pattern!.match(text);
        if (!groups) return attributes;
        let result = attributes;
        for (const [target, group] of Object.entries(pattern!.names)) result = result.with(target, groups[group] ?? "");
        return result;
      };
    }
    needs(
      [value !== undefined, from_attribute, from_context].filter(Boolean).length === 1,
      "exactly one of value, from_attribute and from_context",
    );
    const header = from_context && metadataKeyOf(from_context);
    return (attributes, metadata) => {
      const fromHeader = header && Object.hasOwn(metadata, header) ? metadata[header] : undefined;
      const result = value ?? (from_attribute ? attributes.get(from_attribute) : fromHeader);
      const applies = name === "upsert" || attributes.has(key) === (name === "update");
      return applies && result !== undefined ? attributes.with(key, result) : attributes;
    };
  },
);

function metadataKeyOf(fromContext: string): string {
  if (fromContext === "auth.username") return AUTHENTICATED_USER;
  if (/^(auth|client)\./.test(fromContext))
    throw new UserError("from_context can read only the request's headers and auth.username");
  return fromContext.replace(/^metadata\./, "").toLowerCase();
}

/** SHA-256 of the bytes that the collector hashes, so that both give one result. */
function hash(value: Value): string {
  let bytes = Buffer.alloc(8);
  if (typeof value === "bigint") bytes.writeBigInt64LE(value);
  else if (typeof value === "number") bytes.writeDoubleLE(value);
  else bytes = typeof value === "boolean" ? Buffer.of(Number(value)) : Buffer.from(textOf(value));
  return createHash("sha256").update(bytes).digest("hex");
}

/** A value that cannot be converted stays as it is. */
function convert(value: Value, type: "int" | "double" | "string"): Value {
  if (type === "string") return textOf(value);
  const text = textOf(typeof value === "boolean" ? Number(value) : value);
  if (type === "double") return text.trim() === "" || isNaN(Number(text)) ? value : Number(text);
  const digits = typeof value === "number" ? Math.trunc(value).toFixed(0) : text;
  const fits = /^[-+]?\d{1,19}$/.test(digits) && BigInt.asIntN(64, BigInt(digits)) === BigInt(digits);
  return fits ? BigInt(digits) : value;
}

export default defineComponent({
  name: "otelcol.processor.attributes",
  summary: "Changes the attributes of log records, spans and metric points.",
  example: `
    otelcol.receiver.otlp "default" {
      grpc {}
      output {
        traces = [otelcol.processor.attributes.default.input]
      }
    }

    otelcol.processor.attributes "default" {
      action {
        action = "insert"
        key = "environment"
        value = "production"
      }
      action {
        action = "hash"
        key = "user.email"
      }
      output {
        traces = [otelcol.exporter.otlp.tempo.input]
      }
    }

    otelcol.exporter.otlp "tempo" {
      client {
        endpoint = "tempo:4317"
      }
    }
  `,
  args: body({
    action: blocks(action, "A change. Changes apply in order."),
    include: optionalBlock(matchProperties, "Change only what matches."),
    exclude: optionalBlock(matchProperties, "Do not change what matches."),
    output: outputBlock,
    ...debugMetrics,
  }),
  exports: { input: inputExport },
  create: (context) =>
    processor(context, (batch, { action: actions, include, exclude }) => {
      const { data, metadata = {} } = batch;
      const { signal } = data;
      const change = <Owner extends { attributes: Attributes }>(owner: Owner, subject: Subject): Owner => {
        if ((include && !include(subject)) || exclude?.(subject)) return owner;
        let { attributes } = owner;
        for (const act of actions) attributes = act(attributes, metadata);
        return attributes === owner.attributes ? owner : { ...owner, attributes };
      };
      const changed = data.edit((request) =>
        mapItems(request, (item, resource, scope) => {
          if ("attributes" in item) return change(item, { signal, item, resource, scope });
          return mapPoints(item, (point) =>
            change(point, { signal, item: { name: item.name, attributes: point.attributes }, resource, scope }),
          );
        }),
      );
      return [{ ...batch, data: changed }];
    }),
});
