import type { Outcome } from "../../lib/push/post.js";
import { Backoff, settlesWithin, sleep } from "../../lib/wait.js";
import type { DropReason, Queue } from "./queue.js";
import type { QueueRecord } from "./record.js";

/** One endpoint, and how to speak to it. */
export interface Destination {
  /** Tells this endpoint from the others across restarts, and names its cursor. */
  identity: string;
  /** For people: a name or a URL with no secret in it. */
  title: string;
  batch: { maxBytes: number; maxItems: number; waitMillis: number };
  backoff: { minMillis: number; maxMillis: number };
  /** Sends records of one key as one request. It never throws. */
  send(records: readonly QueueRecord[], signal: AbortSignal): Promise<Outcome>;
  /** Halves a record that the server finds too large, if it holds more than one item. */
  split?(record: QueueRecord): QueueRecord[] | undefined;
  /** For a server that refuses a whole request for one bad item: try its records one by one. */
  isolateRejections?: boolean;
  /** For an endpoint that gives up on data sooner than the queue does. */
  maxAgeMillis?: number;
  /** Without it, one request is under way at a time, and holds the records of one key. */
  sharding?: Sharding;
  close?(): Promise<void>;
}

/** Lets an endpoint take a backlog in rounds of several requests at once. */
export interface Sharding {
  startRound(): Round;
}

export interface Round {
  /** Asked of each record in turn. The first that it refuses opens the next round. */
  admits(record: QueueRecord): boolean;
  /** Lanes run side by side, and each sends its requests one after another. */
  lanes(records: readonly QueueRecord[]): QueueRecord[][][];
}

export interface SenderObserver {
  attempted(records: readonly QueueRecord[], outcome: Outcome): void;
  dropped(items: number, reason: DropReason, error?: string): void;
}

/** A request that is cut off may have arrived, and would then be repeated. */
const LAST_ROUND_MILLIS = 3000;
const LONGEST_RETRY_AFTER_MILLIS = 600_000;

export function countItems(records: readonly QueueRecord[]): number {
  return records.reduce((sum, { items }) => sum + items, 0);
}

/** Delivers the queue to one endpoint, in order, and tries again for as long as the data is kept. */
export class Sender {
  readonly #stopping = new AbortController();
  readonly #abandoning = new AbortController();
  readonly #finished: Promise<void>;
  /** The record that did not fit in the last batch. */
  #heldOver?: QueueRecord;
  #hurryUntil = 0;
  #isLastRound = false;

  constructor(
    private readonly queue: Queue,
    private readonly reader: string,
    readonly destination: Destination,
    private readonly observer: SenderObserver,
  ) {
    queue.rewind(reader);
    this.#finished = this.#run();
  }

  /** Sends what is queued without waiting for a fuller batch. */
  hurry(): void {
    this.#hurryUntil = this.queue.store.end;
    this.queue.arrivals.ring();
  }

