import { UserError } from "../../../../lib/base/errors.js";
import { oneOfInAnyCase } from "../../../kit/otel/any-case.js";
import { AUTHENTICATED_USER, debugMetrics } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import { blocks, body, optional, required, withDefault } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { admitsNone, exportHandler, handlerExports, type AuthHandler } from "./handler.js";

const header = body(
  {
    key: required(t.nonEmptyString, "Name of the header."),
    value: optional(t.secret, "Its value."),
    from_context: optional(
      t.string,
      "A header of the client's request to take it from. The receiver needs `include_metadata`.",
    ),
    from_attribute: optional(
      t.oneOf("username"),
      "Take it from the user that a receiver's `otelcol.auth.basic` admitted.",
    ),
    action: withDefault(
      oneOfInAnyCase("upsert", "insert", "update", "delete"),
      "upsert",
      "What to do with the header.",
    ),
  },
  ({ key, value, from_context, from_attribute, action }) => {
    if (action !== "delete" && [value, from_context, from_attribute].filter(Boolean).length !== 1)
      throw new UserError("set exactly one of value, from_context and from_attribute");
    const source = from_attribute ? AUTHENTICATED_USER : from_context?.toLowerCase();
    return { name: key.toLowerCase(), value, source, action };
  },
);

export default defineComponent({
  name: "otelcol.auth.headers",
  summary: "Sets headers on the requests of exporters.",
  example: `
    otelcol.auth.headers "default" {
      header {
        key = "X-Scope-OrgID"
        value = "shop"
      }
    }

    otelcol.receiver.otlp "default" {
      grpc {}
      output {
        traces = [otelcol.exporter.otlp.tempo.input]
      }
    }

    otelcol.exporter.otlp "tempo" {
      client {
        endpoint = "tempo:4317"
        auth = otelcol.auth.headers.default.handler
      }
    }
  `,
  args: body({ header: blocks(header, "A header to set."), ...debugMetrics }, ({ header: rules }): AuthHandler => ({
    contextKeys: rules.flatMap(({ source }) => source ?? []),
    sign(headers, metadata) {
      for (const { name, value, source, action } of rules) {
        const text = source ? metadata[source] : value?.reveal();
        if (action === "delete") headers.delete(name);
        else if (text !== undefined && (action === "upsert" || headers.has(name) === (action === "update")))
          headers.set(name, text);
      }
    },
    admits: admitsNone("otelcol.auth.headers"),
  })),
  exports: handlerExports,
  create: exportHandler,
});
