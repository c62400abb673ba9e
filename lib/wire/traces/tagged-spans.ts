// Jaeger and Zipkin keep in tags what OTLP has fields for. This undoes the mapping that OpenTelemetry specifies.
import { groupBy } from "../../base/group.js";
import { Attributes, type Value } from "../otlp/attributes.js";
import { emptyResource, emptyScope, spanKinds, statusCodes, type OtlpRequest, type Span } from "../otlp/model.js";
import { identityOf, textOf } from "../otlp/values.js";

export interface TaggedSpan {
  resource: Attributes;
  span: Span;
}

const ERROR = statusCodes.indexOf("ERROR");

export function kindNamed(name: Value): number {
  return Math.max(
    spanKinds.findIndex((kind) => kind === textOf(name).toUpperCase()),
    0,
  );
}

/** `isFailure` tells whether the value of a tag named `error` marks the span as failed. */
export function toRequest(tagged: readonly TaggedSpan[], isFailure: (error: Value) => boolean): OtlpRequest<Span> {
  const identities = new Map<Attributes, string>();
  const resourceOf = ({ resource }: TaggedSpan): string => {
    if (!identities.has(resource)) identities.set(resource, identityOf(resource));
    return identities.get(resource)!;
  };
  return Array.from(groupBy(tagged, resourceOf).values(), (members) => {
    const lifted = members.map(({ span }) => liftTags(span, isFailure));
    const scopes = Array.from(groupBy(lifted, ({ name, version }) => `${name}\0${version}`).values(), (some) => ({
      scope: { ...emptyScope, name: some[0]!.name, version: some[0]!.version },
      schemaUrl: "",
      items: some.map(({ span }) => span),
    }));
    return { resource: { ...emptyResource, attributes: members[0]!.resource }, schemaUrl: "", scopes };
  });
}

/** Returns the span, and the name and version of its scope. */
function liftTags(span: Span, isFailure: (error: Value) => boolean): { span: Span; name: string; version: string } {
  const tags = new Map(span.attributes);
  const take = (...keys: string[]): string => {
    const found = keys.map((key) => textOf(tags.get(key))).find(Boolean) ?? "";
    for (const key of keys) tags.delete(key);
    return found;
  };
  const kind = span.kind || kindNamed(take("span.kind"));
  const statusName = take("otel.status_code").toUpperCase().replace("STATUS_CODE_", "");
  let statusCode = statusCodes.findIndex((code) => code === statusName);
  let statusMessage = take("otel.status_description");
  if (tags.has("error") && isFailure(tags.get("error"))) {
    const error = take("error");
    statusCode = ERROR;
    statusMessage ||= error === "true" ? "" : error;
  }
  const httpStatus = Number(textOf(tags.get("http.response.status_code") ?? tags.get("http.status_code")));
  if (statusCode < 0) statusCode = httpStatus >= (spanKinds[kind] === "SERVER" ? 500 : 400) ? ERROR : 0;
  const traceState = take("w3c.tracestate");
  const name = take("otel.scope.name", "otel.library.name");
  const version = take("otel.scope.version", "otel.library.version");
  return {
    span: { ...span, kind, statusCode, statusMessage, traceState, attributes: Attributes.from(tags) },
    name,
    version,
  };
}
