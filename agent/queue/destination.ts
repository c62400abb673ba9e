import type { Outcome } from "../../lib/wire/outcome.js";
import type { NewRecord, QueueRecord } from "./record.js";

/** One endpoint, and how to speak to it. */
export interface Destination {
  /** Tells this endpoint from the others across restarts, and names its cursor. */
  identity: string;
  /** For people: a name or a URL with no secret in it. */
  title: string;
  batch: { maxBytes: number; maxItems: number; waitMillis: number };
  backoff: { minMillis: number; maxMillis: number };
  /** How many requests may be under way at once. The sender starts at `min`, and adds more while it falls behind. */
  concurrency: { min: number; max: number };
  /** For an endpoint that gives up on data sooner than the queue does. */
  maxAgeMillis?: number;
  /** Sends records of one tenant as one request. It never throws. */
  send(records: readonly QueueRecord[], signal: AbortSignal): Promise<Outcome>;
  close?(): Promise<void>;
}

/** One line, sample, span or profile of a record. */
export interface Item {
  /** The record that it came from. */
  record: QueueRecord;
  /** Its log stream or series, including the tenant. It is empty for signals that have no order. */
  stream: string;
  /** Its timestamp, in Unix milliseconds. */
  time: number;
  /** What it adds to a request, in bytes. */
  size: number;
}

/** What the sender knows about one signal's records. It unpacks them only when a backend is slow or refuses data. */
export interface RecordCodec<I extends Item = Item> {
  /**
   * How far a stream's item may overtake the stream's earlier ones before the backend would refuse those:
   * 0 for samples, and Infinity for signals that have no order.
   */
  reorderWindowMillis: number;
  unpack(record: QueueRecord): I[];
  /** Encodes items of one tenant. Each stream's items keep their order. */
  pack(items: readonly I[]): NewRecord;
  /** Records of different tenants never share a request. The default tenant is the empty string. */
  tenantOf(record: NewRecord): string;
  /** Sorts records into groups that share no stream, as far as that can be told without unpacking them. */
  independentGroups?(records: readonly QueueRecord[]): QueueRecord[][];
}

/** Encodes items again. The record is as old as the newest of them, so that none expires early. */
export function repack(codec: RecordCodec, items: readonly Item[]): QueueRecord {
  let time = 0;
  for (const { record } of items) time = Math.max(time, record.time);
  return { ...codec.pack(items), time };
}

export function unpackAll(codec: RecordCodec, records: readonly QueueRecord[]): Item[] {
  return records.flatMap((record) => codec.unpack(record));
}
