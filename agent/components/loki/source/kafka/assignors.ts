import { compareText } from "../../../../../lib/base/text.js";

/** Each goes by the name that other clients use, so they and the agent can be in one group during a move. */
export type Assignor = "range" | "roundrobin" | "sticky";

export interface Partition {
  topic: string;
  index: number;
}

export interface Member {
  id: string;
  topics: readonly string[];
  /** What it was given last, and in which generation of the group. */
  owned: readonly Partition[];
  generation: number;
}

type Shares = Map<Member, Partition[]>;

export const keyOf = ({ topic, index }: Partition): string => `${topic}/${index}`;

export function byTopic<T extends Partition>(partitions: readonly T[]): [string, T[]][] {
  const groups = new Map<string, T[]>();
  for (const partition of partitions) {
    if (!groups.has(partition.topic)) groups.set(partition.topic, []);
    groups.get(partition.topic)!.push(partition);
  }
  return [...groups];
}

/** Shares out the partitions, by member id. `sizes` has the number of partitions of each topic. */
export function assign(
  assignor: Assignor,
  members: readonly Member[],
  sizes: ReadonlyMap<string, number>,
): Map<string, Partition[]> {
  const sorted = members.toSorted((a, b) => compareText(a.id, b.id));
  const shares: Shares = new Map(sorted.map((member) => [member, []]));
  const takers = new Map([...sizes.keys()].map((topic) => [topic, sorted.filter((m) => m.topics.includes(topic))]));
  const partitions = [...sizes.keys()]
    .filter((topic) => takers.get(topic)!.length > 0)
    .sort()
    .flatMap((topic) => Array.from({ length: sizes.get(topic)! }, (_, index) => ({ topic, index })));
  if (assignor === "sticky") shareStickily(partitions, takers, shares);
  else {
    for (const [at, partition] of partitions.entries()) {
      const able = takers.get(partition.topic)!;
      const run = Math.floor((partition.index * able.length) / sizes.get(partition.topic)!);
      shares.get(able[assignor === "range" ? run : at % able.length]!)!.push(partition);
    }
  }
  return new Map([...shares].map(([{ id }, share]) => [id, share]));
}

/** Leaves each partition with its owner, but for those that must move to make the shares even. */
function shareStickily(partitions: readonly Partition[], takers: Map<string, Member[]>, shares: Shares): void {
  const owners = new Map<string, Member>();
  // Of two claims to one partition, the later stands.
  for (const member of [...shares.keys()].sort((a, b) => a.generation - b.generation))
    for (const partition of member.owned)
      if (member.topics.includes(partition.topic)) owners.set(keyOf(partition), member);
  const idlest = ({ topic }: Partition): Partition[] =>
    takers
      .get(topic)!
      .map((member) => shares.get(member)!)
      .reduce((least, share) => (share.length < least.length ? share : least));

  for (const partition of partitions) {
    const owner = owners.get(keyOf(partition));
    if (owner) shares.get(owner)!.push(partition);
  }
  for (const partition of partitions) if (!owners.has(keyOf(partition))) idlest(partition).push(partition);
  const moveOne = (from: Partition[]): boolean => {
    const at = from.findLastIndex((partition) => idlest(partition).length < from.length - 1);
    if (at >= 0) idlest(from[at]!).push(...from.splice(at, 1));
    return at >= 0;
  };
  while ([...shares.values()].sort((a, b) => b.length - a.length).some(moveOne));
}
