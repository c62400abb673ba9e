// What the discovery of containers and that of a swarm share.
import type { Labels } from "../../../lib/labels/labels.js";
import { body, required, type ArgumentsOf } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { metaLabels } from "./polling.js";

export interface Network {
  Id: string;
  Name: string;
  Scope?: string;
  Internal?: boolean;
  Ingress?: boolean;
  Labels?: Labels;
}

export const dockerFilter = body({
  name: required(t.string, "Docker's name of the filter."),
  values: required(t.list(t.string), "Its values."),
});

export function filterQuery(blocks: readonly ArgumentsOf<typeof dockerFilter>[]): Record<string, string> {
  const filters: Record<string, string[]> = {};
  for (const { name, values } of blocks) filters[name] = [...(filters[name] ?? []), ...values];
  return blocks.length > 0 ? { filters: JSON.stringify(filters) } : {};
}

export function networkLabels(prefix: string, network: Network | undefined): Labels {
  if (!network) return {};
  const { Id: id, Name: name, Scope: scope, Internal: internal, Ingress: ingress } = network;
  return {
    ...metaLabels(`${prefix}_network`, { id, name, scope, internal, ingress }),
    ...metaLabels(`${prefix}_network_label`, network.Labels),
  };
}
