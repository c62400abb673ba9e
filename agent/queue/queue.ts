import { messageOf } from "../../lib/errors.js";
import { Bell, sleep } from "../../lib/wait.js";
import { NotAccepted, type WhenFull } from "../pipeline/acknowledgement.js";
import type { QueueRecord } from "./record.js";
import type { Store } from "./store.js";

export interface QueueLimits {
  maxBytes: number;
  maxAgeMillis: number;
}

export type DropReason = "queue_full" | "too_old" | "rejected" | "too_large";

export interface QueueObserver {
  dropped(reader: string, items: number, reason: DropReason): void;
  damaged(where: string): void;
  /** Why records cannot be stored now; nothing once they can again. */
  blocked(cause: string | undefined): void;
}

interface Offer {
  record: QueueRecord;
  whenFull: WhenFull;
  resolve(): void;
  reject(error: Error): void;
}

/** Records that arrive within this time share one sync. */
const SYNC_SPACING_MILLIS = 10;
/** No one waits for a scrape to be synced. Once written it survives a kill, and only a power cut can take this much. */
const SCRAPE_SYNC_MILLIS = 1000;
const DISK_RETRY_MILLIS = 500;
const SEGMENTS_WHEN_FULL = 64;

/** One queue for every signal: records go in once, and each endpoint reads them at its own pace. */
export class Queue {
  /** Rings when there is something new to read. */
  readonly arrivals = new Bell();
  /** How far each endpoint has read. Its cursor follows once what it has read is delivered. */
  #readers = new Map<string, number>();
  #waiting: Offer[] = [];
  #unsafe: { end: number; offer: Omit<Offer, "record"> }[] = [];
  readonly #syncWanted = new Bell();
  #syncing?: Promise<void>;
  #diskRetry?: NodeJS.Timeout;
  #closed = false;

  constructor(
    readonly store: Store,
    public limits: QueueLimits,
    private readonly observer: QueueObserver,
  ) {}

