import type { Metric, OtlpRequest, Resource, ResourceGroup, ScopeGroup } from "../../../lib/wire/otlp/model.js";
import { groupBy } from "../../../lib/base/group.js";
import { identityOf } from "../../../lib/wire/otlp/values.js";
import { metricIdentity, scopeIdentity } from "./streams.js";

type Place<Item> = ScopeGroup<Item> & { items: Item[] };

/** Builds a request in which equal resources are one, and so are the equal scopes of each. */
export class Regrouping<Item> {
  readonly #groups = new Map<string, { resource: Resource; schemaUrl: string; scopes: Map<string, Place<Item>> }>();

  /** Returns the list that takes the items of this resource and scope. */
  itemsOf(
    { resource, schemaUrl }: Omit<ResourceGroup<Item>, "scopes">,
    scoped: Omit<ScopeGroup<Item>, "items">,
  ): Item[] {
    const resourceKey = identityOf([schemaUrl, resource.attributes]);
    if (!this.#groups.has(resourceKey)) this.#groups.set(resourceKey, { resource, schemaUrl, scopes: new Map() });
    const { scopes } = this.#groups.get(resourceKey)!;
    const scopeKey = scopeIdentity(scoped.scope) + scoped.schemaUrl;
    if (!scopes.has(scopeKey)) scopes.set(scopeKey, { scope: scoped.scope, schemaUrl: scoped.schemaUrl, items: [] });
    return scopes.get(scopeKey)!.items;
  }

  /** `finish` makes the items of a scope from those that were added to it. */
  request(finish = (items: Item[]): Item[] => items): OtlpRequest<Item> {
    return Array.from(this.#groups.values(), (group) => ({
      ...group,
      scopes: Array.from(group.scopes.values(), (scoped) => ({ ...scoped, items: finish(scoped.items) })),
    }));
  }
}

/** Joins the metrics that differ only in their points. */
export function joinMetrics(metrics: Metric[]): Metric[] {
  return Array.from(groupBy(metrics, metricIdentity).values(), (same) => ({
    ...same[0]!,
    points: same.flatMap(({ points }) => points),
  }));
}
