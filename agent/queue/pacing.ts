import type { Plan } from "./plan.js";
import type { Transmitter } from "./transmitter.js";

/** Below this, waiting for answers costs less than unpacking records to send more of them at once. */
const SLOW_ANSWER_MILLIS = 40;
/** How long the sender must have been behind before it gives up the order of arrival of a stream's requests. */
const BEHIND_BEFORE_OVERLAP_MILLIS = 1000;
const SMALLEST_LEARNED_BYTES = 16 << 10;
const RELEARN_MILLIS = 300_000;

/** Chooses how many requests are under way at once, and how large they are, from how the last rounds went. */
export class Pacing {
  width: number;
  /** How many lanes the last round could have used. */
  desired: number;
  #behindSince?: number;
  #learned?: { maxBytes: number; at: number };

  /** `canSpread` says that records can go into several lanes as they are stored. */
  constructor(
    private readonly transmitter: Transmitter,
    private readonly canSpread: boolean,
  ) {
    const { min, max } = transmitter.destination.concurrency;
    this.width = Math.min(min, max);
    this.desired = this.width;
  }

  /** Whether the time goes into waiting for the backend. */
  get isSlow(): boolean {
    return this.transmitter.latencyMillis >= SLOW_ANSWER_MILLIS;
  }

  nextPlan(): Plan {
    const now = performance.now();
    if (this.#learned && now - this.#learned.at > RELEARN_MILLIS) this.#learned = undefined;
    const { maxBytes, maxItems } = this.transmitter.destination.batch;
    return {
      // A plan is saved as JSON, which has no Infinity.
      maxBytes: Math.min(maxBytes, this.#learned?.maxBytes ?? Number.MAX_SAFE_INTEGER),
      maxItems: Math.min(maxItems, Number.MAX_SAFE_INTEGER),
      width: this.width,
      byStream: this.isSlow,
      overlap: now - (this.#behindSince ?? now) >= BEHIND_BEFORE_OVERLAP_MILLIS,
    };
  }

  /** The width doubles while rounds leave a backlog that more lanes could shorten, and shrinks slowly otherwise. */
  afterRound({ requests, lanes, isBehind }: { requests: number; lanes: number; isBehind: boolean }): void {
    const { min, max } = this.transmitter.destination.concurrency;
    this.#behindSince = isBehind ? (this.#behindSince ?? performance.now()) : undefined;
    const wantsMore = isBehind && (this.isSlow || (this.canSpread && lanes >= this.width));
    const usable = this.isSlow ? requests : lanes;
    this.desired = wantsMore ? this.width * 2 : Math.max(usable, 1);
    this.width = Math.min(Math.max(this.desired, this.width - 1, min), max);
  }

  /** A request of this size failed although the backend took all of its parts, so the backend has a lower limit. */
  wasTooLarge(bytes: number): void {
    this.#learned = { maxBytes: Math.max(Math.floor(bytes / 2), SMALLEST_LEARNED_BYTES), at: performance.now() };
  }
}
