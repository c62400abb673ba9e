import type { Consumer, EachBatchPayload, Kafka, KafkaMessage, TopicPartitionOffset } from "kafkajs";
import { messageOf } from "../../../../../lib/errors.js";
import type { Labels } from "../../../../../lib/labels/labels.js";
import { Pattern } from "../../../../../lib/labels/pattern.js";
import { stampWithNow, type LogEntry } from "../../../../../lib/push/log-entry.js";
import { instantOfMillis } from "../../../../../lib/time/instant.js";
import { Bell, settlesWithin, sleep } from "../../../../../lib/wait.js";
import { forwardLogsTo } from "../../../../pipeline/logs.js";
import type { ComponentContext } from "../../../../runtime/component.js";
import type { Lifetime } from "../../../../runtime/lifetime.js";
import { withDefault, type Decoded } from "../../../../runtime/schema.js";
import * as t from "../../../../runtime/types.js";
import { keepTrying } from "../../../common/keep-trying.js";
import { LogOutlet, type SendInOrder } from "../../../common/log-outlet.js";
import { relabelRulesArgument } from "../../../common/relabel-rules.js";
import { assigner, connectTo, loadKafka, type KafkaConnection } from "./client.js";

export const groupFields = {
  forward_to: forwardLogsTo,
  assignor: withDefault(
    t.oneOf("range", "roundrobin", "sticky"),
    "range",
    "How the group shares partitions. `sticky` shares as `roundrobin` does.",
  ),
  labels: withDefault(t.labels, {}, "Labels of the entries."),
  relabel_rules: {
    ...relabelRulesArgument,
    doc: "Rules for the labels. They see `__meta_kafka_` followed by `topic`, `partition`, `message_key`, `group_id` and `member_id`.",
  },
  use_incoming_timestamp: withDefault(t.bool, false, "Keep each message's own time, not the time of reading."),
};

export const topicType = t.refine(t.string, "string", "", (topic) =>
  topic.startsWith("^") ? new Pattern(topic) : topic,
);

export interface GroupSettings extends Decoded<typeof groupFields> {
  connection: KafkaConnection;
  group_id: string;
  topics: readonly (string | Pattern)[];
  /** An entry that is left without a time gets the message's. */
  toEntries(value: Buffer, internalLabels: Labels): LogEntry[];
}

const TOPIC_CHECK_MILLIS = 30_000;
const HEARTBEAT_MILLIS = 1000;

/** Reads topics as a member of a consumer group for as long as `lifetime` lasts. */
export function joinGroup(
  settings: GroupSettings,
  { log, health }: Pick<ComponentContext, "log" | "health">,
  lifetime: Lifetime,
): void {
  loadKafka();
  const { signal } = lifetime;
  const outlet = Object.assign(new LogOutlet(), { receivers: settings.forward_to });
  lifetime.background(() =>
    keepTrying({ health, signal }, async (working) => {
      const member = new GroupMember(connectTo(settings.connection, log), settings, working);
      try {
        await outlet.session(signal, (send, ending) => member.read(send, ending));
      } finally {
        await settlesWithin(
          5000,
          member.leave().catch((error) => log.warn("could not commit the last offsets", { err: messageOf(error) })),
        );
      }
    }),
  );
}

class GroupMember {
  readonly #consumer: Consumer;
  /** The offsets that are safe and not yet committed, by partition. */
  readonly #safe = new Map<string, TopicPartitionOffset>();
  /** How far each partition has been sent on. After a rebalance, fetching starts again at the committed offset. */
  readonly #sent = new Map<string, bigint>();
  #memberId = "";

