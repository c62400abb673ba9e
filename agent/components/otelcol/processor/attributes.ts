import { createHash } from "node:crypto";
import { UserError } from "../../../../lib/base/errors.js";
import type { Labels } from "../../../../lib/labels/labels.js";
import { dataOf, mapItems, type AnyValue, type Attributed, type Metric } from "../../../../lib/wire/otlp/model.js";
import { Telemetry } from "../../../../lib/wire/otlp/telemetry.js";
import { textOf } from "../../../../lib/wire/otlp/values.js";
import { debugMetrics, inputExport, outputBlock } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import { blocks, body, optional, optionalBlock, required, withDefault } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { attributeValue, matchProperties, type Subject } from "./match.js";
import { processor } from "./processor.js";

type Action = (attributes: Map<string, AnyValue>, metadata: Labels) => void;

const action = body(
  {
    action: required(t.oneOf("insert", "update", "upsert", "delete", "hash", "extract", "convert"), "What to do."),
    key: withDefault(t.string, "", "The attribute to act on."),
    value: optional(attributeValue, "The value to set."),
    from_attribute: optional(t.string, "An attribute to take the value from."),
    from_context: optional(t.string, "A header of the client's request to take it from, as `metadata.<name>`."),
    pattern: optional(
      t.pattern,
      "For `delete` and `hash`, the keys to act on. For `extract`, each named group sets an attribute.",
    ),
    converted_type: optional(t.oneOf("int", "double", "string"), "For `convert`."),
  },
  ({ action: name, key, value, from_attribute, from_context, pattern, converted_type }): Action => {
    const needs = (holds: unknown, what: string): void => {
      if (!holds) throw new UserError(`${name} needs ${what}`);
    };
    if (name === "delete" || name === "hash") {
      needs(key || pattern, "a key or a pattern");
      return (attributes) => {
        for (const [each, old] of attributes) {
          if (each !== key && !pattern?.test(each)) continue;
          if (name === "delete") attributes.delete(each);
          else attributes.set(each, { stringValue: hash(old) });
        }
      };
    }
    needs(key, "a key");
    if (name === "convert") {
      needs(converted_type, "converted_type");
      return (attributes) => {
        const old = attributes.get(key);
        if (old) attributes.set(key, convert(old, converted_type!));
      };
    }
    if (name === "extract") {
      needs(Object.keys(pattern?.names ?? {}).length > 0, "a pattern with named groups");
      return (attributes) => {
        const text = attributes.get(key)?.stringValue;
        const groups = text === undefined ? undefined : pattern!.match(text);
        if (!groups) return;
        for (const [target, group] of Object.entries(pattern!.names))
          attributes.set(target, { stringValue: groups[group] ?? "" });
      };
    }
    needs(
      [value, from_attribute, from_context].filter(Boolean).length === 1,
      "exactly one of value, from_attribute and from_context",
    );
    if (/^(auth|client)\./.test(from_context ?? ""))
      throw new UserError("from_context can read only the request's headers");
    const header = from_context?.replace(/^metadata\./, "").toLowerCase();
    return (attributes, metadata) => {
      const fromHeader = header && Object.hasOwn(metadata, header) ? { stringValue: metadata[header] } : undefined;
      const result = value ?? (from_attribute ? attributes.get(from_attribute) : fromHeader);
      if (result && (name === "upsert" || attributes.has(key) === (name === "update"))) attributes.set(key, result);
    };
  },
);

/** SHA-256 of the bytes that the collector hashes, so that both give one result. */
function hash(value: AnyValue): string {
  let bytes = Buffer.alloc(8);
  if (value.intValue !== undefined) bytes.writeBigInt64LE(BigInt(value.intValue));
  else if (value.doubleValue !== undefined) bytes.writeDoubleLE(value.doubleValue);
  else bytes = value.boolValue === undefined ? Buffer.from(textOf(value)) : Buffer.of(Number(value.boolValue));
  return createHash("sha256").update(bytes).digest("hex");
}

/** A value that cannot be converted stays as it is. */
function convert(value: AnyValue, type: "int" | "double" | "string"): AnyValue {
  const text = value.boolValue === undefined || type === "string" ? textOf(value) : `${Number(value.boolValue)}`;
  if (type === "string") return { stringValue: text };
  if (type === "double") return text.trim() === "" || isNaN(Number(text)) ? value : { doubleValue: Number(text) };
  const digits = value.doubleValue === undefined ? text : Math.trunc(value.doubleValue).toFixed(0);
  return /^[-+]?\d{1,19}$/.test(digits) && BigInt.asIntN(64, BigInt(digits)) === BigInt(digits)
    ? { intValue: `${BigInt(digits)}` }
    : value;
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
      const change = <Owner extends Attributed>(owner: Owner, subject: Subject): Owner => {
        if ((include && !include(subject)) || exclude?.(subject)) return owner;
        const attributes = new Map(owner.attributes.map(({ key = "", value = {} }) => [key, value]));
        for (const act of actions) act(attributes, metadata);
        return { ...owner, attributes: Array.from(attributes, ([key, value]) => ({ key, value })) };
      };
      const request = mapItems(data.request, (item, resource, scope) => {
        if ("attributes" in item) return change(item, { signal, item, resource, scope });
        const found = dataOf(item);
        const dataPoints = found?.data.dataPoints.map((point) =>
          change(point, { signal, item: { name: item.name, attributes: point.attributes }, resource, scope }),
        );
        return found && ({ ...item, [found.kind]: { ...found.data, dataPoints } } satisfies Metric);
      });
      return [{ ...batch, data: Telemetry.of(signal, request) }];
    }),
});
