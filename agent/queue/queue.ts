import { messageOf } from "../../lib/base/errors.js";
import { sumOf } from "../../lib/base/group.js";
import { Condition, sleep } from "../../lib/base/wait.js";
import { allSafe, NotAccepted, type WhenFull } from "../pipeline/acknowledgement.js";
import { asOnePush, partOfPush, type PushPart } from "../pipeline/push.js";
import { countItems, type QueueRecord } from "./record.js";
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

/** Other data that counts against the same size limit. */
export interface Neighbours {
  bytes(): number;
  /** Frees some space if any may be freed. Returns whether it did. */
  makeRoom(): boolean;
  /** Whether a queue with no backlog may take one batch above the limit. */
  mayOverdraw(): boolean;
}

const noNeighbours: Neighbours = { bytes: () => 0, makeRoom: () => false, mayOverdraw: () => true };

interface Waiter {
  whenFull: WhenFull;
  resolve(): void;
  reject(error: Error): void;
}

/** Records that are stored together or not at all. */
interface Offer {
  records: QueueRecord[];
  waiter: Waiter;
}

type QueuePushPart = PushPart & { records: QueueRecord[]; safe: Promise<void> };

function newOffer(records: QueueRecord[], whenFull: WhenFull): { offer: Offer; safe: Promise<void> } {
  let waiter!: Waiter;
  const safe = new Promise<void>((resolve, reject) => {
    waiter = { whenFull, resolve, reject };
  });
  return { offer: { records, waiter }, safe };
}

/** Records that arrive within this time share one sync. */
const SYNC_SPACING_MILLIS = 10;
/** No one waits for a scrape to be synced. Once written it survives a kill, and only a power cut can take this much. */
const SCRAPE_SYNC_MILLIS = 1000;
/** Room can appear with no word to this queue: on the disk, or among its neighbours. */
const ROOM_RETRY_MILLIS = 100;
const SEGMENTS_WHEN_FULL = 64;

/** One queue for every signal: records go in once, and each endpoint reads them at its own pace. */
export class Queue {
  /** Notified when there is something new to read. */
  readonly arrivals = new Condition();
  /** How far each endpoint has read. Its cursor follows once what it has read is delivered. */
  #readers = new Map<string, number>();
  #waiting: Offer[] = [];
  readonly #unsafe: { end: number; waiter: Waiter }[] = [];
  readonly #syncWanted = new Condition();
  #syncing?: Promise<void>;
  #roomRetry?: NodeJS.Timeout;
  #closed = false;

  constructor(
    readonly store: Store,
    public limits: QueueLimits,
    private readonly observer: QueueObserver,
    private readonly neighbours = noNeighbours,
  ) {}

  /** The space that it takes up, including delivered records that have not been removed yet. */
  get bytes(): number {
    return this.store.end - this.store.start;
  }

  /** Whether every endpoint has everything. */
  get isDrained(): boolean {
    return this.#slowest >= this.store.end;
  }

