import { Condition } from "../../lib/base/wait.js";
import { asOnePush } from "./push.js";

/**
 * What happens to a batch when a queue is full. A source that can read again later uses `wait`, a server that can
 * tell its client to retry uses `refuse`, and a scraper, which can do neither, uses `evict` to drop the oldest scrapes.
 */
export type WhenFull = "wait" | "refuse" | "evict";

/** How long a component that is stopping waits for what it has sent to become safe. */
export const STOP_WAIT_MILLIS = 3000;

/** The queue is full or closing, so the data was not accepted. It can be retried later. */
export class NotAccepted extends Error {}

/**
 * The batches that a source has sent and that are not yet safe. Their acknowledgements may come in any order;
 * this passes them on in the order sent, so that a saved position never passes unsafe data.
 */
export class InFlight {
  bytes = 0;
  /** Why a batch was not taken. Nothing sent after it is acknowledged: go back to the last safe position. */
  failure?: unknown;
  readonly #batches: { bytes: number; onSafe: () => void; settled: boolean; failure?: unknown }[] = [];
  readonly #progress = new Condition();

  get empty(): boolean {
    return this.#batches.length === 0;
  }

  add(acknowledgement: Promise<void>, bytes: number, onSafe: () => void): void {
    const batch = { bytes, onSafe, settled: false, failure: undefined as unknown };
    this.#batches.push(batch);
    this.bytes += bytes;
    const settle = (failure?: unknown): void => {
      Object.assign(batch, { settled: true, failure });
      this.#advance();
    };
    acknowledgement.then(() => settle(), settle);
  }

  /** Resolves once at most `bytes` are in flight, or `signal` has aborted. */
  async atMost(bytes: number, signal?: AbortSignal): Promise<void> {
    const wake = (): void => this.#progress.notify();
    signal?.addEventListener("abort", wake);
    while (!this.empty && (this.bytes > bytes || bytes === 0) && !signal?.aborted) await this.#progress.wait();
    signal?.removeEventListener("abort", wake);
  }

  #advance(): void {
    while (this.#batches[0]?.settled) {
      const { bytes, onSafe, failure } = this.#batches.shift()!;
      this.bytes -= bytes;
      this.failure ??= failure;
      if (this.failure === undefined) onSafe();
    }
    this.#progress.notify();
  }
}

/**
 * Resolves once all have. Code that forwards a batch returns this and does not `await`, because a suspended
 * function keeps its whole batch alive until the disk has synced, which costs garbage collection time.
 */
export function allSafe(acknowledgements: readonly Promise<void>[]): Promise<void> {
  return acknowledgements.length === 1 ? acknowledgements[0]! : Promise.all(acknowledgements).then(() => undefined);
}

/** Hands a batch to every receiver. It is safe once all of them say so. A push is taken by all of them or by none. */
export async function fanOut<Batch extends { whenFull: WhenFull }>(
  receivers: readonly { receive(batch: Batch): Promise<void> }[],
  batch: Batch,
): Promise<void> {
  const deliver = (): Promise<void> => allSafe(receivers.map((receiver) => receiver.receive(batch)));
  return batch.whenFull === "refuse" ? asOnePush(deliver) : deliver();
}
