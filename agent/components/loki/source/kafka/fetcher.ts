import type * as Kafka from "kafka-ts";
import { messageOf } from "../../../../../lib/base/errors.js";
import { sleep } from "../../../../../lib/base/wait.js";
import type { ComponentContext } from "../../../../runtime/component.js";
import { byTopic, keyOf, type Partition } from "./assignors.js";
import { evenWithErrors, kafka, nameOfError, type Cluster } from "../../../../kit/kafka/client.js";
import type { Topics } from "./topics.js";

export interface Position extends Partition {
  /** Where to fetch from. Negative for the oldest message that the broker has. */
  next: bigint;
  /** Everything before this offset is safe. */
  safe: bigint;
  committed: bigint;
}

export interface Message {
  key: string | null;
  value: string | null;
  millis: number;
  offset: number;
}

/** Resolves when there is room for more. */
export type Take = (from: Partition, messages: readonly Message[], onSafe: () => void) => Promise<void>;

type Fetched = Awaited<ReturnType<typeof Kafka.API.FETCH.response>>;
type RecordBatch = Fetched["responses"][number]["partitions"][number]["records"][number];

const LEADER_CHECK_MILLIS = 30_000;
const RETRY_MILLIS = 1000;
const OLDEST = -2n;
/** As in Promtail and Alloy, the messages of open and aborted transactions are read too. */
const READ_UNCOMMITTED = 0;

/** Reads a member's partitions from the brokers that lead them. */
export class Fetcher {
  constructor(
    private readonly cluster: Cluster,
    private readonly topics: Topics,
    private readonly take: Take,
    private readonly context: Pick<ComponentContext, "log" | "health">,
  ) {}

  /** Never throws: a broker or partition that fails is reported and tried again, while the others go on. */
  async run(positions: readonly Position[], signal: AbortSignal): Promise<void> {
    const { health } = this.context;
    signal.addEventListener("abort", () => health.clear("fetch"));
    while (positions.length > 0 && !signal.aborted) {
      let until = performance.now() + LEADER_CHECK_MILLIS;
      let failed = false;
      const fail = (error: unknown): void => {
        if (!failed && !signal.aborted) health.fail("fetch", messageOf(error));
        until = Math.min(until, performance.now() + RETRY_MILLIS);
        failed = true;
      };
      const readFrom = async (leader: number): Promise<void> => {
        const led = positions.filter((position) => this.topics.leaderOf(position) === leader);
        if (leader < 0) throw new Error(`partition ${keyOf(led[0]!)} has no leader`);
        for (let turns = 1; performance.now() < until && !signal.aborted; turns++) {
          const problems = await this.#fetch(leader, led, signal);
          if (problems.length > 0) {
            fail(problems[0]);
            await sleep(RETRY_MILLIS / 4, signal);
          } else if (turns > 1 && !failed && !signal.aborted) health.clear("fetch");
          // A full answer has no room for the last partitions, so they take turns at being first.
          led.push(led.shift()!);
        }
      };
      await this.topics.refresh(byTopic(positions).map(([topic]) => topic)).catch(fail);
      const leaders = new Set(positions.map((position) => this.topics.leaderOf(position)));
      await Promise.all([...leaders].map((leader) => readFrom(leader).catch(fail)));
      await sleep(until - performance.now(), signal);
    }
  }

