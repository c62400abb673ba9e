import type { LogEntry } from "../../lib/wire/log-entry.js";
import { required } from "../schema/schema.js";
import * as t from "../schema/types.js";
import type { WhenFull } from "./acknowledgement.js";

export interface LogBatch {
  /** Other receivers get the same entries: clone one before changing it. */
  entries: readonly LogEntry[];
  whenFull: WhenFull;
  /**
   * If a source gives this list, a stage that keeps lines back until more arrive adds their acknowledgement
   * to it, and `receive` does not wait for them. The batch is safe once `receive` and all of these have resolved.
   */
  held?: Promise<void>[];
  /** For such a stage: `behind` while the lines that follow are waiting to be read, `ended` if none will come. */
  input?: () => "behind" | "ended" | undefined;
}

export interface LogsReceiver {
  /**
   * Resolves once every entry is safe: in a durable queue, delivered, or dropped on purpose. Batches keep the
   * order of the calls, so a source may send the next without waiting; it bounds how much it has in flight.
   */
  receive(batch: LogBatch): Promise<void>;
  /** A source is about to stop. Whatever is being held back for more input must go on now. */
  flush(): void;
}

export const logsReceiver = t.capsule<LogsReceiver>("LogsReceiver", { receive: async () => {}, flush() {} });

export const forwardLogsTo = required(t.list(logsReceiver), "Receivers that get the entries.");
export const logsReceiverExport = { type: logsReceiver, doc: "Takes log entries from other components." };
