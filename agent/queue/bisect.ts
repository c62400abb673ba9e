// Finds the items that a backend objects to by halving a request, and delivers all the others on the way.
import { groupBy, sumOf } from "../../lib/base/group.js";
import type { Failed, Outcome, Rejected } from "../../lib/wire/outcome.js";
import { repack, type Item, type RecordCodec } from "./destination.js";
import { chunkItems, type RequestLimits } from "./plan.js";
import type { Transmitter } from "./transmitter.js";

export interface BisectOptions {
  limits: RequestLimits;
  /** The answer that the items have just had as one request, which spares sending that again. */
  known?: Failed | Rejected;
  /** Whether a retryable failure is narrowed down too. If false it ends the search, as a likely outage. */
  suspectFailures: boolean;
  /** Whether a series' later samples wait when one of its samples fails. */
  keepOrder: boolean;
  /** Whether every failing part is searched, however many refusals there are. */
  isExhaustive?: boolean;
  isSetAside?: boolean;
}

export interface Bisection {
  /** Items that failed or were not tried, with each stream in order. */
  remaining: Item[];
  /** Items of the parts that met the backend's limit on streams. Streams that it still takes may be among them. */
  overStreamLimit: Item[];
  /** The streams that met that limit when they were sent alone. */
  streamsWithoutRoom: Set<string>;
  /** The streams of the items that were refused, whether dropped or not. */
  refusedStreams: Set<string>;
  acceptedStreams: Set<string>;
  /** The size of the largest part that failed and was halved. */
  largestFailedBytes: number;
  lastFailure?: Failed;
  /** False if a stop or a likely outage ended the search. */
  isComplete: boolean;
}

/**
 * After this many refusals in a row, a failing part is judged by spot checks. So a request that is bad throughout
 * does not cost twice as many requests as it has items.
 */
const REFUSALS_BEFORE_SAMPLING = 16;
/** A part is dropped only if one item in this many has been refused alone, so no longer run of good items is lost. */
const SPOT_CHECK_SPACING = 50;
/** Samples that are too old are usually this far from the good ones, and one cut there separates them. */
const TELLING_GAP_MILLIS = 60_000;
const OUT_OF_ORDER = /out.of.order/i;

export function bisect(
  items: readonly Item[],
  transmitter: Transmitter,
  codec: RecordCodec,
  options: BisectOptions,
): Promise<Bisection> {
  return new Search(transmitter, codec, options).run(items);
}

