import { asError } from "../../../lib/base/errors.js";
import type { LogEntry } from "../../../lib/wire/log-entry.js";
import { Condition, settlesWithin } from "../../../lib/base/wait.js";
import { STOP_WAIT_MILLIS, fanOut, InFlight } from "../../pipeline/acknowledgement.js";
import type { BusyProbe, InputProbe, LogsReceiver } from "../../pipeline/logs.js";

const MAX_UNSAFE_BYTES = 4 << 20;
/** What an entry costs in memory beside its line. */
const ENTRY_BYTES = 64;

/** Resolves when there is room for more. `onSafe` is called once these entries, and all before them, are safe. */
export type SendInOrder = (entries: readonly LogEntry[], onSafe: () => void) => Promise<void>;

/** Sends a pulling source's entries, and limits the bytes in flight. It makes the source's `HoldingOffer`. */
export class LogOutlet {
  #bytes = 0;
  readonly #freed = new Condition();

  constructor(public receivers: readonly LogsReceiver[] = []) {}

  get full(): boolean {
    return this.#bytes >= MAX_UNSAFE_BYTES;
  }

  /** Resolves once the entries are safe. Lines that a stage keeps back for more input do not take up room. */
  async send(entries: readonly LogEntry[], input?: InputProbe, writers?: BusyProbe[]): Promise<void> {
    if (entries.length === 0) return;
    let bytes = 0;
    for (const entry of entries) bytes += entry.byteLength + ENTRY_BYTES;
    const held: Promise<void>[] = [];
    this.#bytes += bytes;
    return this.#untilSafe(fanOut(this.receivers, { entries, whenFull: "wait", held, input, writers }), bytes, held);
  }

  /** This is separate from `send`, so that the entries can be garbage-collected during the wait. */
  async #untilSafe(taken: Promise<void>, bytes: number, held: readonly Promise<void>[]): Promise<void> {
    try {
      await taken;
    } finally {
      this.#bytes -= bytes;
      this.#freed.notify();
    }
    await Promise.all(held);
  }

  /** Resolves when more may be sent, or `signal` has aborted. */
  async room(signal?: AbortSignal): Promise<void> {
    const wake = (): void => this.#freed.notify();
    signal?.addEventListener("abort", wake);
    while (this.full && !signal?.aborted) await this.#freed.wait();
    signal?.removeEventListener("abort", wake);
  }

  /**
   * Runs `read`, which starts from a saved cursor, and then waits for what it has sent. If a batch is not taken,
   * the signal that `read` gets aborts and this throws, so that the next session starts from the cursor again.
   */
  async session(stopping: AbortSignal, read: (send: SendInOrder, signal: AbortSignal) => Promise<void>): Promise<void> {
    const inFlight = new InFlight();
    const ending = new AbortController();
    const end = (): void => ending.abort();
    stopping.addEventListener("abort", end);
    if (stopping.aborted) end();
    let open = true;
    try {
      await read((entries, onSafe) => {
        const safe = this.send(entries, () => (this.full ? "behind" : undefined));
        safe.catch(end);
        inFlight.add(safe, 0, () => {
          if (open) onSafe();
        });
        return this.room(ending.signal);
      }, ending.signal);
    } catch (error) {
      if (!ending.signal.aborted) throw error;
    } finally {
      await inFlight.atMost(0, stopping);
      if (!inFlight.empty) this.flush();
      await settlesWithin(STOP_WAIT_MILLIS, inFlight.atMost(0));
      open = false;
      stopping.removeEventListener("abort", end);
    }
    if (inFlight.failure !== undefined) throw asError(inFlight.failure);
  }

  flush(): void {
    for (const receiver of this.receivers) receiver.flush();
  }
}