  constructor(
    private readonly kafka: Kafka,
    private readonly settings: GroupSettings,
    working: () => void,
  ) {
    this.#consumer = kafka.consumer({
      groupId: settings.group_id,
      partitionAssigners: [assigner(settings.assignor)],
      sessionTimeout: 10_000,
      heartbeatInterval: HEARTBEAT_MILLIS,
      maxWaitTimeInMs: 500,
      allowAutoTopicCreation: false,
    });
    this.#consumer.on(this.#consumer.events.GROUP_JOIN, ({ payload }) => {
      this.#memberId = payload.memberId;
      // Another member goes on in a partition that was taken away, and its offsets must stand.
      for (const [key, { topic, partition }] of this.#safe)
        if (!payload.memberAssignment[topic]?.includes(partition)) this.#safe.delete(key);
      working();
    });
  }

  /** Ends when `signal` aborts, or the topics that the patterns match have changed. */
  async read(send: SendInOrder, signal: AbortSignal): Promise<void> {
    const [consumer, bell] = [this.#consumer, new Bell()];
    let failure: Error | undefined;
    const fail = (error: Error): void => {
      failure = error;
      bell.ring();
    };
    consumer.on(consumer.events.CRASH, ({ payload }) => fail(payload.error));
    signal.addEventListener("abort", () => bell.ring());
    let topics: string[] | undefined;
    const start = async (): Promise<void> => {
      const found = await this.#topics();
      if (found.length === 0) throw new Error("no topic matches the patterns");
      if (signal.aborted) return;
      await consumer.connect();
      await consumer.subscribe({ topics: found, fromBeginning: true });
      if (signal.aborted) return consumer.disconnect();
      const eachBatch = (payload: EachBatchPayload): Promise<void> => this.#take(payload, send, signal);
      await consumer.run({
        autoCommit: false,
        eachBatchAutoResolve: false,
        partitionsConsumedConcurrently: 8,
        eachBatch,
      });
      topics = found;
    };
    start().catch(fail);

    for (let checkedAt = Date.now(); !signal.aborted;) {
      await bell.wait(HEARTBEAT_MILLIS / 2);
      if (failure) throw failure;
      // During a rebalance a commit fails, and is tried again.
      await this.#commit().catch(() => undefined);
      if (!topics || Date.now() - checkedAt < TOPIC_CHECK_MILLIS) continue;
      checkedAt = Date.now();
      if ((await this.#topics()).join() !== topics.join()) return;
    }
  }

  async leave(): Promise<void> {
    try {
      await this.#commit();
    } finally {
      await this.#consumer.disconnect();
    }
  }

  async #topics(): Promise<string[]> {
    const { topics } = this.settings;
    const named = topics.filter((topic) => typeof topic === "string");
    if (named.length === topics.length) return named;
    const admin = this.kafka.admin();
    try {
      await admin.connect();
      const matching = (await admin.listTopics()).filter((name) =>
        topics.some((topic) => typeof topic !== "string" && topic.test(name)),
      );
      return [...new Set([...named, ...matching])].sort();
    } finally {
      await admin.disconnect();
    }
  }

  async #take(payload: EachBatchPayload, send: SendInOrder, signal: AbortSignal): Promise<void> {
    if (signal.aborted) return sleep(100);
    const { topic, partition, messages } = payload.batch;
    const key = `${partition} ${topic}`;
    const sentUpTo = this.#sent.get(key) ?? -1n;
    const fresh =
      messages[0] && BigInt(messages[0].offset) <= sentUpTo
        ? messages.filter(({ offset }) => BigInt(offset) > sentUpTo)
        : messages;
    const entries = fresh.flatMap((message) => this.#entriesOf(message, topic, partition));
    if (!this.settings.use_incoming_timestamp) stampWithNow(entries);
    const last = payload.batch.lastOffset();
    if (BigInt(last) > sentUpTo) this.#sent.set(key, BigInt(last));
    const [offset, safe] = [{ topic, partition, offset: `${BigInt(last) + 1n}` }, new Bell()];
    const becameSafe = safe.wait(250);
    const room = send(entries, () => {
      this.#safe.set(key, offset);
      safe.ring();
    });
    payload.resolveOffset(last);
    // The group must hear from a member that is waiting for a full queue.
    while (!(await settlesWithin(HEARTBEAT_MILLIS, room))) await payload.heartbeat();
    // Committing before the next fetch leaves a rebalance nothing to repeat, unless a stage keeps lines back.
    await becameSafe;
    await this.#commit();
  }

  #entriesOf({ key, value, timestamp }: KafkaMessage, topic: string, partition: number): LogEntry[] {
    const entries = this.settings.toEntries(value ?? Buffer.alloc(0), {
      __meta_kafka_topic: topic,
      __meta_kafka_partition: `${partition}`,
      __meta_kafka_message_key: key?.toString() || "none",
      __meta_kafka_group_id: this.settings.group_id,
      __meta_kafka_member_id: this.#memberId,
    });
    const { seconds, nanos } = instantOfMillis(Number(timestamp) > 0 ? Number(timestamp) : Date.now());
    return entries.map((entry) => (entry.seconds === 0 ? entry.at(seconds, nanos) : entry));
  }

  async #commit(): Promise<void> {
    const offsets = [...this.#safe];
    if (offsets.length > 0) await this.#consumer.commitOffsets(offsets.map(([, offset]) => offset));
    for (const [key, offset] of offsets) if (this.#safe.get(key) === offset) this.#safe.delete(key);
  }
}
