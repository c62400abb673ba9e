import type { LogEntry } from "../../lib/wire/log-entry.js";
import { required } from "../schema/schema.js";
import * as t from "../schema/types.js";
import type { WhenFull } from "./acknowledgement.js";

/**
 * Whether a source has more lines for a stream.
 *
 * - `behind`: the next lines exist but are not read yet. A stage keeps waiting for them, even past its timeout.
 * - `ended`: no more lines will come. A stage passes on what it holds.
 * - undefined: the source cannot tell. The stage's timeout decides.
 */
export type InputState = "behind" | "ended" | undefined;

/** Returns the source's current state. A stage may call it long after the batch was received. */
export type InputProbe = () => InputState;

/** Whether a writer is delivering, and already has more in its queue than it will send next. */
export type BusyProbe = () => boolean;

/**
 * What a source offers to the stages that hold lines back until more arrive, such as `multiline` and `cri`.
 * A component that forwards `{ ...batch, entries }` passes the offer on. One that builds a new batch drops it, which
 * is safe too: see `HoldingMode`.
 */
export interface HoldingOffer {
  /**
   * A list to which a stage adds one promise for the lines that it holds, so that `receive` need not wait for them
   * and the source can read on. The batch is safe once `receive` and then all of these promises have resolved.
   */
  held?: Promise<void>[];
  input?: InputProbe;
}

export interface LogBatch extends HoldingOffer {
  /** Other receivers get the same entries, so clone an entry before changing it. */
  entries: readonly LogEntry[];
  whenFull: WhenFull;
  /** @internal A list to which each writer adds its probe, so that a source can leave a long backlog where it is. */
  writers?: BusyProbe[];
}

/** How a stage that holds lines back acknowledges them. In no mode is a line acknowledged while it is only in memory. */
export type HoldingMode =
  /** The source offered `held`. The stage adds its promise there, and `receive` does not wait for the held lines. */
  | "defer"
  /** A client sends no more until it is answered. The stage writes the held lines to disk, and `receive` waits for that. */
  | "journal"
  /** `receive` waits until the held lines have been passed on and are safe. */
  | "wait";

export function holdingModeOf({ held, whenFull }: Omit<LogBatch, "entries">): HoldingMode {
  if (held) return "defer";
  return whenFull === "refuse" ? "journal" : "wait";
}

export interface LogsReceiver {
  /**
   * Resolves once every entry is safe: in a durable queue, delivered, or dropped on purpose. Entries that were added
   * to the batch's `held` are the one exception. Batches keep the order of the calls, so a source may send the next
   * without waiting, as long as it limits how much it has in flight.
   */
  receive(batch: LogBatch): Promise<void>;
  /** A source calls this before it stops. Pass on all held lines now, and then flush your own receivers. */
  flush(): void;
}

export const logsReceiver = t.capsule<LogsReceiver>("LogsReceiver", { receive: async () => {}, flush() {} });

export const forwardLogsTo = required(t.list(logsReceiver), "Receivers that get the entries.");
export const logsReceiverExport = { type: logsReceiver, doc: "Takes log entries from other components." };
