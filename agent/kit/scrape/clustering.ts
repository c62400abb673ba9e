import { ownerOf } from "../../../lib/base/rendezvous.js";
import type { ComponentContext } from "../../runtime/component.js";
import type { Lifetime } from "../../runtime/lifetime.js";
import { body, defaultBlock, withDefault } from "../../schema/schema.js";
import * as t from "../../schema/types.js";

export const clusteringBlock = defaultBlock(
  body({ enabled: withDefault(t.bool, false, "Take only this agent's share of the targets.") }),
  "Divides the targets among the agents of a cluster. Without `--cluster.enabled`, this agent takes them all.",
);

/** Returns true if this agent owns the target with this key. */
export type Ownership = (key: string) => boolean;

/** Calls `apply` now, and again, one call at a time, whenever this agent's share changes. */
export async function followOwnership(
  { agent, health }: Omit<ComponentContext, "publish">,
  clustering: { enabled: boolean },
  lifetime: Lifetime,
  apply: (owns: Ownership) => Promise<void>,
): Promise<void> {
  const { cluster } = agent;
  if (!clustering.enabled || !cluster) return apply(() => true);
  const { followMembers } = await import("../kubernetes/cluster-members.js");
  await followMembers(cluster, health, lifetime, (members, self) => apply((key) => ownerOf(key, members) === self));
}
