import { messageOf } from "../../../../../lib/base/errors.js";
import { fnv1a32 } from "../../../../../lib/base/fnv.js";
import { groupBy, sumOf } from "../../../../../lib/base/group.js";
import type { Labels } from "../../../../../lib/labels/labels.js";
import type { Outcome } from "../../../../../lib/wire/outcome.js";
import {
  connectTo,
  evenWithErrors,
  isKafkaError,
  kafka,
  nameOfError,
  upToVersion,
  type Cluster,
} from "../../../../kit/kafka/client.js";
import { tooLarge } from "../queued-exporter.js";
import type { Args } from "./args.js";

export interface Message {
  key?: string;
  value: Buffer;
}

const REFRESH_MILLIS = 60_000;
/** The most that the protocol adds to a batch, and to each of its messages. */
const BATCH_OVERHEAD = 61;
const MESSAGE_OVERHEAD = 24;
/** The newest version that librdkafka's broker and the library agree on. Every broker since Kafka 2.1 has it. */
const PRODUCE_VERSION = 7;

/** The choice of the Sarama client, and so of the collector. */
function partitionOfKey(key: string, partitions: number): number {
  return Math.abs(fnv1a32(Buffer.from(key)) % partitions);
}

export class Producer {
  #cluster?: Promise<Cluster>;
  /** For each topic, the leader of each partition. */
  readonly #topics = new Map<string, { leaders: number[]; at: number }>();
  #turn = 0;

  constructor(private readonly args: Args) {}

  /** If one partition fails, all the messages are sent again, so the others may get theirs twice. */
  async produce(topic: string, messages: readonly Message[], headers: Labels): Promise<Outcome> {
    const { connection, producer } = this.args;
    this.#cluster ??= connectTo(connection).catch((error: unknown) => {
      this.#cluster = undefined;
      throw error;
    });
    const cluster = await this.#cluster;
    try {
      const leaders = await this.#leadersOf(cluster, topic);
      if (!Array.isArray(leaders)) return leaders;
      const led = [...leaders.keys()].filter((partition) => leaders[partition]! >= 0);
      const next = led[this.#turn++ % led.length] ?? 0;
      const batches = groupBy(messages, ({ key }) => (key === undefined ? next : partitionOfKey(key, leaders.length)));
      const overhead = MESSAGE_OVERHEAD + Buffer.byteLength(JSON.stringify(headers));
      const sizeOf = (batch: Message[]): number =>
        BATCH_OVERHEAD + sumOf(batch, ({ key = "", value }) => key.length + value.length + overhead);
      if ([...batches.values()].some((batch) => sizeOf(batch) > producer.max_message_bytes)) {
        return tooLarge(`a message is larger than max_message_bytes (${producer.max_message_bytes})`);
      }
      const byLeader = groupBy(batches, ([partition]) => leaders[partition]!);
      await Promise.all(Array.from(byLeader, ([leader, some]) => this.#write(cluster, leader, topic, some, headers)));
      return { result: "delivered", status: 200 };
    } catch (error) {
      this.#topics.delete(topic);
      if (isKafkaError(error, "MESSAGE_TOO_LARGE", "RECORD_LIST_TOO_LARGE")) return tooLarge(messageOf(error));
      if (isKafkaError(error, "INVALID_RECORD")) return { result: "rejected", error: messageOf(error) };
      if (!(error instanceof kafka().KafkaTSApiError)) await this.close();
      throw error;
    }
  }

  async close(): Promise<void> {
    const cluster = this.#cluster;
    this.#cluster = undefined;
    await cluster?.then((connected) => connected.disconnect()).catch(() => undefined);
  }

  async #leadersOf(cluster: Cluster, name: string): Promise<number[] | Outcome> {
    const known = this.#topics.get(name);
    if (known && performance.now() - known.at < REFRESH_MILLIS) return known.leaders;
    if (!/^[\w.-]{1,249}$/.test(name))
      return { result: "rejected", error: `${JSON.stringify(name)} cannot be a topic's name`, final: true };
    const request = { topics: [{ id: null, name }], allowTopicAutoCreation: this.args.createsTopics };
    const [{ errorCode = 0, partitions = [] } = {}] = (
      await evenWithErrors(cluster.sendRequest(kafka().API.METADATA, request))
    ).topics;
    if (partitions.length === 0)
      return { result: "retry", error: `topic ${name}: ${nameOfError(errorCode)}`, unreachable: true };
    const leaders = partitions.toSorted((a, b) => a.partitionIndex - b.partitionIndex).map(({ leaderId }) => leaderId);
    this.#topics.set(name, { leaders, at: performance.now() });
    return leaders;
  }

  async #write(
    cluster: Cluster,
    leader: number,
    topic: string,
    batches: [number, Message[]][],
    headers: Labels,
  ): Promise<void> {
    if (leader < 0) throw new Error(`a partition of ${topic} has no leader`);
    const now = BigInt(Date.now());
    const partitionData = batches.map(([index, messages]) => ({
      index,
      baseOffset: 0n,
      partitionLeaderEpoch: -1,
      attributes: 0,
      lastOffsetDelta: messages.length - 1,
      baseTimestamp: now,
      maxTimestamp: now,
      producerId: -1n,
      producerEpoch: -1,
      baseSequence: -1,
      records: messages.map(({ key = null, value }, offsetDelta) => ({
        attributes: 0,
        timestampDelta: 0n,
        offsetDelta,
        key,
        // The library asks for a string, but writes bytes as they are.
        value: value as unknown as string,
        headers: Object.entries(headers).map(([name, text]) => ({ key: name, value: text })),
      })),
    }));
    await cluster.sendRequestToNode(leader)(upToVersion(PRODUCE_VERSION, kafka().API.PRODUCE), {
      transactionalId: null,
      acks: this.args.producer.required_acks,
      timeoutMs: this.args.timeout,
      topicData: [{ name: topic, topicId: "", partitionData }],
    });
  }
}
