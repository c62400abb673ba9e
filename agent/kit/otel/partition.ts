import { groupBy } from "../../../lib/base/group.js";
import type { Items, Resource, ResourceGroup, ScopeGroup, Signal } from "../../../lib/wire/otlp/model.js";
import { Telemetry } from "../../../lib/wire/otlp/telemetry.js";

type Item = Items[Signal];

/** Divides data by a key of each resource, without decoding any item. */
export function partitionByResource(data: Telemetry, keyOf: (resource: Resource) => string): Map<string, Telemetry> {
  const groups = groupBy(data.request, ({ resource }) => keyOf(resource));
  return new Map(
    Array.from(groups, ([key, part]) => [key, groups.size === 1 ? data : Telemetry.of(data.signal, part)]),
  );
}

/** Divides data by a key of each log record, span or metric. */
export function partitionByItem(
  data: Telemetry,
  keyOf: (item: Item, resource: Resource) => string,
): Map<string, Telemetry> {
  const requests = new Map<string, (ResourceGroup<Item> & { scopes: ScopeGroup<Item>[] })[]>();
  for (const { resource, schemaUrl, scopes } of data.request) {
    for (const scoped of scopes) {
      for (const [key, items] of groupBy(scoped.items, (item) => keyOf(item, resource))) {
        if (!requests.has(key)) requests.set(key, []);
        const request = requests.get(key)!;
        if (request.at(-1)?.resource !== resource) request.push({ resource, schemaUrl, scopes: [] });
        request.at(-1)!.scopes.push({ scope: scoped.scope, schemaUrl: scoped.schemaUrl, items });
      }
    }
  }
  return new Map(Array.from(requests, ([key, part]) => [key, Telemetry.of(data.signal, part)]));
}

export function traceIdOf(item: Item): string {
  return "traceId" in item ? item.traceId : "";
}
