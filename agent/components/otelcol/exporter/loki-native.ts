// The mapping of Loki's own OTLP endpoint.
import { LabelSet } from "../../../../lib/labels/label-set.js";
import { LogEntry } from "../../../../lib/wire/log-entry.js";
import { Attributes } from "../../../../lib/wire/otlp/attributes.js";
import type { LogRecord, Resource, Scope } from "../../../../lib/wire/otlp/model.js";
import { textOf } from "../../../../lib/wire/otlp/values.js";

export const lokiIndexAttributes = [
  "service.name",
  "service.namespace",
  "service.instance.id",
  "deployment.environment",
  "deployment.environment.name",
  "cloud.region",
  "cloud.availability_zone",
  "container.name",
  "k8s.cluster.name",
  "k8s.namespace.name",
  "k8s.pod.name",
  "k8s.container.name",
  "k8s.replicaset.name",
  "k8s.deployment.name",
  "k8s.statefulset.name",
  "k8s.daemonset.name",
  "k8s.cronjob.name",
  "k8s.job.name",
];

const nameInLoki = (key: string): string => key.replace(/\W/gu, "_").replace(/^(?=\d)/, "key_");

/** Returns attributes as pairs. A nested map yields one pair for each of its entries. */
function flatten({ entries }: Attributes, prefix = ""): [string, string][] {
  return entries.flatMap(({ key, value }): [string, string][] =>
    value instanceof Attributes ? flatten(value, `${prefix}${key}_`) : [[nameInLoki(prefix + key), textOf(value)]],
  );
}

function present(fields: Record<string, string | number | bigint>): [string, string][] {
  return Object.entries(fields).flatMap(([name, value]): [string, string][] => (value ? [[name, `${value}`]] : []));
}

export function nativeMapper(
  indexed: readonly string[],
  resource: Resource,
  scope: Scope,
): (record: LogRecord) => LogEntry {
  const ofResource = (isIndexed: boolean): [string, string][] =>
    flatten(resource.attributes.filter((key) => indexed.includes(key) === isIndexed));
  const values = Object.fromEntries(ofResource(true));
  const labels = LabelSet.of({ ...values, service_name: values.service_name || "unknown_service" });
  const shared = [
    ...ofResource(false),
    ...flatten(scope.attributes),
    ...present({
      scope_name: scope.name,
      scope_version: scope.version,
      scope_dropped_attributes_count: scope.droppedAttributesCount,
    }),
  ];
  return (record) => {
    const own = present({
      observed_timestamp: record.time && record.observedTime,
      severity_number: record.severityNumber,
      severity_text: record.severityText,
      dropped_attributes_count: record.droppedAttributesCount,
      flags: record.flags,
      trace_id: record.traceId,
      span_id: record.spanId,
    });
    const entry = LogEntry.ofText(labels, textOf(record.body));
    entry.metadata = Object.fromEntries(
      [...flatten(record.attributes), ...own, ...shared].filter(([name]) => name !== ""),
    );
    return entry;
  };
}
