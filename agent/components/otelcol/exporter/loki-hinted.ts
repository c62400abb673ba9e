// The mapping of the collector's former Loki exporter: a few labels, and all the rest in the line.
import { escapeLikeGo } from "../../../../lib/base/go-text.js";
import { LabelSet } from "../../../../lib/labels/label-set.js";
import { LogEntry } from "../../../../lib/wire/log-entry.js";
import type { AnyValue, Attributed, KeyValue, LogRecord, Scope } from "../../../../lib/wire/otlp/model.js";
import { attribute, hexOf, jsonOf, labelNameOf, logfmtPair, textOf } from "../../../../lib/wire/otlp/values.js";
import { severityNames } from "../../../../lib/logs/severity.js";
import { jobAndInstance } from "./prometheus-names.js";

const hintNames = ["loki.attribute.labels", "loki.resource.labels", "loki.tenant", "loki.format"];

interface Contents {
  record: LogRecord;
  scope?: Scope;
  /** The attributes without the hints and without those that became labels. */
  attributes: KeyValue[];
  resources: KeyValue[];
}

function namesIn(hint: AnyValue | undefined): string[] {
  const names = hint?.arrayValue ? hint.arrayValue.values.map(textOf) : textOf(hint).split(",");
  return names.map((name) => name.trim()).filter(Boolean);
}

/** Looks up an attribute. A dotted name may also be a path into nested maps. */
function lookUp(owner: Attributed | undefined, name: string): AnyValue | undefined {
  const [head = "", rest] = name.split(/\.(.*)/s);
  const inner = rest && attribute(owner, head)?.kvlistValue;
  return attribute(owner, name) ?? (inner ? lookUp({ attributes: inner.values }, rest) : undefined);
}

/** The labels of a record, under the names of the attributes that they come from. */
function labelsFor(record: LogRecord, resource: Attributed | undefined): Map<string, string> {
  const labels = new Map([["exporter", "OTLP"]]);
  const { job, instance } = jobAndInstance(resource);
  if (job !== undefined) labels.set("job", job);
  if (instance !== undefined) labels.set("instance", instance);
  const promote = (owner: Attributed | undefined, names: string[]): void => {
    for (const name of names) {
      const value = lookUp(owner, name);
      if (value) labels.set(name, textOf(value));
    }
  };
  promote(resource, namesIn(attribute(resource, "loki.resource.labels")));
  promote(resource, namesIn(attribute(record, "loki.resource.labels")));
  promote(record, namesIn(attribute(record, "loki.attribute.labels")));
  const level = severityNames[(record.severityNumber ?? 0) - 1];
  if (level) labels.set("level", textOf(attribute(record, "level") ?? { stringValue: level }));
  const tenantOwner = attribute(resource, "loki.tenant") ? resource : record;
  promote(tenantOwner, namesIn(attribute(tenantOwner, "loki.tenant")));
  return labels;
}

export function hintedEntry(record: LogRecord, resource?: Attributed, scope?: Scope): LogEntry {
  const labels = labelsFor(record, resource);
  const rest = (owner: Attributed | undefined): KeyValue[] =>
    owner?.attributes.filter(({ key = "" }) => !labels.has(key) && !hintNames.includes(key)) ?? [];
  const contents = { record, scope, attributes: rest(record), resources: rest(resource) };
  const format = textOf(attribute(resource, "loki.format") ?? attribute(record, "loki.format"));
  let line: string;
  if (format === "raw") line = textOf(record.body);
  else if (format === "logfmt") line = logfmtLine(contents);
  else line = escapeLikeGo(jsonLine(contents));
  const named = Array.from(labels, ([name, value]): [string, string] => [labelNameOf(name), value]);
  return LogEntry.ofText(LabelSet.of(Object.fromEntries(named)), line);
}

function jsonLine({ record, scope, attributes, resources }: Contents): string {
  const scalar = (value: string | number | undefined): string => (value ? JSON.stringify(value) : "");
  const map = (values: KeyValue[] = []): string => (values.length > 0 ? jsonOf({ kvlistValue: { values } }) : "");
  const object = (members: Record<string, string>): string => {
    const present = Object.entries(members).filter(([, json]) => json !== "");
    return `{${present.map(([name, json]) => `"${name}":${json}`).join(",")}}`;
  };
  return object({
    body: Object.keys(record.body ?? {}).length > 0 ? jsonOf(record.body) : "",
    traceid: scalar(hexOf(record.traceId)),
    spanid: scalar(hexOf(record.spanId)),
    severity: scalar(record.severityText),
    flags: scalar(record.flags),
    attributes: map(attributes),
    resources: map(resources),
    instrumentation_scope: scope?.name
      ? object({ name: scalar(scope.name), version: scalar(scope.version), attributes: map(scope.attributes) })
      : "",
  });
}

function pairs(name: string, value: AnyValue = {}): string[] {
  const inner = (key: string | number): string => (name ? `${name}_${key}` : `${key}`);
  if (value.kvlistValue)
    return value.kvlistValue.values.flatMap(({ key = "", value: item }) => pairs(inner(key), item));
  if (value.arrayValue) return value.arrayValue.values.flatMap((item, index) => pairs(inner(index), item));
  if (Object.keys(value).length === 0) return [];
  return [logfmtPair(name, textOf(value))];
}

function isLogfmt(text: string): boolean {
  const pair = /[^\s="]+=(?:"[^"\\]*(?:\\.[^"\\]*)*"|[^\s="]*)(?: +|$)/y;
  while (pair.lastIndex < text.length) if (!pair.test(text)) return false;
  return text !== "";
}

function logfmtLine({ record, scope, attributes, resources }: Contents): string {
  const { body = {} } = record;
  const scalar = (name: string, value: string | number | undefined): string[] =>
    value ? pairs(name, { stringValue: `${value}` }) : [];
  const map = (name: string, values: KeyValue[] = []): string[] => pairs(name, { kvlistValue: { values } });
  let bodyKey = "msg";
  if (body.kvlistValue) bodyKey = "";
  else if (body.arrayValue) bodyKey = "body";
  const head = isLogfmt(body.stringValue ?? "") ? [body.stringValue!] : pairs(bodyKey, body);
  const own = {
    traceID: hexOf(record.traceId),
    spanID: hexOf(record.spanId),
    severity: record.severityText,
    flags: record.flags,
  };
  for (const [name, value] of Object.entries(own)) {
    // A field of the record takes the place of the body's key of that name.
    const place = body.kvlistValue ? head.findIndex((pair) => pair.startsWith(`${name}=`)) : -1;
    if (value) head.splice(place < 0 ? head.length : place, 1, ...scalar(name, value));
  }
  const named = scope?.name ? scope : undefined;
  return [
    ...head,
    ...map("attribute", attributes),
    ...map("resource", resources),
    ...scalar("instrumentation_scope_name", scope?.name),
    ...scalar("instrumentation_scope_version", named?.version),
    ...map("instrumentation_scope_attribute", named?.attributes),
  ].join(" ");
}