class Search {
  readonly #result: Bisection = {
    remaining: [],
    overStreamLimit: [],
    streamsWithoutRoom: new Set(),
    refusedStreams: new Set(),
    acceptedStreams: new Set(),
    largestFailedBytes: 0,
    isComplete: true,
  };
  readonly #settled = new Set<Item>();
  /** Streams whose later items must not be sent now. */
  readonly #waiting = new Set<string>();
  readonly #drops = { rejected: { items: 0, error: "" }, too_large: { items: 0, error: "" } };
  #refusalsInARow = 0;
  /**
   * After a kill, samples that the backend already has lie among new ones, and it refuses them as out of order. A spot
   * check says nothing of the other series then, and one that is accepted shuts out the earlier samples of its own.
   */
  #hasMetOutOfOrder = false;

  constructor(
    private readonly transmitter: Transmitter,
    private readonly codec: RecordCodec,
    private readonly options: BisectOptions,
  ) {}

  async run(items: readonly Item[]): Promise<Bisection> {
    const { known, limits } = this.options;
    const sorted = this.#sort(items);
    if (known) await this.#search(sorted, known);
    else for (const part of chunkItems(sorted, limits)) await this.#search(part);

    for (const reason of ["rejected", "too_large"] as const) {
      const { items: count, error } = this.#drops[reason];
      if (count > 0) this.transmitter.observer.dropped(count, reason, error);
    }
    return { ...this.#result, remaining: sorted.filter((item) => !this.#settled.has(item)) };
  }

  /** Puts likely culprits next to each other. Prometheus rejects samples for their age; other errors go by stream. */
  #sort(items: readonly Item[]): Item[] {
    if (this.codec.reorderWindowMillis === 0 && this.options.known?.result === "rejected") {
      return items.toSorted((a, b) => a.time - b.time);
    }
    return [...groupBy(items, ({ stream }) => stream).values()].flat();
  }

  async #search(all: readonly Item[], known?: Failed | Rejected): Promise<void> {
    const part = this.#waiting.size > 0 ? all.filter(({ stream }) => !this.#waiting.has(stream)) : all;
    const refusal = known ?? (await this.#send(part));
    if (!refusal || refusal.result === "delivered") return;
    if (this.codec.reorderWindowMillis === 0 && OUT_OF_ORDER.test(refusal.error)) this.#hasMetOutOfOrder = true;
    if (this.#cannotBeNarrowed(part, refusal)) {
      this.#condemn(part, refusal);
      return;
    }
    const bytes = sumOf(part, ({ size }) => size);
    if (refusal.result === "retry" || refusal.status === 413) {
      this.#result.largestFailedBytes = Math.max(this.#result.largestFailedBytes, bytes);
    }

    const gap = tellingGap(part);
    const isExhaustive = this.options.isExhaustive === true || this.#hasMetOutOfOrder;
    const maySample = this.#refusalsInARow >= REFUSALS_BEFORE_SAMPLING && !isExhaustive;
    if (maySample && gap === undefined && refusal.status !== 413) {
      await this.#sample(part, refusal);
      return;
    }
    const cut = gap ?? middleOf(part);
    await this.#search(part.slice(0, cut));
    await this.#search(part.slice(cut));
  }

  /** Returns a failing part up if its spot checks all fail, and searches it otherwise. */
  async #sample(part: readonly Item[], refusal: Failed | Rejected): Promise<void> {
    let lastRefusal = refusal;
    for (const sample of this.#spotChecks(part, refusal)) {
      const outcome = await this.#send([sample]);
      if (!outcome) return;
      if (outcome.result === refusal.result) {
        lastRefusal = outcome;
        continue;
      }
      if (outcome.result !== "delivered") this.#condemn([sample], outcome);
      this.#refusalsInARow = 0;
      await this.#search(part.filter((item) => item !== sample));
      return;
    }
    this.#condemn(part, lastRefusal);
  }

  /** One check is enough for a part that will be retried. */
  #spotChecks(part: readonly Item[], refusal: Failed | Rejected): Item[] {
    if (refusal.result === "rejected") return part.filter((_, at) => (part.length - 1 - at) % SPOT_CHECK_SPACING === 0);
    const last = part.at(-1)!;
    return [this.options.keepOrder ? part.find(({ stream }) => stream === last.stream)! : last];
  }

  #cannotBeNarrowed(part: readonly Item[], refusal: Failed | Rejected): boolean {
    if (part.length <= 1) return true;
    if (refusal.result === "rejected") return refusal.final === true;
    return refusal.streamLimit === true && isOneStream(part);
  }

  /** Returns undefined if nothing was sent, or if the search has ended. */
  async #send(part: readonly Item[]): Promise<Outcome | undefined> {
    const result = this.#result;
    if (part.length === 0 || !result.isComplete) return undefined;
    const outcome = await this.transmitter.send([repack(this.codec, part)], this.options.isSetAside);
    if (outcome?.result === "delivered") {
      this.#refusalsInARow = 0;
      for (const item of part) {
        this.#settled.add(item);
        result.acceptedStreams.add(item.stream);
      }
    }
    if (outcome?.result === "retry") result.lastFailure = outcome;
    if (!outcome || (outcome.result === "retry" && this.#looksLikeOutage(outcome))) {
      result.isComplete = false;
      return undefined;
    }
    return outcome;
  }

  #looksLikeOutage({ unreachable, streamLimit }: Failed): boolean {
    return unreachable === true || !(streamLimit === true || this.options.suspectFailures);
  }

  #condemn(part: readonly Item[], refusal: Failed | Rejected): void {
    this.#refusalsInARow++;
    for (const { stream } of part) this.#result.refusedStreams.add(stream);
    if (refusal.result === "rejected") {
      const drops = this.#drops[refusal.status === 413 ? "too_large" : "rejected"];
      drops.items += part.length;
      drops.error = refusal.error;
      for (const item of part) this.#settled.add(item);
    } else if (refusal.streamLimit) {
      this.#result.lastFailure = refusal;
      if (isOneStream(part)) this.#result.streamsWithoutRoom.add(part[0]!.stream);
      for (const item of part) {
        this.#settled.add(item);
        this.#result.overStreamLimit.push(item);
      }
    } else if (this.options.keepOrder) {
      for (const { stream } of part) this.#waiting.add(stream);
    }
  }
}

function isOneStream(part: readonly Item[]): boolean {
  return part.every(({ stream }) => stream === part[0]!.stream);
}

/** The boundary between two streams that is nearest to the middle, so that a stream is judged as a whole first. */
function middleOf(part: readonly Item[]): number {
  const middle = part.length >> 1;
  for (let distance = 0; distance <= middle; distance++) {
    for (const at of [middle - distance, middle + distance]) {
      if (at > 0 && at < part.length && part[at]!.stream !== part[at - 1]!.stream) return at;
    }
  }
  return middle;
}

/** Where a part that is sorted by time has a gap that makes up most of its span. */
function tellingGap(part: readonly Item[]): number | undefined {
  const span = part.at(-1)!.time - part[0]!.time;
  let found: number | undefined;
  for (let at = 1; at < part.length; at++) {
    const gap = part[at]!.time - part[at - 1]!.time;
    if (gap < 0) return undefined;
    if (gap > Math.max(span / 2, TELLING_GAP_MILLIS)) found = at;
  }
  return found;
}
