import type { Span } from "../../../../lib/wire/otlp/model.js";
import { spanKinds } from "../../../../lib/wire/otlp/model.js";
import { textOf } from "../../../../lib/wire/otlp/values.js";
import * as p from "../signature.js";

/** Returns the first of these attributes that the span has. */
type Lookup = (...keys: string[]) => string | undefined;

function joined(separator: string, ...parts: (string | undefined)[]): string | undefined {
  return parts.filter(Boolean).join(separator) || undefined;
}

function httpName(find: Lookup, targetKey: string): string | undefined {
  const method = find("http.request.method", "http.method");
  return method && joined(" ", method, find(targetKey));
}

function rpcName(find: Lookup): string | undefined {
  const system = find("rpc.system.name", "rpc.system");
  const service = find("rpc.service", "rpc.grpc.service");
  const method = find("rpc.method", "rpc.grpc.method");
  return system && (joined("/", service, method ?? (service && "*")) ?? system);
}

function databaseName(find: Lookup): string | undefined {
  const system = find("db.system.name", "db.system");
  if (!system) return undefined;
  const server = find("server.address") && joined(":", find("server.address"), find("server.port"));
  const object = find("db.collection.name", "db.stored_procedure.name");
  const target = joined(".", find("db.namespace", "db.name"), object) ?? server;
  return find("db.query.summary") ?? joined(" ", find("db.operation.name", "db.operation"), target) ?? system;
}

function messagingName(find: Lookup): string | undefined {
  const system = find("messaging.system");
  if (!system) return undefined;
  let destination = find("messaging.destination.name", "messaging.destination");
  if (find("messaging.destination.temporary") === "true") destination = "(temporary)";
  if (find("messaging.destination.anonymous") === "true") destination = "(anonymous)";
  const server = find("server.address") && joined(":", find("server.address"), find("server.port"));
  const operation = find("messaging.operation.name", "messaging.operation");
  return joined(" ", operation, find("messaging.destination.template") ?? destination ?? server) ?? system;
}

/** The name that the semantic conventions give a span, if they cover it. */
function conventionalName({ kind, attributes }: Span): string | undefined {
  const find: Lookup = (...keys) => keys.map((key) => textOf(attributes.get(key))).find(Boolean);
  switch (spanKinds[kind]) {
    case "SERVER":
      return httpName(find, "http.route") ?? rpcName(find) ?? messagingName(find);
    case "CLIENT":
      return httpName(find, "url.template") ?? rpcName(find) ?? databaseName(find) ?? messagingName(find);
    case "PRODUCER":
    case "CONSUMER":
      return messagingName(find);
    default:
      return undefined;
  }
}

const version = p.refine(p.string("semconv_version"), (text) =>
  /^1\.(?:3[7-9]|4[0-3])\.\d+$/.test(text) ? text : p.fail("expected a version from 1.37.0 to 1.43.0"),
);

export const spanFunctions: p.Functions = {
  IsRootSpan: p.inContext(["span", "spanevent"], [], ({ span }) => span.parentSpanId === ""),
  set_semconv_span_name: p.inContext(
    ["span"],
    [version, p.optional(p.nonEmpty("original_span_name_attribute"))],
    (subject, _, originalKey) => {
      const { span } = subject;
      const name = conventionalName(span) ?? span.name;
      if (name === span.name) return;
      subject.span = {
        ...span,
        name,
        attributes: originalKey ? span.attributes.with(originalKey, span.name) : span.attributes,
      };
    },
  ),
};
