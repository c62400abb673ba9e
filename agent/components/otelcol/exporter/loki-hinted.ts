// The mapping of the collector's former Loki exporter: a few labels, and all the rest in the line.
import { LabelSet } from "../../../../lib/labels/label-set.js";
import { LogEntry } from "../../../../lib/push/log-entry.js";
import { severityNames } from "../../../../lib/push/otlp/json.js";
import type { AnyValue, Attributed, KeyValue, LogRecord, Scope } from "../../../../lib/push/otlp/model.js";
import { attribute, hexOf, jsonOf, labelNameOf, logfmtPair, textOf } from "../../../../lib/push/otlp/values.js";

const hintNames = ["loki.attribute.labels", "loki.resource.labels", "loki.tenant", "loki.format"];

interface Contents {
  record: LogRecord;
  scope?: Scope;
  /** Less the hints, and less those that became labels. */
  attributes: KeyValue[];
  resources: KeyValue[];
}

function namesIn(hint: AnyValue | undefined): string[] {
  const names = hint?.arrayValue ? hint.arrayValue.values.map(textOf) : textOf(hint).split(",");
  return names.map((name) => name.trim()).filter(Boolean);
}

/** A dotted name may also lead into maps. */
function lookUp(owner: Attributed | undefined, name: string): AnyValue | undefined {
  const [head = "", rest] = name.split(/\.(.*)/s);
  const inner = rest && attribute(owner, head)?.kvlistValue;
  return attribute(owner, name) ?? (inner ? lookUp({ attributes: inner.values }, rest) : undefined);
}

export function hintedEntry(record: LogRecord, resource?: Attributed, scope?: Scope): LogEntry {
  const hint = (name: string): string => textOf(attribute(resource, name) ?? attribute(record, name));
  const ofResource = (name: string): string => textOf(attribute(resource, name));
  const service = ofResource("service.name");
  const labels = new Map([
    ["exporter", "OTLP"],
    ["job", service && [ofResource("service.namespace"), service].filter(Boolean).join("/")],
    ["instance", ofResource("service.instance.id")],
  ]);
  const promote = (owner: Attributed | undefined, names: string[]): KeyValue[] => {
    for (const name of names) {
      const value = lookUp(owner, name);
      if (value) labels.set(labelNameOf(name), textOf(value));
    }
    return owner?.attributes.filter(({ key = "" }) => !names.includes(key) && !hintNames.includes(key)) ?? [];
  };
  const level = severityNames[(record.severityNumber ?? 0) - 1];
  if (level) labels.set("level", level);
  const resources = promote(
    resource,
    [resource, record].flatMap((owner) => namesIn(attribute(owner, "loki.resource.labels"))),
  );
  const attributes = promote(record, [
    ...namesIn(attribute(record, "loki.attribute.labels")),
    ...(level ? ["level"] : []),
  ]);
  const tenant = hint("loki.tenant") && hint(hint("loki.tenant"));
  if (tenant) labels.set("__tenant_id__", tenant);

  const format = hint("loki.format");
  const contents = { record, scope, attributes, resources };
  const line = format === "raw" ? textOf(record.body) : format === "logfmt" ? logfmtLine(contents) : jsonLine(contents);
  return LogEntry.ofText(LabelSet.of(Object.fromEntries(labels)), line);
}

function jsonLine({ record, scope, attributes, resources }: Contents): string {
  const scalar = (value: string | number | undefined): string => (value ? JSON.stringify(value) : "");
  const map = (values: KeyValue[] = []): string => (values.length > 0 ? jsonOf({ kvlistValue: { values } }) : "");
  const object = (members: Record<string, string>): string =>
    `{${Object.entries(members)
      .flatMap(([name, json]) => (json ? `"${name}":${json}` : []))
      .join(",")}}`;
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
  return [
    ...(isLogfmt(body.stringValue ?? "")
      ? [body.stringValue]
      : pairs(body.kvlistValue ? "" : body.arrayValue ? "body" : "msg", body)),
    ...scalar("traceID", hexOf(record.traceId)),
    ...scalar("spanID", hexOf(record.spanId)),
    ...scalar("severity", record.severityText),
    ...scalar("flags", record.flags),
    ...map("attribute", attributes),
    ...map("resource", resources),
    ...scalar("instrumentation_scope_name", scope?.name),
    ...scalar("instrumentation_scope_version", scope?.version),
    ...map("instrumentation_scope_attribute", scope?.attributes),
  ].join(" ");
}
