import { setMaxListeners } from "node:events";
import type { Outcome } from "../../lib/wire/outcome.js";
import { Backoff, sleep } from "../../lib/base/wait.js";
import type { Destination } from "./destination.js";
import type { DropReason, QueueLimits } from "./queue.js";
import { countItems, type QueueRecord } from "./record.js";

export interface SenderObserver {
  attempted(records: readonly QueueRecord[], outcome: Outcome): void;
  dropped(items: number, reason: DropReason, error?: string): void;
  /** The endpoint's present problem, or undefined when it has none. */
  problem(error: string | undefined): void;
  /** Why data is set aside, or undefined when none is. */
  setAside(error: string | undefined): void;
}

const LONGEST_RETRY_AFTER_MILLIS = 600_000;
/** Whatever the config allows, delivery resumes this soon after an outage. */
const LONGEST_BACKOFF_MILLIS = 10_000;
const LONGEST_PATIENCE_MILLIS = 2000;
const LATENCY_SAMPLES = 8;

/**
 * How long a request must have failed before the sender suspects its data. The sender's other delays are multiples
 * of this. It is 2 seconds unless the config asks for very quick retries.
 */
export function patienceOf({ backoff }: Destination): number {
  return Math.min(20 * backoff.maxMillis, LONGEST_PATIENCE_MILLIS);
}

/** Makes one sender's requests. It obeys `Retry-After`, reports each attempt, and remembers how the last ones went. */
export class Transmitter {
  /** How many requests the endpoint has accepted. */
  accepted = 0;
  acceptedAt = 0;
  /** Aborts when the sender must wait for nothing more. */
  readonly stopping = new AbortController();
  /** Set when no further request may start. */
  closed = false;
  readonly #abandoning = new AbortController();
  readonly #latencies: number[] = [];
  /** A `Retry-After` for set-aside data delays only that, or its retries would keep stopping all other data. */
  readonly #notBefore = { all: 0, setAside: 0 };

  constructor(
    readonly destination: Destination,
    readonly observer: SenderObserver,
    private readonly limits: QueueLimits,
  ) {
    // Every request that is under way listens.
    setMaxListeners(0, this.stopping.signal, this.#abandoning.signal);
  }

  get patienceMillis(): number {
    return patienceOf(this.destination);
  }

  /** The quickest of the last answers. The others may have waited for a connection, or for our own busy event loop. */
  get latencyMillis(): number {
    return this.#latencies.length > 1 ? Math.min(...this.#latencies) : 0;
  }

  /** The queue time before which data has expired. */
  get expiry(): number {
    return Date.now() - Math.min(this.limits.maxAgeMillis, this.destination.maxAgeMillis ?? Infinity);
  }

  newBackoff(): Backoff {
    const { minMillis, maxMillis } = this.destination.backoff;
    return new Backoff(minMillis, Math.min(maxMillis, Math.max(minMillis, LONGEST_BACKOFF_MILLIS)));
  }

  /** Returns undefined if the sender was stopped before there was an answer. */
  async send(records: readonly QueueRecord[], isSetAside = false): Promise<Outcome | undefined> {
    const scope = isSetAside ? "setAside" : "all";
    const millisToWait = (): number => Math.max(this.#notBefore.all, this.#notBefore[scope]) - performance.now();
    while (millisToWait() > 0) {
      if (this.stopping.signal.aborted) return undefined;
      await sleep(millisToWait(), this.stopping.signal);
    }
    if (this.closed) return undefined;

    const startedAt = performance.now();
    const outcome = await this.destination.send(records, this.#abandoning.signal);
    if (outcome.result !== "delivered" && this.#abandoning.signal.aborted) return undefined;
    this.observer.attempted(records, outcome);
    if (outcome.result === "retry" && outcome.retryAfterMillis) {
      const delay = Math.min(outcome.retryAfterMillis, LONGEST_RETRY_AFTER_MILLIS);
      this.#notBefore[scope] = Math.max(this.#notBefore[scope], performance.now() + delay);
    }
    if (outcome.result === "delivered") {
      this.accepted++;
      this.acceptedAt = performance.now();
      this.#latencies.push(performance.now() - startedAt);
      if (this.#latencies.length > LATENCY_SAMPLES) this.#latencies.shift();
      if (outcome.partial) this.observer.dropped(outcome.partial.rejectedItems, "rejected", outcome.partial.error);
    }
    return outcome;
  }

  /** Drops and counts the records that are past the age limit, and returns the others. */
  unexpired(records: readonly QueueRecord[]): QueueRecord[] {
    const { expiry } = this;
    const expired = records.filter(({ time }) => time < expiry);
    if (expired.length > 0) this.observer.dropped(countItems(expired), "too_old");
    return records.filter(({ time }) => time >= expiry);
  }

  /** Cuts off the requests that are under way. */
  abandon(): void {
    this.#abandoning.abort();
  }
}
