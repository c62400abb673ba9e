import type { Pattern } from "../../../../../lib/labels/pattern.js";
import type { Partition } from "./assignors.js";
import { evenWithErrors, kafka, nameOfError, type Cluster } from "../../../../kit/kafka/client.js";

/** The cluster's topics as last seen: their ids, their partitions, and the broker that leads each. */
export class Topics {
  readonly #known = new Map<string, { id: string; leaders: Map<number, number> }>();
  readonly #names = new Map<string, string>();

  constructor(private readonly cluster: Cluster) {}

  /** The names that are given, and those that the patterns match now. */
  async matching(wanted: readonly (string | Pattern)[]): Promise<string[]> {
    const names = new Set(wanted.filter((topic) => typeof topic === "string"));
    const patterns = wanted.filter((topic) => typeof topic !== "string");
    if (patterns.length > 0) {
      const { topics } = await evenWithErrors(this.cluster.sendRequest(kafka().API.METADATA, { topics: null }));
      for (const { name, isInternal } of topics)
        if (!isInternal && patterns.some((pattern) => pattern.test(name))) names.add(name);
    }
    return [...names].sort();
  }

  /** Fetches metadata. Returns the number of partitions of each topic, and the errors of topics that cannot be read. */
  async refresh(names: readonly string[]): Promise<{ sizes: Map<string, number>; problems: string[] }> {
    const request = { topics: names.map((name) => ({ id: null, name })), allowTopicAutoCreation: false };
    const { topics } = await evenWithErrors(this.cluster.sendRequest(kafka().API.METADATA, request));
    const sizes = new Map<string, number>();
    const problems = [] as string[];
    for (const { name, topicId, errorCode, partitions } of topics) {
      if (errorCode) problems.push(`topic ${name}: ${nameOfError(errorCode)}`);
      sizes.set(name, partitions.length);
      this.#known.set(name, { id: topicId, leaders: new Map(partitions.map((p) => [p.partitionIndex, p.leaderId])) });
      this.#names.set(topicId, name);
    }
    return { sizes, problems };
  }

  idOf(topic: string): string {
    return this.#known.get(topic)?.id ?? "";
  }

  /** Newer versions of the protocol answer with a topic's id in place of its name. */
  nameOf(topic: { name: string } | { topicName: string } | { topicId: string }): string {
    if ("name" in topic) return topic.name;
    return "topicName" in topic ? topic.topicName : this.#names.get(topic.topicId)!;
  }

  /** Negative while a partition has no leader. */
  leaderOf({ topic, index }: Partition): number {
    return this.#known.get(topic)?.leaders.get(index) ?? -1;
  }
}
