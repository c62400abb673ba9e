import { compareText } from "../../../../../lib/base/text.js";
import { groupBy } from "../../../../../lib/base/group.js";

/** These are the names that other clients use, so they can share a group with the agent during a migration. */
export type Assignor = "range" | "roundrobin" | "sticky";

export interface Partition {
  topic: string;
  index: number;
}

export interface Member {
  id: string;
  topics: readonly string[];
  /** The member's last assignment. `generation` is the group's generation at that time. */
  owned: readonly Partition[];
  generation: number;
}

type Shares = Map<Member, Partition[]>;

export const keyOf = ({ topic, index }: Partition): string => `${topic}/${index}`;

export function byTopic<T extends Partition>(partitions: readonly T[]): [string, T[]][] {
  return [...groupBy(partitions, ({ topic }) => topic)];
}

/** Assigns the partitions, and returns them by member id. `sizes` has the number of partitions of each topic. */
export function assign(
  assignor: Assignor,
  members: readonly Member[],
  sizes: ReadonlyMap<string, number>,
): Map<string, Partition[]> {
  const sorted = members.toSorted((a, b) => compareText(a.id, b.id));
  const shares: Shares = new Map(sorted.map((member) => [member, []]));
  const subscribers = new Map(
    [...sizes.keys()].map((topic) => [topic, sorted.filter((m) => m.topics.includes(topic))]),
  );
  const partitions = [...sizes.keys()]
    .filter((topic) => subscribers.get(topic)!.length > 0)
    .sort()
    .flatMap((topic) => Array.from({ length: sizes.get(topic)! }, (_, index) => ({ topic, index })));
  if (assignor === "sticky") shareStickily(partitions, subscribers, shares);
  else {
    for (const [at, partition] of partitions.entries()) {
      const candidates = subscribers.get(partition.topic)!;
      const run = Math.floor((partition.index * candidates.length) / sizes.get(partition.topic)!);
      shares.get(candidates[assignor === "range" ? run : at % candidates.length]!)!.push(partition);
    }
  }
  return new Map([...shares].map(([{ id }, share]) => [id, share]));
}

/** Leaves each partition with its owner, except those that must move to balance the group. */
function shareStickily(partitions: readonly Partition[], subscribers: Map<string, Member[]>, shares: Shares): void {
  const owners = new Map<string, Member>();
  // If two members claim one partition, the later generation wins.
  for (const member of [...shares.keys()].sort((a, b) => a.generation - b.generation))
    for (const partition of member.owned)
      if (member.topics.includes(partition.topic)) owners.set(keyOf(partition), member);
  const smallestShare = ({ topic }: Partition): Partition[] =>
    subscribers
      .get(topic)!
      .map((member) => shares.get(member)!)
      .reduce((least, share) => (share.length < least.length ? share : least));

  for (const partition of partitions) {
    const owner = owners.get(keyOf(partition));
    if (owner) shares.get(owner)!.push(partition);
  }
  for (const partition of partitions) if (!owners.has(keyOf(partition))) smallestShare(partition).push(partition);
  const moveOne = (from: Partition[]): boolean => {
    const at = from.findLastIndex((partition) => smallestShare(partition).length < from.length - 1);
    if (at >= 0) smallestShare(from[at]!).push(...from.splice(at, 1));
    return at >= 0;
  };
  let moved = true;
  while (moved) {
    const largestFirst = [...shares.values()].sort((a, b) => b.length - a.length);
    moved = largestFirst.some(moveOne);
  }
}