  /** Resolves once the record is safe. Records keep the order of the calls. */
  append(record: QueueRecord, whenFull: WhenFull): Promise<void> {
    if (this.#closed) return Promise.reject(new NotAccepted("the queue is closed"));
    return new Promise((resolve, reject) => {
      this.#waiting.push({ record, whenFull, resolve, reject });
      this.#admit();
    });
  }

  /**
   * Names the endpoints. A new one takes over the backlog of any that have gone, because that is what a changed
   * URL looks like; beside endpoints that all stay, it starts at the end. With none, the backlog is kept.
   */
  setReaders(names: readonly string[]): void {
    const { store } = this;
    const gone = [...store.cursors].filter(([name]) => !names.includes(name));
    const start = store.cursors.size === 0 ? store.start : Math.min(store.end, ...gone.map(([, position]) => position));
    for (const name of names) if (!store.cursors.has(name)) store.setCursor(name, start);
    if (names.length > 0) for (const [name] of gone) store.setCursor(name, undefined);
    this.#readers = new Map(names.map((name) => [name, this.#readers.get(name) ?? store.cursors.get(name)!]));
    this.#afterProgress();
  }

  /** The reader's next record. Damaged ones are reported and passed over. */
  next(reader: string): QueueRecord | undefined {
    for (let found; (found = this.store.read(this.#readers.get(reader)!));) {
      this.#readers.set(reader, found.next);
      if (found.record) return found.record;
      this.observer.damaged(found.damage!);
    }
    return undefined;
  }

  /** The position after what the reader has been given so far. */
  positionOf(reader: string): number {
    return this.#readers.get(reader)!;
  }

  /** Says that the reader is done with everything before `position`. */
  commit(reader: string, position: number): void {
    if (position <= this.store.cursors.get(reader)!) return;
    this.store.setCursor(reader, position);
    this.#afterProgress();
  }

  /** Makes the reader get again what it has read and not committed. */
  rewind(reader: string): void {
    this.#readers.set(reader, this.store.cursors.get(reader)!);
  }

  backlogBytes(reader: string): number {
    const { store } = this;
    return store.end - Math.max(store.cursors.get(reader) ?? 0, store.start);
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#diskRetry);
    this.#syncWanted.ring();
    await this.#syncing;
    const left = [...this.#waiting.splice(0), ...this.#unsafe.splice(0).map(({ offer }) => offer)];
    for (const offer of left) offer.reject(new NotAccepted("the queue is closed"));
    while (this.store.oldestEnd !== undefined && this.store.oldestEnd <= this.#slowest) this.store.removeOldest();
    this.store.close();
  }

  get #slowest(): number {
    return this.store.cursors.size > 0 ? Math.min(...this.store.cursors.values()) : this.store.start;
  }

  #afterProgress(): void {
    const delivered = this.#slowest;
    this.store.release(delivered);
    if (!this.store.durable)
      while (this.#unsafe[0] && this.#unsafe[0].end <= delivered) this.#unsafe.shift()!.offer.resolve();
    this.#admit();
  }

  #admit(): void {
    if (this.#closed || this.#waiting.length === 0) return;
    let cause: string | undefined;
    while (this.#waiting[0] && !(cause = this.#store(this.#waiting[0]))) this.#waiting.shift();
    this.observer.blocked(cause);
    if (this.store.durable && this.#unsafe.length > 0) this.#syncing ??= this.#syncAll();
    this.arrivals.ring();
    if (!cause) return;

    for (const { whenFull, record, ...offer } of this.#waiting) {
      if (whenFull === "wait") continue;
      offer.reject(new NotAccepted(cause));
      if (whenFull === "evict")
        for (const [name] of this.#readers) this.observer.dropped(name, record.items, "queue_full");
    }
    this.#waiting = this.#waiting.filter(({ whenFull }) => whenFull === "wait");
  }

  /** Gives the cause if the record cannot be stored now. */
  #store(offer: Offer): string | undefined {
    const { store, limits } = this;
    while (store.end - store.start + offer.record.payload.length > limits.maxBytes && store.oldestEnd !== undefined) {
      if (!this.#evictOldest(offer.whenFull)) return `the queue is full (${limits.maxBytes} bytes)`;
    }
    try {
      store.append(offer.record, limits.maxBytes / SEGMENTS_WHEN_FULL);
    } catch (error) {
      // On a full disk, the delivered part of the queue may be the only room to be had.
      if (store.oldestEnd !== undefined && store.oldestEnd <= this.#slowest) store.removeOldest();
      clearTimeout(this.#diskRetry);
      this.#diskRetry = setTimeout(() => this.#admit(), DISK_RETRY_MILLIS);
      return `cannot write to the queue: ${messageOf(error)}`;
    }
    const { record, ...waiter } = offer;
    this.#unsafe.push({ end: store.end, offer: waiter });
    if (offer.whenFull !== "evict") this.#syncWanted.ring();
    return undefined;
  }

  /** Only scrapes, and an endpoint that lags far behind a live one, lose their oldest data. */
  #evictOldest(whenFull: WhenFull): boolean {
    const { store } = this;
    const end = store.oldestEnd!;
    const halfway = Math.max(end, (store.start + store.end) / 2);
    const oneIsLive = [...store.cursors.values()].some((position) => position >= halfway);
    if (whenFull !== "evict" && !oneIsLive && end > this.#slowest) return false;

    for (const [name] of this.#readers) {
      let items = 0;
      while (this.#readers.get(name)! < end) {
        const found = store.read(this.#readers.get(name)!);
        if (!found || found.next > end) break;
        items += found.record?.items ?? 0;
        this.#readers.set(name, found.next);
      }
      if (items > 0) this.observer.dropped(name, items, "queue_full");
    }
    for (const [name, position] of store.cursors) if (position < end) store.setCursor(name, end);
    store.removeOldest();
    if (!store.durable) while (this.#unsafe[0] && this.#unsafe[0].end <= end) this.#unsafe.shift()!.offer.resolve();
    return true;
  }

  async #syncAll(): Promise<void> {
    while (this.#unsafe.length > 0) {
      const nobodyWaits = !this.#closed && this.#unsafe.every(({ offer }) => offer.whenFull === "evict");
      if (nobodyWaits) await this.#syncWanted.wait(SCRAPE_SYNC_MILLIS);
      const offers = this.#unsafe.splice(0).map(({ offer }) => offer);
      const startedAt = Date.now();
      try {
        await this.store.sync();
        for (const offer of offers) offer.resolve();
      } catch (error) {
        for (const offer of offers) offer.reject(new NotAccepted(`cannot sync the queue: ${messageOf(error)}`));
      }
      await sleep(Math.min(startedAt + SYNC_SPACING_MILLIS - Date.now(), SYNC_SPACING_MILLIS));
    }
    this.#syncing = undefined;
  }
}
