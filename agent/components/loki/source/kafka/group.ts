import type * as Kafka from "kafka-ts";
import { assign, byTopic, keyOf, type Assignor, type Partition } from "./assignors.js";
import { isKafkaError, kafka, type Cluster } from "../../../../kit/kafka/client.js";
import { decodeSubscription, joinRequest, syncRequest } from "./group-protocol.js";
import type { Topics } from "./topics.js";

/** Whether the group has moved on, so that this member must join it again. */
export function isRebalance(error: unknown): boolean {
  return isKafkaError(error, "REBALANCE_IN_PROGRESS", "ILLEGAL_GENERATION", "UNKNOWN_MEMBER_ID", "MEMBER_ID_REQUIRED");
}

/**
 * Sends a member's requests to its group's coordinator. The library's own consumer cannot be used: it commits a batch
 * as soon as it has delivered it, and its only assignor has a name that no other client knows.
 */
export class Group {
  memberId = "";
  /** The topics whose partitions this member has shared out, if it leads the group, with their sizes then. */
  shared = new Map<string, number>();
  #generationId = -1;
  #owned = { owned: [] as Partition[], generation: -1 };

  constructor(
    private readonly cluster: Cluster,
    private readonly topics: Topics,
    private readonly groupId: string,
    private readonly assignor: Assignor,
  ) {}

  get #identity(): { groupId: string; memberId: string; generationId: number; groupInstanceId: null } {
    return { groupId: this.groupId, memberId: this.memberId, generationId: this.#generationId, groupInstanceId: null };
  }

  async findCoordinator(): Promise<void> {
    const request = { keyType: 0, keys: [this.groupId] };
    const { coordinators } = await this.cluster.sendRequest(kafka().API.FIND_COORDINATOR, request);
    // Fetches have connections of their own, so a heartbeat never waits behind one.
    await this.cluster.setSeedBroker(coordinators[0]!.nodeId);
  }

  /** Joins the group's next generation, and returns this member's partitions. */
  async join(topics: readonly string[]): Promise<Partition[]> {
    const joining = { ...this.#identity, assignor: this.assignor, subscription: { topics, ...this.#owned } };
    const joined = await this.cluster.sendRequest(joinRequest(), joining).catch((error: unknown) => {
      if (isKafkaError(error, "UNKNOWN_MEMBER_ID")) this.memberId = "";
      if (isKafkaError(error, "MEMBER_ID_REQUIRED"))
        this.memberId = (error as Kafka.KafkaTSApiError<{ memberId: string }>).response.memberId;
      throw error;
    });
    this.memberId = joined.memberId;
    this.#generationId = joined.generationId;
    // Only the leader is told the members.
    const members = joined.members.map(({ memberId, metadata }) => ({ id: memberId, ...decodeSubscription(metadata) }));
    const wanted = [...new Set(members.flatMap((member) => member.topics))];
    this.shared = wanted.length > 0 ? (await this.topics.refresh(wanted)).sizes : new Map<string, number>();
    const shares = assign(this.assignor, members, this.shared);
    const { assignment } = await this.cluster.sendRequest(syncRequest(), { ...this.#identity, shares });
    const owned = Object.entries(assignment).flatMap(([topic, indexes]) => indexes.map((index) => ({ topic, index })));
    this.#owned = { owned, generation: this.#generationId };
    return owned;
  }

  async heartbeat(): Promise<void> {
    await this.cluster.sendRequest(kafka().API.HEARTBEAT, this.#identity);
  }

  /** The group's offsets by `keyOf`, negative where it has none. */
  async committed(partitions: readonly Partition[]): Promise<Map<string, bigint>> {
    if (partitions.length === 0) return new Map();
    const topics = byTopic(partitions).map(([name, own]) => ({
      name,
      topicId: this.topics.idOf(name),
      partitionIndexes: own.map(({ index }) => index),
    }));
    const request = { groups: [{ groupId: this.groupId, topics }], requireStable: false };
    const { groups } = await this.cluster.sendRequest(kafka().API.OFFSET_FETCH, request);
    return new Map(
      groups[0]!.topics.flatMap((topic) =>
        topic.partitions.map(({ partitionIndex: index, committedOffset }) => [
          keyOf({ topic: this.topics.nameOf(topic), index }),
          committedOffset,
        ]),
      ),
    );
  }

  async commit(offsets: readonly (Partition & { offset: bigint })[]): Promise<void> {
    const topics = byTopic(offsets).map(([name, own]) => ({
      name,
      topicId: this.topics.idOf(name),
      partitions: own.map(({ index, offset }) => ({
        partitionIndex: index,
        committedOffset: offset,
        committedLeaderEpoch: -1,
        committedMetadata: "",
      })),
    }));
    const request = { ...this.#identity, generationIdOrMemberEpoch: this.#generationId, topics };
    await this.cluster.sendRequest(kafka().API.OFFSET_COMMIT, request);
  }

  async leave(): Promise<void> {
    const members = [{ memberId: this.memberId, groupInstanceId: null, reason: null }];
    if (this.memberId) await this.cluster.sendRequest(kafka().API.LEAVE_GROUP, { groupId: this.groupId, members });
  }
}
