import { messageOf } from "../../lib/base/errors.js";
import { groupBy } from "../../lib/base/group.js";
import { Condition } from "../../lib/base/wait.js";
import type { AsideStore, Parcel } from "./aside-store.js";
import { bisect } from "./bisect.js";
import { unpackAll, type Item, type RecordCodec } from "./destination.js";
import { laneOf } from "./plan.js";
import type { Transmitter } from "./transmitter.js";

/** The longest delay between passes, in units of the transmitter's patience: 20 s, or 60 s once the data is proven bad. */
const LONGEST_DELAY = { unproven: 10, proven: 30 };
/** Failed passes after which later data may overtake what keeps failing. */
const PASSES_IN_ORDER = { unproven: 8, proven: 2 };
const FRUITLESS_PARCELS_PER_PASS = 2;
/** A series that still gets samples has some in the newest parcels. */
const PARCELS_READ_AT_START = 32;
/** A label with ever new values makes ever new streams. */
const MAX_HELD_STREAMS = 100_000;

/** Keeps the data that an endpoint refuses while it takes other data, and retries it slowly. */
export class SetAside {
  /** Streams whose new items must queue up here, behind their earlier ones. */
  readonly heldStreams = new Set<string>();
  /** Resolves once `heldStreams` covers what an earlier run has set aside. */
  readonly ready: Promise<void>;
  /** Set by the sender while its own requests fail. A retry would then prove nothing. */
  #isPaused = false;
  /** Whether the endpoint has taken other data between two refusals of this data. */
  #isProven = false;
  #acceptedAtLastRefusal = 0;
  #failedPasses = 0;
  /** Passes move through the parcels, so that one bad parcel does not hide the others. */
  #nextParcel = 0;
  readonly #acceptedStreams = new Set<string>();
  #dueAt = 0;
  readonly #wake = new Condition();
  readonly #finished: Promise<void>;

  constructor(
    readonly store: AsideStore,
    private readonly transmitter: Transmitter,
    private readonly codec: RecordCodec,
  ) {
    if (store.parcels.length > 0) transmitter.observer.setAside("it was refused before the last start");
    this.ready = this.#holdStoredStreams().catch((error: unknown) => transmitter.observer.setAside(messageOf(error)));
    transmitter.stopping.signal.addEventListener("abort", () => this.#wake.notify());
    this.#finished = this.#run();
  }

  /** Only data that is proven bad makes way for new data. In an outage the sources wait instead. */
  get isEvictable(): boolean {
    return this.store.parcels.length > 0 && this.#isProven && !this.#isPaused;
  }

  set paused(isPaused: boolean) {
    this.#isPaused = isPaused;
    if (!isPaused) this.#wake.notify();
  }

  /** Resolves once the items are safe on disk. With `hold`, later items of their streams follow them. */
  async add(items: readonly Item[], { hold, error }: { hold: boolean; error?: string }): Promise<void> {
    const { transmitter, store, codec } = this;
    if (store.parcels.length === 0) {
      this.#acceptedAtLastRefusal = transmitter.accepted;
      this.#dueAt = performance.now() + transmitter.patienceMillis;
    }
    const limits = transmitter.destination.batch;
    const tenants = groupBy(items, ({ record }) => codec.tenantOf(record));
    const records = [...tenants.values()].flatMap((ofTenant) => laneOf(ofTenant, limits, codec).flat());
    await store.add(records, limits);
    if (store.parcels.length === 0) return;
    if (hold) for (const { stream } of items) this.heldStreams.add(stream);
    if (error !== undefined) transmitter.observer.setAside(error);
    this.#wake.notify();
  }

  /** Makes the later items of these streams follow their earlier ones, which are set aside. */
  holdStreams(streams: Iterable<string>): void {
    for (const stream of streams) if (this.heldStreams.size < MAX_HELD_STREAMS) this.heldStreams.add(stream);
  }

  evictOldest(): void {
    this.#drop(this.store.parcels[0]!, "queue_full");
  }

  /** Call it after the transmitter has been told to stop. */
  async close(): Promise<void> {
    await this.#finished;
    await this.store.close().catch((error: unknown) => this.transmitter.observer.setAside(messageOf(error)));
  }

  async #holdStoredStreams(): Promise<void> {
    if (this.codec.reorderWindowMillis > 0) return;
    for (const parcel of this.store.parcels.slice(-PARCELS_READ_AT_START)) {
      for (const { stream } of unpackAll(this.codec, await this.store.read(parcel))) this.heldStreams.add(stream);
    }
  }