  /** Resolves once the records are safe. Records keep the order of the calls. */
  append(records: readonly QueueRecord[], whenFull: WhenFull): Promise<void> {
    if (whenFull === "refuse") {
      return asOnePush(() => {
        const part = partOfPush(this, () => this.#newPushPart());
        for (const record of records) part.records.push(record);
        return part.safe;
      });
    }
    if (this.#closed) return Promise.reject(new NotAccepted("the queue is closed"));
    // A source that can wait fills the queue record by record, so its batch may be larger than the queue.
    const parts = whenFull === "wait" ? records.map((record) => [record]) : [[...records]];
    const offers = parts.map((part) => newOffer(part, whenFull));
    for (const { offer } of offers) this.#waiting.push(offer);
    this.#admit();
    return allSafe(offers.map(({ safe }) => safe));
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

  /** The reader's next record. Damaged ones are reported and skipped. */
  next(reader: string): QueueRecord | undefined {
    for (;;) {
      const found = this.store.read(this.#readers.get(reader)!);
      if (!found) return undefined;
      this.#readers.set(reader, found.next);
      if (found.record) return found.record;
      this.observer.damaged(found.damage!);
    }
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

  /** The position before which the reader needs nothing. */
  cursorOf(reader: string): number {
    return this.store.cursors.get(reader)!;
  }

  /** Moves the reader to `position`. By default it gets again what it has read and not committed. */
  seek(reader: string, position = this.cursorOf(reader)): void {
    this.#readers.set(reader, position);
  }

  backlogBytes(reader: string): number {
    const { store } = this;
    return store.end - Math.max(store.cursors.get(reader) ?? 0, store.start);
  }

  /** Removes the oldest segment if every endpoint has it. Returns whether it did. */
  removeDelivered(): boolean {
    const { oldestEnd } = this.store;
    if (oldestEnd === undefined || oldestEnd > this.#slowest) return false;
    this.store.removeOldest();
    return true;
  }

  /** The readers that still need some of the oldest segment. */
  readersOfOldest(): string[] {
    const end = this.store.oldestEnd ?? 0;
    return [...this.#readers.keys()].filter((name) => this.cursorOf(name) < end);
  }

  /** Drops the oldest segment, and counts what each endpoint loses by that. */
  evictOldest(): void {
    const { store } = this;
    const end = store.oldestEnd!;
    for (const [name, position] of this.#readers) {
      let items = 0;
      for (let found = store.read(position); found && found.next <= end; found = store.read(found.next)) {
        items += found.record?.items ?? 0;
      }
      this.#readers.set(name, Math.max(position, end));
      if (items > 0) this.observer.dropped(name, items, "queue_full");
    }
    for (const [name, position] of store.cursors) if (position < end) store.setCursor(name, end);
    store.removeOldest();
    if (!store.durable) this.#acknowledgeUpTo(end);
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#roomRetry);
    this.#syncWanted.notify();
    await this.#syncing;
    for (const { waiter } of [...this.#waiting.splice(0), ...this.#unsafe.splice(0)]) {
      waiter.reject(new NotAccepted("the queue is closed"));
    }
    while (this.removeDelivered());
    this.store.close();
  }

  get #slowest(): number {
    return this.store.cursors.size > 0 ? Math.min(...this.store.cursors.values()) : this.store.start;
  }

  get #fullCause(): string {
    return `the queue is full (${this.limits.maxBytes} bytes)`;
  }

  #newPushPart(): QueuePushPart {
    const { offer, safe } = newOffer([], "refuse");
    let start = 0;
    return {
      records: offer.records,
      safe,
      prepare: () => {
        if (this.#closed) return "the queue is closed";
        // Sources that are waiting for room go first.
        if (this.#waiting.length > 0) return this.#fullCause;
        start = this.store.end;
        const cause = this.#store(offer);
        this.#reportBlocked(cause);
        return cause;
      },
      rollBack: () => this.store.truncate(start),
      commit: () => this.#publish(offer),
      refuse: (cause) => offer.waiter.reject(new NotAccepted(cause)),
    };
  }

  #afterProgress(): void {
    const delivered = this.#slowest;
    this.store.release(delivered);
    if (!this.store.durable) this.#acknowledgeUpTo(delivered);
    if (this.#waiting.length > 0) this.#admit();
    else if (this.isDrained) this.observer.blocked(undefined);
  }

  #acknowledgeUpTo(position: number): void {
    while (this.#unsafe[0] && this.#unsafe[0].end <= position) this.#unsafe.shift()!.waiter.resolve();
  }

  #admit(): void {
    if (this.#closed) return;
    let cause: string | undefined;
    while (this.#waiting[0] && cause === undefined) {
      cause = this.#store(this.#waiting[0]);
      if (cause === undefined) this.#publish(this.#waiting.shift()!);
    }
    this.#reportBlocked(cause);
    if (cause === undefined) return;

    // A scrape cannot wait.
    for (const { records, waiter } of this.#waiting) {
      if (waiter.whenFull === "wait") continue;
      waiter.reject(new NotAccepted(cause));
      for (const [name] of this.#readers) this.observer.dropped(name, countItems(records), "queue_full");
    }
    this.#waiting = this.#waiting.filter(({ waiter }) => waiter.whenFull === "wait");
  }

  #reportBlocked(cause: string | undefined): void {
    this.observer.blocked(cause);
    clearTimeout(this.#roomRetry);
    if (cause && this.#waiting.length > 0) this.#roomRetry = setTimeout(() => this.#admit(), ROOM_RETRY_MILLIS);
  }

  /** Writes all the records or none. Returns the cause if they cannot be stored now. */
  #store({ records, waiter }: Offer): string | undefined {
    const { store, limits } = this;
    const size = sumOf(records, ({ payload }) => payload.length);
    if (!this.#makeRoom(size, waiter.whenFull)) return this.#fullCause;
    const start = store.end;
    try {
      for (const record of records) store.append(record, limits.maxBytes / SEGMENTS_WHEN_FULL);
      return undefined;
    } catch (error) {
      store.truncate(start);
      // On a full disk, the delivered part of the queue may be the only room to be had.
      this.removeDelivered();
      return `cannot write to the queue: ${messageOf(error)}`;
    }
  }

  #publish({ waiter }: Offer): void {
    this.#unsafe.push({ end: this.store.end, waiter });
    if (waiter.whenFull !== "evict") this.#syncWanted.notify();
    if (this.store.durable) this.#syncing ??= this.#syncAll();
    this.arrivals.notify();
  }

  #makeRoom(size: number, whenFull: WhenFull): boolean {
    const { store, neighbours } = this;
    while (this.bytes + neighbours.bytes() + size > this.limits.maxBytes) {
      if (this.removeDelivered() || neighbours.makeRoom()) continue;
      // Else a batch that is larger than the queue, or one tenant that has filled it, would block for ever.
      if (store.oldestEnd === undefined) return neighbours.mayOverdraw();
      if (whenFull !== "evict" && !this.#oneEndpointKeepsUp()) return false;
      this.evictOldest();
    }
    return true;
  }

  /** An endpoint that lags far behind a live one loses its oldest data, so that it does not stop the live one. */
  #oneEndpointKeepsUp(): boolean {
    const { store } = this;
    const halfway = Math.max(store.oldestEnd!, (store.start + store.end) / 2);
    return [...store.cursors.values()].some((position) => position >= halfway);
  }

  async #syncAll(): Promise<void> {
    // Records that are appended in this turn of the event loop share the first sync.
    await Promise.resolve();
    while (this.#unsafe.length > 0) {
      const nobodyWaits = !this.#closed && this.#unsafe.every(({ waiter }) => waiter.whenFull === "evict");
      if (nobodyWaits) await this.#syncWanted.wait(SCRAPE_SYNC_MILLIS);
      const waiters = this.#unsafe.splice(0).map(({ waiter }) => waiter);
      const startedAt = performance.now();
      try {
        await this.store.sync();
        for (const waiter of waiters) waiter.resolve();
      } catch (error) {
        for (const waiter of waiters) waiter.reject(new NotAccepted(`cannot sync the queue: ${messageOf(error)}`));
      }
      await sleep(startedAt + SYNC_SPACING_MILLIS - performance.now());
    }
    this.#syncing = undefined;
  }
}
