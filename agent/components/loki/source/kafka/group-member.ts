import { isDeepStrictEqual } from "node:util";
import { messageOf } from "../../../../../lib/base/errors.js";
import type { Labels } from "../../../../../lib/labels/labels.js";
import { Pattern } from "../../../../../lib/labels/pattern.js";
import { stampWithNow, type LogEntry } from "../../../../../lib/wire/log-entry.js";
import { instantOfMillis } from "../../../../../lib/time/instant.js";
import { holdsWithin, settlesWithin, sleep } from "../../../../../lib/base/wait.js";
import { forwardLogsTo } from "../../../../pipeline/logs.js";
import type { ComponentContext } from "../../../../runtime/component.js";
import type { Lifetime } from "../../../../runtime/lifetime.js";
import { defaultIfEmpty, withDefault, type Decoded } from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { keepTrying } from "../../../../kit/sources/keep-trying.js";
import { LogOutlet, type SendInOrder } from "../../../../kit/sources/log-outlet.js";
import { relabelRulesArgument } from "../../../../kit/relabel/rules.js";
import { keyOf, type Partition } from "./assignors.js";
import { connectTo, kafka, type Cluster, type KafkaConnection } from "../../../../kit/kafka/client.js";
import { rulesRead } from "../../../../kit/relabel/reads.js";
import { Fetcher, type Message, type Position } from "./fetcher.js";
import { Group, isRebalance } from "./group.js";
import { Topics } from "./topics.js";

