// Ways through a decoded request. Each returns the very object that it was given wherever nothing has changed, since
// that is how the encoder knows what it can copy as bytes.
import type { Attributes } from "./attributes.js";
import { emptyResource, emptyScope } from "./model.js";
import type { DataPoint, Metric, OtlpRequest, Resource, ResourceGroup, Scope, ScopeGroup } from "./model.js";

/** Log records and spans come one by one; a metric comes with all its points. */
export function* itemsOf<Item>(request: OtlpRequest<Item>): Generator<[Item, Resource, Scope]> {
  for (const { resource, scopes } of request) {
    for (const { scope, items } of scopes) for (const item of items) yield [item, resource, scope];
  }
}

/** Replaces each element, or removes it if `change` returns undefined. */
export function mapList<T>(list: readonly T[], change: (element: T, index: number) => T | undefined): readonly T[] {
  let changed: T[] | undefined;
  for (let index = 0; index < list.length; index++) {
    const result = change(list[index]!, index);
    if (result !== list[index]) changed ??= list.slice(0, index);
    if (result !== undefined) changed?.push(result);
  }
  return changed ?? list;
}

/** Returns undefined if no item is left. */
export function withItems<Item>(scoped: ScopeGroup<Item>, items: readonly Item[]): ScopeGroup<Item> | undefined {
  if (items.length === 0) return undefined;
  return items === scoped.items ? scoped : { scope: scoped.scope, schemaUrl: scoped.schemaUrl, items };
}

/** Returns undefined if no scope is left. */
export function withScopes<Item>(
  group: ResourceGroup<Item>,
  scopes: readonly ScopeGroup<Item>[],
): ResourceGroup<Item> | undefined {
  if (scopes.length === 0) return undefined;
  return scopes === group.scopes ? group : { ...group, scopes };
}

/** Replaces each item, or removes it if `change` returns undefined. Empty scopes and resources are removed. */
export function mapItems<Item>(
  request: OtlpRequest<Item>,
  change: (item: Item, resource: Resource, scope: Scope) => Item | undefined,
): OtlpRequest<Item> {
  return mapList(request, (group) => {
    const scopes = mapList(group.scopes, (scoped) => {
      const items = mapList(scoped.items, (item) => change(item, group.resource, scoped.scope));
      return withItems(scoped, items);
    });
    return withScopes(group, scopes);
  });
}

/** As `mapList`, for a metric's points. Returns undefined if that removes the last of them. */
export function mapPoints(metric: Metric, change: (point: DataPoint) => DataPoint | undefined): Metric | undefined {
  const points = mapList(metric.points, change);
  if (points === metric.points) return metric;
  return points.length > 0 ? { ...metric, points } : undefined;
}

/** Changes the attributes of each resource, without decoding any item. */
export function mapResources<Item>(
  request: OtlpRequest<Item>,
  change: (attributes: Attributes) => Attributes,
): OtlpRequest<Item> {
  return mapList(request, (group) => {
    const attributes = change(group.resource.attributes);
    return attributes === group.resource.attributes ? group : { ...group, resource: { ...group.resource, attributes } };
  });
}

/** Puts items under one resource and one scope. */
export function groupOf<Item>(items: readonly Item[], attributes?: Attributes, scopeName = ""): ResourceGroup<Item> {
  return {
    resource: attributes ? { ...emptyResource, attributes } : emptyResource,
    schemaUrl: "",
    scopes: [{ scope: { ...emptyScope, name: scopeName }, schemaUrl: "", items }],
  };
}