  /** Keeps delivering for up to `drainMillis`, or until an attempt fails. What is left stays in the queue. */
  async stop(drainMillis: number): Promise<void> {
    this.#stopping.abort();
    this.queue.arrivals.ring();
    await settlesWithin(drainMillis, this.#finished);
    this.#isLastRound = true;
    await settlesWithin(LAST_ROUND_MILLIS, this.#finished);
    this.#abandoning.abort();
    await this.#finished;
    await this.destination.close?.();
  }

  async #run(): Promise<void> {
    while (!this.#isLastRound) {
      const round = this.destination.sharding?.startRound() ?? singleRequestRound(this.destination.batch);
      const { records, end } = await this.#gather(round);
      const finished = await Promise.all(round.lanes(records).map((requests) => this.#deliverAll(requests)));
      if (finished.includes(false)) return;
      this.queue.commit(this.reader, end);
      if (records.length === 0 && this.#stopping.signal.aborted) return;
    }
  }

  /** Takes all that is queued and fits the round, and waits for more only while there is less than one request. */
  async #gather(round: Round): Promise<{ records: QueueRecord[]; end: number }> {
    const { queue, reader } = this;
    const { maxBytes, maxItems, waitMillis } = this.destination.batch;
    const records: QueueRecord[] = [];
    let [bytes, items, deadline] = [0, 0, Infinity];
    for (let end = queue.positionOf(reader); ; end = queue.positionOf(reader)) {
      const record = this.#heldOver ?? queue.next(reader);
      this.#heldOver = record && !round.admits(record) ? record : undefined;
      if (this.#heldOver) return { records, end };
      if (record) {
        records.push(record);
        bytes += record.rawSize;
        items += record.items;
        deadline = Math.min(deadline, Math.min(record.time, Date.now()) + waitMillis);
        continue;
      }
      const isDue = bytes >= maxBytes || items >= maxItems || Date.now() >= deadline || end <= this.#hurryUntil;
      if ((records.length > 0 && isDue) || this.#stopping.signal.aborted)
        return { records, end: queue.positionOf(reader) };
      await queue.arrivals.wait(deadline - Date.now());
    }
  }

  async #deliverAll(requests: readonly (readonly QueueRecord[])[]): Promise<boolean> {
    for (const request of requests) if (!(await this.#deliver(request))) return false;
    return true;
  }

  /** Gives false if the sender was stopped before the records were delivered or dropped. */
  async #deliver(batch: readonly QueueRecord[]): Promise<boolean> {
    const { destination, observer } = this;
    const backoff = new Backoff(destination.backoff.minMillis, destination.backoff.maxMillis);
    for (let records = this.#unexpired(batch); records.length > 0; records = this.#unexpired(records)) {
      if (this.#abandoning.signal.aborted) return false;
      const outcome = await destination.send(records, this.#abandoning.signal);
      if (outcome.result === "retry" && this.#abandoning.signal.aborted) return false;
      observer.attempted(records, outcome);
      if (outcome.result === "delivered") break;
      if (outcome.result === "rejected") return this.#salvage(records, outcome.status === 413, outcome.error);
      const asked = Math.min(outcome.retryAfterMillis ?? 0, LONGEST_RETRY_AFTER_MILLIS);
      await sleep(Math.max(asked, backoff.next()), this.#stopping.signal);
      if (this.#stopping.signal.aborted) return false;
    }
    return true;
  }

  /** Narrows a refused request down, so that only what the server really objects to is dropped. */
  async #salvage(records: readonly QueueRecord[], tooLarge: boolean, error: string): Promise<boolean> {
    const { destination } = this;
    let parts: (readonly QueueRecord[])[] | undefined;
    if (records.length === 1) parts = tooLarge ? destination.split?.(records[0]!)?.map((half) => [half]) : undefined;
    else if (tooLarge) parts = [records.slice(0, records.length >> 1), records.slice(records.length >> 1)];
    else if (destination.isolateRejections) parts = records.map((record) => [record]);

    if (!parts) this.observer.dropped(countItems(records), tooLarge ? "too_large" : "rejected", error);
    return this.#deliverAll(parts ?? []);
  }

  #unexpired(records: readonly QueueRecord[]): readonly QueueRecord[] {
    const oldest = Date.now() - Math.min(this.queue.limits.maxAgeMillis, this.destination.maxAgeMillis ?? Infinity);
    const expired = records.filter(({ time }) => time < oldest);
    if (expired.length > 0) this.observer.dropped(countItems(expired), "too_old");
    return records.filter(({ time }) => time >= oldest);
  }
}

function singleRequestRound(limits: Destination["batch"]): Round {
  let [bytes, items, count] = [0, 0, 0];
  return {
    admits(record) {
      bytes += record.rawSize;
      items += record.items;
      return ++count === 1 || (bytes <= limits.maxBytes && items <= limits.maxItems);
    },
    lanes: (records) => [groupByKey(records)],
  };
}

function groupByKey(records: readonly QueueRecord[]): QueueRecord[][] {
  const groups = new Map<string, QueueRecord[]>();
  for (const record of records) {
    const group = groups.get(record.key);
    if (group) group.push(record);
    else groups.set(record.key, [record]);
  }
  return [...groups.values()];
}