  async #run(): Promise<void> {
    const { transmitter, store } = this;
    await this.ready;
    while (!transmitter.stopping.signal.aborted) {
      const wait = store.parcels.length === 0 ? Infinity : this.#dueAt - performance.now();
      if (wait > 0) {
        await this.#wake.wait(wait);
        continue;
      }
      try {
        for (const parcel of store.parcels.filter(({ time }) => time < transmitter.expiry)) {
          this.#drop(parcel, "too_old");
        }
        if (!this.#isPaused) await this.#pass();
      } catch (error) {
        transmitter.observer.setAside(messageOf(error));
      }
      const longest = this.#isProven ? LONGEST_DELAY.proven : LONGEST_DELAY.unproven;
      const delay = this.#isPaused ? 1 : Math.min(2 ** this.#failedPasses, longest);
      this.#dueAt = performance.now() + delay * transmitter.patienceMillis;
    }
  }

  /** Sends parcels from the oldest on, for as long as they are accepted. */
  async #pass(): Promise<void> {
    const { store, transmitter } = this;
    const passesInOrder = this.#isProven ? PASSES_IN_ORDER.proven : PASSES_IN_ORDER.unproven;
    const inOrder = this.#failedPasses < passesInOrder && this.codec.reorderWindowMillis < Infinity;
    const acceptedBefore = transmitter.accepted;
    let fruitless = 0;
    let failed = false;
    let parcel = store.parcels.at(0);
    while (parcel && fruitless < FRUITLESS_PARCELS_PER_PASS && !transmitter.stopping.signal.aborted) {
      const itemsBefore = parcel.items;
      const isComplete = await this.#retry(parcel, inOrder);
      if (!isComplete) return;
      let from = parcel.number + 1;
      if (store.parcels.includes(parcel)) {
        if (parcel.items === itemsBefore) fruitless++;
        if (!failed && fruitless > 0) from = Math.max(from, this.#nextParcel);
        failed = true;
      }
      parcel = store.parcels.find(({ number }) => number >= from);
      if (failed && inOrder && parcel) break;
      if (failed) this.#nextParcel = parcel?.number ?? 0;
    }
    if (!parcel) this.#releaseAcceptedStreams();
    if (failed && store.parcels.length > 0) {
      this.#failedPasses++;
      this.#isProven ||= acceptedBefore > this.#acceptedAtLastRefusal;
      this.#acceptedAtLastRefusal = transmitter.accepted;
    }
  }

  /** Returns false if the endpoint could not be reached. */
  async #retry(parcel: Parcel, inOrder: boolean): Promise<boolean> {
    const { store, transmitter, codec } = this;
    const items = startingAtAnyStream(unpackAll(codec, transmitter.unexpired(await store.read(parcel))));
    const limits = transmitter.destination.batch;
    const keepOrder = inOrder && codec.reorderWindowMillis === 0;
    const options = { limits, suspectFailures: true, keepOrder, isSetAside: true };
    const result = await bisect(items, transmitter, codec, options);
    const left = [...result.overStreamLimit, ...result.remaining];
    if (left.length !== parcel.items || left.length === 0) {
      await store.replace(parcel, laneOf(left, limits, codec).flat());
    }
    for (const stream of result.acceptedStreams) if (this.heldStreams.has(stream)) this.#acceptedStreams.add(stream);
    this.holdStreams(result.streamsWithoutRoom);
    if (keepOrder) for (const { stream } of left) this.#acceptedStreams.delete(stream);
    if (left.length > 0 && result.lastFailure) transmitter.observer.setAside(result.lastFailure.error);
    this.#resetIfEmpty();
    return result.isComplete;
  }

  /** These streams have caught up, so their new items may go the usual way again. */
  #releaseAcceptedStreams(): void {
    for (const stream of this.#acceptedStreams) this.heldStreams.delete(stream);
    this.#acceptedStreams.clear();
  }

  #drop(parcel: Parcel, reason: "queue_full" | "too_old"): void {
    // A file that cannot be removed is found again at the next start, and its data is tried again.
    this.store.remove(parcel).catch(() => undefined);
    this.transmitter.observer.dropped(parcel.items, reason);
    this.#resetIfEmpty();
  }

  #resetIfEmpty(): void {
    if (this.store.parcels.length > 0) return;
    this.heldStreams.clear();
    this.#acceptedStreams.clear();
    this.#isProven = false;
    this.#failedPasses = 0;
    this.transmitter.observer.setAside(undefined);
  }
}

/** A search gives up after many refusals in a row, so each one starts somewhere else. */
function startingAtAnyStream(items: readonly Item[]): Item[] {
  const streams = [...groupBy(items, ({ stream }) => stream).values()];
  const first = Math.floor(Math.random() * streams.length);
  return [...streams.slice(first), ...streams.slice(0, first)].flat();
}
