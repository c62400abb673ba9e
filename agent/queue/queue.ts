import { messageOf } from "../../lib/base/errors.js";
import { Condition, sleep } from "../../lib/base/wait.js";
import { allSafe, type WhenFull } from "../pipeline/acknowledgement.js";
import { asOnePush, partOfPush, type PushPart } from "../pipeline/push.js";
import { Offer } from "./offer.js";
import { countItems, type QueueRecord } from "./record.js";
import type { Staged, Store } from "./store.js";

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

/** Records that arrive within this time share one sync. */
const SYNC_SPACING_MILLIS = 10;
/** No one waits for a scrape to be synced. Once written it survives a kill, and only a power cut can take this much. */
const SCRAPE_SYNC_MILLIS = 1000;
/** Room can appear with no word to this queue: on the disk, or among its neighbours. */
const ROOM_RETRY_MILLIS = 100;
const SEGMENTS_WHEN_FULL = 64;
/** Scrapes keep coming while a disk hangs, and must not fill the memory. */
const MAX_WAITING_BYTES = 64 << 20;
const CLOSED = "the queue is closed";

/** One queue for every signal: records go in once, and each endpoint reads them at its own pace. */
export class Queue {
  /** Notified when there is something new to read. */
  readonly arrivals = new Condition();
  /** How far each endpoint has read. Its cursor follows once what it has read is delivered. */
  #readers = new Map<string, number>();
  /** Not yet written, the oldest first. */
  #waiting: Offer[] = [];
  /** The size of those that have been given room. Scrapes and pushes get it or are refused as they come. */
  #reservedBytes = 0;
  /** Why the first of them cannot be written. */
  #blockedBy?: string;
  #writing?: Promise<void>;
  readonly #unsafe: { end: number; offer: Offer }[] = [];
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
    return this.store.end - this.store.start + this.#reservedBytes;
  }

  /** Whether every endpoint has everything. */
  get isDrained(): boolean {
    return this.#slowest >= this.store.end && this.#waiting.length === 0;
  }

  /** Resolves once the records are safe. Records keep the order of the calls. */
  append(records: readonly QueueRecord[], whenFull: WhenFull): Promise<void> {
    if (whenFull === "refuse") {
      return asOnePush(() => {
        const { offer } = partOfPush(this, () => this.#newPushPart());
        for (const record of records) offer.records.push(record);
        return offer.safe;
      });
    }
    // A source that can wait fills the queue record by record, so its batch may be larger than the queue.
    const parts = whenFull === "wait" ? records.map((record) => [record]) : [[...records]];
    const offers = parts.map((part) => new Offer(part, whenFull));
    for (const offer of offers) this.#submit(offer);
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
  async next(reader: string): Promise<QueueRecord | undefined> {
    for (;;) {
      const position = this.positionOf(reader);
      const found = await this.store.read(position);
      // An eviction may have moved the reader meanwhile.
      if (this.positionOf(reader) !== position) continue;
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
      if (position >= end) continue;
      this.#readers.set(name, end);
      store.countOldest(position).then(
        (items) => items > 0 && this.observer.dropped(name, items, "queue_full"),
        (error: unknown) => this.observer.damaged(`an evicted segment cannot be read: ${messageOf(error)}`),
      );
    }
    for (const [name, position] of store.cursors) if (position < end) store.setCursor(name, end);
    store.removeOldest();
    if (!store.durable) this.#acknowledgeUpTo(end);
  }

  async close(): Promise<void> {
    this.#closed = true;
    await this.#writing;
    clearTimeout(this.#roomRetry);
    this.#syncWanted.notify();
    await this.#syncing;
    for (const offer of [...this.#waiting.splice(0), ...this.#unsafe.splice(0).map((each) => each.offer)]) {
      offer.refuse(CLOSED);
    }
    while (this.removeDelivered());
    await this.store.close();
  }

  get #slowest(): number {
    return this.store.cursors.size > 0 ? Math.min(...this.store.cursors.values()) : this.store.start;
  }

  get #fullCause(): string {
    return `the queue is full (${this.limits.maxBytes} bytes)`;
  }

  #newPushPart(): PushPart & { offer: Offer } {
    const offer = new Offer([], "refuse");
    return {
      offer,
      submit: (ballot) => {
        if (ballot) offer.joinBallot(ballot);
        this.#submit(offer);
      },
    };
  }

  #submit(offer: Offer): void {
    if (this.#closed) return offer.refuse(CLOSED);
    if (offer.ballot?.refusal !== undefined) return;
    if (offer.whenFull !== "wait") {
      // Sources that are waiting for room go first.
      if (this.#blockedBy !== undefined) return this.#giveUp(offer, this.#blockedBy);
      if (this.#reservedBytes > MAX_WAITING_BYTES) return this.#giveUp(offer, "the queue's disk is not keeping up");
      if (!this.#reserve(offer)) return this.#giveUp(offer, this.#fullCause);
    }
    this.#waiting.push(offer);
    this.#startWriting();
  }

  #reserve(offer: Offer): boolean {
    if (offer.hasRoom) return true;
    offer.hasRoom = this.#makeRoom(offer.bytes, offer.whenFull);
    if (offer.hasRoom) this.#reservedBytes += offer.bytes;
    return offer.hasRoom;
  }

  #unreserve(offer: Offer): void {
    if (offer.hasRoom) this.#reservedBytes -= offer.bytes;
    offer.hasRoom = false;
  }

  #giveUp(offer: Offer, cause: string): void {
    this.observer.blocked(cause);
    offer.refuse(cause);
    if (offer.whenFull !== "evict") return;
    for (const [name] of this.#readers) this.observer.dropped(name, countItems(offer.records), "queue_full");
  }

  #afterProgress(): void {
    const delivered = this.#slowest;
    this.store.release(delivered);
    if (!this.store.durable) this.#acknowledgeUpTo(delivered);
    if (this.#waiting.length > 0) this.#startWriting();
    else if (this.isDrained) this.observer.blocked(undefined);
  }

  #acknowledgeUpTo(position: number): void {
    while (this.#unsafe[0] && this.#unsafe[0].end <= position) this.#unsafe.shift()!.offer.accept();
  }

  #startWriting(): void {
    clearTimeout(this.#roomRetry);
    if (!this.#closed) this.#writing ??= this.#writeAll();
  }

  async #writeAll(): Promise<void> {
    // Offers that are made in one go share the first write.
    await Promise.resolve();
    let cause: string | undefined;
    while (this.#waiting.length > 0 && cause === undefined) {
      cause = await this.#writeNext();
      this.#blockedBy = undefined;
      this.observer.blocked(cause);
    }
    this.#writing = undefined;
    if (cause === undefined) return;

    for (const offer of this.#waiting) {
      this.#unreserve(offer);
      if (offer.whenFull !== "wait") this.#giveUp(offer, cause);
    }
    this.#waiting = this.#waiting.filter(({ whenFull }) => whenFull === "wait");
    if (this.#waiting.length === 0) return;
    this.#blockedBy = cause;
    this.#roomRetry = setTimeout(() => this.#startWriting(), ROOM_RETRY_MILLIS);
  }

  /** Settles the first offers with one write. Returns the cause if even the first cannot be stored now. */
  async #writeNext(): Promise<string | undefined> {
    const segmentSize = this.limits.maxBytes / SEGMENTS_WHEN_FULL;
    const offers = this.#offersThatFit(segmentSize);
    if (offers.length === 0) return this.#fullCause;
    const { ballot } = offers[0]!;
    const isRefused = (): boolean => ballot?.refusal !== undefined;
    let staged: Staged | undefined;
    try {
      if (!isRefused())
        staged = await this.store.stage(
          offers.flatMap(({ records }) => records),
          segmentSize,
        );
      await ballot?.agree();
      if (isRefused()) await staged?.rollBack();
    } catch (error) {
      // On a full disk, the delivered part of the queue may be the only room to be had.
      this.removeDelivered();
      return `cannot write to the queue: ${messageOf(error)}`;
    }
    for (const offer of this.#waiting.splice(0, offers.length)) this.#unreserve(offer);
    if (!isRefused()) this.#publish(staged!, offers);
    return undefined;
  }

  /** An offer that another queue may yet refuse is written alone, so that it can be taken back. */
  #offersThatFit(segmentSize: number): Offer[] {
    const offers: Offer[] = [];
    let size = 0;
    for (const offer of this.#waiting) {
      size += offer.bytes;
      const [first] = offers;
      if (first && (first.ballot || offer.ballot || size > segmentSize)) break;
      if (!this.#reserve(offer)) break;
      offers.push(offer);
    }
    return offers;
  }

  #publish(staged: Staged, offers: readonly Offer[]): void {
    staged.commit();
    for (const offer of offers) {
      // They need not stay in memory until the sync.
      offer.records = [];
      this.#unsafe.push({ end: this.store.end, offer });
      if (offer.whenFull !== "evict") this.#syncWanted.notify();
    }
    if (this.store.durable) this.#syncing ??= this.#syncAll();
    this.arrivals.notify();
  }

  #makeRoom(size: number, whenFull: WhenFull): boolean {
    const { store, neighbours } = this;
    while (this.bytes + neighbours.bytes() + size > this.limits.maxBytes) {
      if (this.removeDelivered() || neighbours.makeRoom()) continue;
      // Else a batch that is larger than the queue, or one tenant that has filled it, would block for ever.
      if (store.oldestEnd === undefined) return this.#reservedBytes === 0 && neighbours.mayOverdraw();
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
    while (this.#unsafe.length > 0) {
      const nobodyWaits = !this.#closed && this.#unsafe.every(({ offer }) => offer.whenFull === "evict");
      if (nobodyWaits) await this.#syncWanted.wait(SCRAPE_SYNC_MILLIS);
      const offers = this.#unsafe.splice(0).map(({ offer }) => offer);
      const startedAt = performance.now();
      try {
        await this.store.sync();
        for (const offer of offers) offer.accept();
      } catch (error) {
        for (const offer of offers) offer.refuse(`cannot sync the queue: ${messageOf(error)}`);
      }
      await sleep(startedAt + SYNC_SPACING_MILLIS - performance.now());
    }
    this.#syncing = undefined;
  }
}