export const groupFields = {
  forward_to: forwardLogsTo,
  assignor: defaultIfEmpty(t.oneOf("range", "roundrobin", "sticky"), "range", "How the group shares partitions."),
  labels: withDefault(t.labels, {}, "Labels to add to the entries."),
  relabel_rules: {
    ...relabelRulesArgument,
    doc: "Rules for the labels. They see `__meta_kafka_` followed by `topic`, `partition`, `message_key`, `message_offset`, `group_id` and `member_id`.",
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
  toEntries(value: string, internalLabels: Labels): LogEntry[];
}

type Context = Pick<ComponentContext, "log" | "health">;

const COMMIT_MILLIS = 100;
const HEARTBEAT_MILLIS = 1000;
const TOPIC_CHECK_MILLIS = 10_000;
/** How long a rebalance waits for what was fetched to become safe. The next owner reads the rest again. */
const HAND_OVER_MILLIS = 3000;

/** Reads topics as a member of a consumer group for as long as `lifetime` lasts. */
export function joinGroup(settings: GroupSettings, context: Context, lifetime: Lifetime): void {
  // A missing package is reported once, and not tried again.
  kafka();
  const { signal } = lifetime;
  const { health, log } = context;
  const outlet = new LogOutlet(settings.forward_to);
  lifetime.background(() =>
    keepTrying({ health, signal }, async (working) => {
      const connecting = connectTo(settings.connection);
      try {
        const cluster = await unlessAborted(connecting, signal);
        if (!cluster) return;
        const member = new GroupMember(cluster, settings, context, outlet, working);
        try {
          await outlet.session(signal, (send, ending) => unlessAborted(member.read(send, ending), ending));
        } finally {
          const warn = (error: unknown): void =>
            log.warn("could not leave the group in order", { err: messageOf(error) });
          await settlesWithin(2000, member.leave().catch(warn));
        }
      } finally {
        health.clear("topics");
        connecting.then((cluster) => cluster.disconnect()).catch(() => undefined);
      }
    }),
  );
}

/** The library's calls take no signal, and a request to join may wait for a minute. */
async function unlessAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T | undefined> {
  let abort!: () => void;
  const aborted = new Promise<undefined>((resolve) => {
    abort = () => resolve(undefined);
  });
  signal.addEventListener("abort", abort);
  if (signal.aborted) abort();
  return Promise.race([work, aborted]).finally(() => signal.removeEventListener("abort", abort));
}

class GroupMember {
  readonly #topics: Topics;
  readonly #group: Group;
  #positions: Position[] = [];

  constructor(
    private readonly cluster: Cluster,
    private readonly settings: GroupSettings,
    private readonly context: Context,
    private readonly outlet: LogOutlet,
    private readonly working: () => void,
  ) {
    this.#topics = new Topics(cluster);
    this.#group = new Group(cluster, this.#topics, settings.group_id, settings.assignor);
  }

  /** Goes from one generation of the group to the next until `signal` aborts. */
  async read(send: SendInOrder, signal: AbortSignal): Promise<void> {
    const fetcher = new Fetcher(
      this.cluster,
      this.#topics,
      (from, messages, onSafe) => send(this.#entriesOf(from, messages), onSafe),
      this.context,
    );
    await this.#group.findCoordinator();
    while (!signal.aborted) {
      try {
        await this.#takePart(fetcher, signal);
      } catch (error) {
        if (!isRebalance(error)) throw error;
      }
    }
  }

  async leave(): Promise<void> {
    try {
      await this.#commit();
    } finally {
      await this.#group.leave().catch(() => undefined);
    }
  }

  async #takePart(fetcher: Fetcher, signal: AbortSignal): Promise<void> {
    const subscribed = await this.#subscription(signal);
    if (signal.aborted) return;
    await this.#takeOver(await this.#group.join(subscribed));
    if (signal.aborted) return;
    this.working();
    const fetching = new AbortController();
    const stop = (): void => fetching.abort();
    signal.addEventListener("abort", stop);
    void fetcher.run(this.#positions, fetching.signal);
    try {
      await this.#stayUntilTopicsChange(subscribed, signal);
    } catch (error) {
      if (!isRebalance(error)) throw error;
    } finally {
      signal.removeEventListener("abort", stop);
      stop();
    }
    if (!signal.aborted) await this.#handOver();
  }

  async #subscription(signal: AbortSignal): Promise<string[]> {
    const names = await this.#topics.matching(this.settings.topics);
    const problems =
      names.length > 0 ? (await this.#topics.refresh(names)).problems : ["no topic matches the patterns"];
    if (problems.length > 0 && !signal.aborted) this.context.health.fail("topics", problems.join("; "));
    else this.context.health.clear("topics");
    return names;
  }

  /**
   * A partition that stays with this member resumes from its fetch position, which may be past the committed offset.
   */
  async #takeOver(share: readonly Partition[]): Promise<void> {
    const before = new Map(this.#positions.map((position) => [keyOf(position), position]));
    this.#positions = [];
    // The leader may know topics that this member has not yet seen.
    if (share.length > 0) await this.#topics.refresh([...new Set(share.map(({ topic }) => topic))]);
    const offsets = await this.#group.committed(share);
    this.#positions = share.map((partition) => {
      const kept = before.get(keyOf(partition));
      const committed = offsets.get(keyOf(partition)) ?? -1n;
      if (kept && kept.next >= committed) {
        kept.committed = committed;
        return kept;
      }
      return { ...partition, next: committed, safe: committed, committed };
    });
  }

  async #stayUntilTopicsChange(subscribed: readonly string[], signal: AbortSignal): Promise<void> {
    for (let tick = 1; ; tick++) {
      await sleep(COMMIT_MILLIS, signal);
      if (signal.aborted) return;
      await this.#commit();
      if ((tick * COMMIT_MILLIS) % HEARTBEAT_MILLIS === 0) await this.#group.heartbeat();
      if ((tick * COMMIT_MILLIS) % TOPIC_CHECK_MILLIS !== 0) continue;
      if (!isDeepStrictEqual(await this.#subscription(signal), subscribed)) return;
      const { shared } = this.#group;
      if (shared.size > 0 && !isDeepStrictEqual((await this.#topics.refresh([...shared.keys()])).sizes, shared)) return;
    }
  }

  async #handOver(): Promise<void> {
    const unsafe = (): boolean => this.#positions.some(({ next, safe }) => safe < next);
    if (unsafe()) this.outlet.flush();
    await holdsWithin(HAND_OVER_MILLIS, () => !unsafe());
    await this.#commit();
  }

  async #commit(): Promise<void> {
    const moved = this.#positions.filter(({ safe, committed }) => safe > committed);
    const offsets = moved.map(({ topic, index, safe }) => ({ topic, index, offset: safe }));
    if (moved.length > 0) await this.#group.commit(offsets);
    for (const [at, position] of moved.entries()) position.committed = offsets[at]!.offset;
  }

  #entriesOf({ topic, index }: Partition, messages: readonly Message[]): LogEntry[] {
    // A label that differs in every message makes the rules run for each.
    const showsOffset = rulesRead(this.settings.relabel_rules, "__meta_kafka_message_offset");
    const entries = messages.flatMap(({ key, value, millis, offset }) => {
      const { seconds, nanos } = instantOfMillis(millis > 0 ? millis : Date.now());
      const made = this.settings.toEntries(value ?? "", {
        __meta_kafka_topic: topic,
        __meta_kafka_partition: `${index}`,
        __meta_kafka_message_key: key || "none",
        __meta_kafka_message_offset: showsOffset ? `${offset}` : "",
        __meta_kafka_group_id: this.settings.group_id,
        __meta_kafka_member_id: this.#group.memberId,
      });
      return made.map((entry) => (entry.seconds === 0 ? entry.at(seconds, nanos) : entry));
    });
    if (!this.settings.use_incoming_timestamp) stampWithNow(entries);
    return entries;
  }
}
