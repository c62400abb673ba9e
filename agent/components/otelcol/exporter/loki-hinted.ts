// The mapping of the collector's former Loki exporter: a few labels, and all the rest in the line.
import { escapeLikeGo } from "../../../../lib/base/go-text.js";
import { LabelSet } from "../../../../lib/labels/label-set.js";
import { LogEntry } from "../../../../lib/wire/log-entry.js";
import { Attributes, isList, type Value } from "../../../../lib/wire/otlp/attributes.js";
import type { LogRecord, Resource, Scope } from "../../../../lib/wire/otlp/model.js";
import { jsonOf, labelNameOf, logfmtPair, textOf } from "../../../../lib/wire/otlp/values.js";
import { severityNames } from "../../../../lib/logs/severity.js";
import { jobAndInstance } from "./prometheus-names.js";

const hintNames = ["loki.attribute.labels", "loki.resource.labels", "loki.tenant", "loki.format"];

/** All that a record's labels and line take from its resource. Most records of a scope have the same. */
interface Context {
  labels: LabelSet;
  /** Whether an attribute stays in the line: it is no hint, and has not become a label. */
  stays(key: string): boolean;
  /** The end of the line. */
  tail: string;
}

type Format = "json" | "logfmt" | "raw";

function namesIn(hint: Value): string[] {
  if (hint === undefined) return [];
  const names = isList(hint) ? hint.map(textOf) : textOf(hint).split(",");
  return names.map((name) => name.trim()).filter(Boolean);
}

/** Looks up an attribute. A dotted name may also be a path into nested maps. */
function lookUp(attributes: Attributes, name: string): Value {
  const [head = "", rest] = name.split(/\.(.*)/s);
  const inner = attributes.get(head);
  return attributes.get(name) ?? (rest && inner instanceof Attributes ? lookUp(inner, rest) : undefined);
}

function promoted(attributes: Attributes, hint: Value): [string, string][] {
  return namesIn(hint).flatMap((name): [string, string][] => {
    const value = lookUp(attributes, name);
    return value === undefined ? [] : [[name, textOf(value)]];
  });
}

/** The labels that depend on the record, under the names of the attributes that they come from. */
function ownLabels({ attributes, severityNumber }: LogRecord, resource: Attributes): [string, string][] {
  const labels = [
    ...promoted(resource, attributes.get("loki.resource.labels")),
    ...promoted(attributes, attributes.get("loki.attribute.labels")),
  ];
  const level = severityNames[severityNumber - 1];
  if (level) labels.push(["level", textOf(attributes.get("level") ?? level)]);
  const tenantOwner = resource.has("loki.tenant") ? resource : attributes;
  return [...labels, ...promoted(tenantOwner, tenantOwner.get("loki.tenant"))];
}

export function hintedMapper(resource: Resource, scope: Scope): (record: LogRecord) => LogEntry {
  const { attributes: shared } = resource;
  const sharedLabels = [
    ...Object.entries({ exporter: "OTLP", ...jobAndInstance(resource) }),
    ...promoted(shared, shared.get("loki.resource.labels")),
  ];
  const sharedFormat = shared.get("loki.format");
  const contexts = new Map<string, Context>();

  const newContext = (own: [string, string][], format: Format): Context => {
    const labels = new Map([...sharedLabels, ...own]);
    const named = Array.from(labels, ([name, value]): [string, string] => [labelNameOf(name), value]);
    const stays = (key: string): boolean => !labels.has(key) && !hintNames.includes(key);
    const tail = format === "raw" ? "" : (format === "json" ? jsonTail : logfmtTail)(shared.filter(stays), scope);
    return { labels: LabelSet.of(Object.fromEntries(named)), stays, tail };
  };

  return (record) => {
    const hint = sharedFormat ?? record.attributes.get("loki.format");
    const format = hint === "raw" || hint === "logfmt" ? hint : "json";
    const own = ownLabels(record, shared);
    const key = format + JSON.stringify(own);
    const context = contexts.get(key) ?? newContext(own, format);
    contexts.set(key, context);
    if (format === "raw") return LogEntry.ofText(context.labels, textOf(record.body));
    return LogEntry.ofText(context.labels, (format === "json" ? jsonLine : logfmtLine)(record, context));
  };
}

const jsonScalar = (value: string | number): string => (value ? JSON.stringify(value) : "");
const jsonMap = (attributes: Attributes): string => (attributes.size > 0 ? jsonOf(attributes) : "");

function jsonMembers(members: Record<string, string>): string {
  const present = Object.entries(members).filter(([, json]) => json !== "");
  return present.map(([name, json]) => `"${name}":${json}`).join(",");
}

function jsonTail(resources: Attributes, { name, version, attributes }: Scope): string {
  const scope = jsonMembers({ name: jsonScalar(name), version: jsonScalar(version), attributes: jsonMap(attributes) });
  return escapeLikeGo(jsonMembers({ resources: jsonMap(resources), instrumentation_scope: name && `{${scope}}` }));
}

function jsonLine(record: LogRecord, context: Context): string {
  const own = jsonMembers({
    body: record.body === undefined ? "" : jsonOf(record.body),
    traceid: jsonScalar(record.traceId),
    spanid: jsonScalar(record.spanId),
    severity: jsonScalar(record.severityText),
    flags: jsonScalar(record.flags),
    attributes: jsonMap(record.attributes.filter((key) => context.stays(key))),
  });
  return `{${escapeLikeGo(own)}${own && context.tail ? "," : ""}${context.tail}}`;
}

function pairs(name: string, value: Value): string[] {
  const inner = (key: string | number): string => (name ? `${name}_${key}` : `${key}`);
  if (value instanceof Attributes) return value.entries.flatMap((entry) => pairs(inner(entry.key), entry.value));
  if (isList(value)) return value.flatMap((item, index) => pairs(inner(index), item));
  return value === undefined ? [] : [logfmtPair(name, textOf(value))];
}

function isLogfmt(text: string): boolean {
  const pair = /[^\s="]+=(?:"[^"\\]*(?:\\.[^"\\]*)*"|[^\s="]*)(?: +|$)/y;
  while (pair.lastIndex < text.length) if (!pair.test(text)) return false;
  return text !== "";
}

function logfmtTail(resources: Attributes, { name, version, attributes }: Scope): string {
  const scope = name ? Attributes.of({ name, version: version || undefined, attribute: attributes }) : undefined;
  return [...pairs("resource", resources), ...pairs("instrumentation_scope", scope)].join(" ");
}

function logfmtLine(record: LogRecord, context: Context): string {
  const { body } = record;
  const isMap = body instanceof Attributes;
  let bodyKey = "msg";
  if (isMap) bodyKey = "";
  else if (isList(body)) bodyKey = "body";
  const head = typeof body === "string" && isLogfmt(body) ? [body] : pairs(bodyKey, body);
  const own = { traceID: record.traceId, spanID: record.spanId, severity: record.severityText, flags: record.flags };
  for (const [name, value] of Object.entries(own)) {
    // A field of the record takes the place of the body's key of that name.
    const place = isMap ? head.findIndex((pair) => pair.startsWith(`${name}=`)) : -1;
    if (value) head.splice(place < 0 ? head.length : place, 1, ...pairs(name, value));
  }
  const attributes = record.attributes.filter((key) => context.stays(key));
  return [...head, ...pairs("attribute", attributes), context.tail].filter(Boolean).join(" ");
}
