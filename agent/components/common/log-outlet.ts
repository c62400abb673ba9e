import type { LogEntry } from "../../../lib/push/log-entry.js";
import { Bell } from "../../../lib/wait.js";
import { fanOut } from "../../pipeline/acknowledgement.js";
import type { LogBatch, LogsReceiver } from "../../pipeline/logs.js";

const MAX_UNSAFE_BYTES = 4 << 20;
/** What an entry costs in memory beside its line. */
const ENTRY_BYTES = 64;

/** Where a source that pulls hands over its entries. It bounds how much is on its way to a queue. */
export class LogOutlet {
  receivers: readonly LogsReceiver[] = [];
  #bytes = 0;
  readonly #freed = new Bell();

  get full(): boolean {
    return this.#bytes >= MAX_UNSAFE_BYTES;
  }

  /** Resolves once the entries are safe. Lines that a stage keeps back for more input do not take up room. */
  async send(entries: readonly LogEntry[], input?: LogBatch["input"]): Promise<void> {
    if (entries.length === 0) return;
    let bytes = 0;
    for (const entry of entries) bytes += entry.byteLength + ENTRY_BYTES;
    const held: Promise<void>[] = [];
    this.#bytes += bytes;
    try {
      await fanOut(this.receivers, { entries, whenFull: "wait", held, input });
    } finally {
      this.#bytes -= bytes;
      this.#freed.ring();
    }
    await Promise.all(held);
  }

  /** Resolves when more may be sent, or `signal` has aborted. */
  async room(signal?: AbortSignal): Promise<void> {
    const wake = (): void => this.#freed.ring();
    signal?.addEventListener("abort", wake);
    while (this.full && !signal?.aborted) await this.#freed.wait();
    signal?.removeEventListener("abort", wake);
  }

  flush(): void {
    for (const receiver of this.receivers) receiver.flush();
  }
}
