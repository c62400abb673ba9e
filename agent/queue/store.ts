import type { QueueRecord } from "./record.js";

/** What lies at a position: a record, or with none, bytes that are damaged. */
export interface Found {
  record?: QueueRecord;
  /** Names the damaged place. */
  damage?: string;
  next: number;
}

/** Where a queue keeps its records and cursors. Positions only ever grow. */
export interface Store {
  /** Whether `sync` makes a record safe. If not, only its delivery does. */
  readonly durable: boolean;
  readonly start: number;
  readonly end: number;
  /** The end of the oldest stretch, which is the least that can be removed. */
  readonly oldestEnd: number | undefined;
  /** Each endpoint's name, to the position before which it needs nothing. */
  readonly cursors: ReadonlyMap<string, number>;

  append(record: QueueRecord, segmentSize: number): void;
  /** Takes back the records from `position` on, which nobody has read yet. */
  truncate(position: number): void;
  sync(): Promise<void>;
  read(position: number): Found | undefined;
  removeOldest(): void;
  /** Releases what all endpoints are done with, where that is worth it. */
  release(position: number): void;
  /** With no position, forgets the cursor. */
  setCursor(name: string, position: number | undefined): void;
  close(): void;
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

  append(record: QueueRecord): void {
    const next = this.end + record.payload.length + 1;
    this.#records.set(this.end, { record, next });
    this.end = next;
  }

  truncate(position: number): void {
    for (let at = position; at < this.end;) {
      const { next } = this.#records.get(at)!;
      this.#records.delete(at);
      at = next;
    }
    this.end = position;
  }

  async sync(): Promise<void> {}

  read(position: number): Found | undefined {
    return this.#records.get(Math.max(position, this.start));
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

  close(): void {}
}
