import type { QueueRecord } from "./record.js";

/** What lies at a position: a record, or with none, bytes that are damaged. */
export interface Found {
  record?: QueueRecord;
  /** Names the damaged place. */
  damage?: string;
  next: number;
}

/** Records that are written, but that no reader can see yet. */
export interface Staged {
  commit(): void;
  rollBack(): Promise<void>;
}

/**
 * Where a queue keeps its records and cursors. Positions only ever grow. The calls that return nothing take effect at
 * once, and reach the disk later, in their order.
 */
export interface Store {
  /** Whether `sync` makes a record safe. If not, only its delivery does. */
  readonly durable: boolean;
  readonly start: number;
  readonly end: number;
  /** The end of the oldest stretch, which is the least that can be removed. Undefined if none can be. */
  readonly oldestEnd: number | undefined;
  /** Each endpoint's name, to the position before which it needs nothing. */
  readonly cursors: ReadonlyMap<string, number>;

  /** Writes all the records or none. The last stage must have been committed or rolled back. */
  stage(records: readonly QueueRecord[], segmentSize: number): Promise<Staged>;
  sync(): Promise<void>;
  read(position: number): Promise<Found | undefined>;
  /** Counts the items from `position` on in the oldest stretch, which may be removed without waiting for this. */
  countOldest(position: number): Promise<number>;
  removeOldest(): void;
  /** Releases what all endpoints are done with, where that is worth it. */
  release(position: number): void;
  /** With no position, forgets the cursor. */
  setCursor(name: string, position: number | undefined): void;
  /** Resolves once the cursors that have been set would survive a kill. */
  cursorsSaved(): Promise<void>;
  close(): Promise<void>;
}

/** For `wal { enabled = false }`. A position is a count of bytes. */
export class MemoryStore implements Store {
  readonly durable = false;
  readonly cursors = new Map<string, number>();
  start = 0;
  end = 0;
  readonly #records = new Map<number, Found>();

  get oldestEnd(): number | undefined {
    return this.#records.get(this.start)?.next;
  }

  async stage(records: readonly QueueRecord[]): Promise<Staged> {
    const commit = (): void => {
      for (const record of records) {
        const next = this.end + record.payload.length + 1;
        this.#records.set(this.end, { record, next });
        this.end = next;
      }
    };
    return { commit, async rollBack() {} };
  }

  async sync(): Promise<void> {}

  async read(position: number): Promise<Found | undefined> {
    return this.#records.get(Math.max(position, this.start));
  }

  async countOldest(position: number): Promise<number> {
    return position > this.start ? 0 : this.#records.get(this.start)!.record!.items;
  }

  removeOldest(): void {
    const next = this.oldestEnd!;
    this.#records.delete(this.start);
    this.start = next;
  }

  release(position: number): void {
    while (this.start < position) this.removeOldest();
  }

  setCursor(name: string, position: number | undefined): void {
    if (position === undefined) this.cursors.delete(name);
    else this.cursors.set(name, position);
  }

  async cursorsSaved(): Promise<void> {}

  async close(): Promise<void> {}
}