  /** Fetches once from a broker, and returns the errors of individual partitions. */
  async #fetch(leader: number, positions: readonly Position[], signal: AbortSignal): Promise<string[]> {
    const problems = await this.#findStarts(leader, positions);
    const ready = positions.filter(({ next }) => next >= 0);
    const topics = byTopic(ready).map(([topicName, own]) => ({
      topicName,
      topicId: this.topics.idOf(topicName),
      partitions: own.map(({ index, next }) => ({
        partition: index,
        fetchOffset: next,
        partitionMaxBytes: 1 << 20,
        currentLeaderEpoch: -1,
        lastFetchedEpoch: -1,
        logStartOffset: -1n,
      })),
    }));
    const { errorCode, responses } = await evenWithErrors(
      this.cluster.sendRequestToNode(leader)(kafka().API.FETCH, {
        topics,
        maxWaitMs: 500,
        minBytes: 1,
        maxBytes: 4 << 20,
        isolationLevel: READ_UNCOMMITTED,
        sessionId: 0,
        sessionEpoch: -1,
        forgottenTopicsData: [],
        rackId: "",
      }),
    );
    if (errorCode) throw new Error(`broker ${leader}: ${nameOfError(errorCode)}`);
    const asked = new Map(ready.map((position) => [keyOf(position), position]));
    for (const response of responses) {
      for (const { partitionIndex: index, errorCode: code, records } of response.partitions) {
        if (signal.aborted) return [];
        const partition = keyOf({ topic: this.topics.nameOf(response), index });
        const position = asked.get(partition)!;
        if (code === kafka().API_ERROR.OFFSET_OUT_OF_RANGE) {
          this.context.log.warn("the broker no longer has this offset; going on from its oldest message", {
            partition,
            offset: `${position.next}`,
          });
          position.next = OLDEST;
          position.safe = OLDEST;
          position.committed = OLDEST;
        } else if (code) problems.push(`partition ${partition}: ${nameOfError(code)}`);
        else await this.#handOver(position, records);
      }
    }
    return problems;
  }

  async #findStarts(leader: number, positions: readonly Position[]): Promise<string[]> {
    const unplaced = new Map(positions.filter(({ next }) => next < 0).map((position) => [keyOf(position), position]));
    if (unplaced.size === 0) return [];
    const topics = byTopic([...unplaced.values()]).map(([name, own]) => ({
      name,
      partitions: own.map(({ index }) => ({ partitionIndex: index, currentLeaderEpoch: -1, timestamp: OLDEST })),
    }));
    const request = { replicaId: -1, isolationLevel: READ_UNCOMMITTED, topics };
    const answer = await evenWithErrors(this.cluster.sendRequestToNode(leader)(kafka().API.LIST_OFFSETS, request));
    return answer.topics.flatMap(({ name, partitions }) =>
      partitions.flatMap(({ partitionIndex: index, errorCode, offset }) => {
        const partition = keyOf({ topic: name, index });
        if (errorCode) return `partition ${partition}: ${nameOfError(errorCode)}`;
        const position = unplaced.get(partition)!;
        if (position.next < 0) {
          position.next = offset;
          position.safe = offset;
        }
        return [];
      }),
    );
  }

  async #handOver(position: Position, batches: readonly RecordBatch[]): Promise<void> {
    const last = batches.at(-1);
    const end = last ? last.baseOffset + BigInt(last.lastOffsetDelta + 1) : 0n;
    if (end <= position.next) return;
    const messages = batches.flatMap((batch) => messagesOf(batch, position.next));
    const room = this.take(position, messages, () => {
      // The old offsets are invalid if the topic has been recreated.
      if (end <= position.next) position.safe = end;
    });
    position.next = end;
    await room;
  }
}

/** A broker sends whole batches, so the first may begin before the offset that was asked for. */
export function messagesOf(batch: RecordBatch, from: bigint): Message[] {
  if (batch.isControlBatch) return [];
  const firstDelta = Number(from - batch.baseOffset);
  const baseOffset = Number(batch.baseOffset);
  const base = Number(batch.baseTimestamp);
  const appended = batch.timestampType === "LogAppendTime" ? Number(batch.maxTimestamp) : undefined;
  return batch.records
    .filter(({ offsetDelta }) => offsetDelta >= firstDelta)
    .map(({ key, value, timestampDelta, offsetDelta }) => ({
      key,
      value,
      millis: appended ?? base + Number(timestampDelta),
      offset: baseOffset + offsetDelta,
    }));
}
