// A request that keeps failing means that the backend is down, or that it will never take this data. Only other data
// can tell which. This finds single items to try, in the failing round and after it, that cost nothing if they arrive early.
import type { Item, RecordCodec } from "./destination.js";
import type { QueueRecord } from "./record.js";
import type { Store } from "./store.js";

/** An item that is still in the queue: the position after its record, and its index in that record. */
export interface Place {
  position: number;
  index: number;
}

/** The items that have been delivered ahead of their records, so that they are not sent again. */
export class DeliveredAhead {
  constructor(public places: Place[] = []) {}

  has({ position, index }: Place): boolean {
    return this.places.some((place) => place.position === position && place.index === index);
  }

  /** The items of the record before `position` that are still to be sent, or undefined if all are. */
  remainderOf(record: QueueRecord, position: number, codec: RecordCodec): Item[] | undefined {
    if (!this.places.some((place) => place.position === position)) return undefined;
    return codec.unpack(record).filter((_, index) => !this.has({ position, index }));
  }

  forgetUpTo(position: number): void {
    if (this.places.length > 0) this.places = this.places.filter((place) => place.position > position);
  }
}

const MAX_TRACKED_STREAMS = 200_000;
const MAX_CANDIDATES = 256;
const SCAN_BYTES_AT_ONCE = 8 << 20;
/** With fewer streams than this, there may be no other stream to try. */
const FEW_STREAMS = 4;

/** Follows undelivered items in their order, and tells which of them may be sent before the earlier ones. */
export class OrderGuard {
  readonly #streams = new Map<string, { oldest: number; count: number }>();

  constructor(private readonly codec: RecordCodec) {}

  get hasFewStreams(): boolean {
    return this.#streams.size < FEW_STREAMS;
  }

  /** `risky` means that the backend could then refuse one item: the first of the same stream. */
  mayOvertake({ stream, time }: Item): "safe" | "risky" | "no" {
    const window = this.codec.reorderWindowMillis;
    const seen = this.#streams.get(stream);
    if (!seen) {
      if (this.#streams.size >= MAX_TRACKED_STREAMS) return "no";
      this.#streams.set(stream, { oldest: time, count: 1 });
      return "safe";
    }
    seen.count++;
    seen.oldest = Math.min(seen.oldest, time);
    if (time - seen.oldest < window) return "safe";
    return seen.count === 2 ? "risky" : "no";
  }
}

interface Candidate extends Place {
  /** Where its record can be read. */
  start: number;
  isRisky: boolean;
  tries: number;
}

/** Offers items from the records that follow a failing round. */
export class Lookahead {
  readonly #guard: OrderGuard;
  #candidates: Candidate[] = [];

  constructor(
    private readonly store: Store,
    /** The next record to scan. */
    private position: number,
    undelivered: readonly Item[],
    private readonly codec: RecordCodec,
    private readonly delivered: DeliveredAhead,
  ) {
    this.#guard = new OrderGuard(codec);
    for (const item of undelivered) this.#guard.mayOvertake(item);
  }

  /** The candidate that has been tried least. Of those it takes the newest, which is least like the failing data. */
  async next(mayRisk: boolean): Promise<{ item: Item; place: Place } | undefined> {
    await this.#scan();
    this.#candidates = this.#candidates.filter((each) => each.start >= this.store.start && !this.delivered.has(each));
    const allowed = this.#candidates.filter(({ isRisky }) => !isRisky || (mayRisk && this.#guard.hasFewStreams));
    if (allowed.length === 0) return undefined;
    const chosen = allowed.reduce((best, each) => (each.tries <= best.tries ? each : best));
    chosen.tries++;
    const { start, position, index } = chosen;
    const record = (await this.store.read(start))?.record;
    return record && { item: this.codec.unpack(record)[index]!, place: { position, index } };
  }

  async #scan(): Promise<void> {
    for (let bytes = 0; bytes < SCAN_BYTES_AT_ONCE;) {
      const start = Math.max(this.position, this.store.start);
      const found = await this.store.read(start);
      if (!found) return;
      this.position = found.next;
      if (!found.record) continue;
      bytes += found.record.rawSize;

      const verdicts = this.codec.unpack(found.record).map((item) => this.#guard.mayOvertake(item));
      const indexes = new Set([verdicts.indexOf("risky"), verdicts.indexOf("safe"), verdicts.lastIndexOf("safe")]);
      for (const index of indexes) {
        if (index < 0) continue;
        this.#candidates.push({ start, position: found.next, index, isRisky: verdicts[index] === "risky", tries: 0 });
      }
      if (this.#candidates.length > MAX_CANDIDATES) this.#candidates = this.#candidates.filter((_, at) => at % 2 === 0);
    }
  }
}
