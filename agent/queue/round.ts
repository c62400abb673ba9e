import { messageOf } from "../../lib/base/errors.js";
import type { Failed, Rejected } from "../../lib/wire/outcome.js";
import { sleep } from "../../lib/base/wait.js";
import { bisect, type Bisection } from "./bisect.js";
import { unpackAll, type Item, type RecordCodec } from "./destination.js";
import type { Pacing } from "./pacing.js";
import { laneOf, type Lane, type Plan } from "./plan.js";
import { countItems, type QueueRecord } from "./record.js";
import type { SetAside } from "./set-aside.js";
import type { Suspects } from "./suspects.js";
import type { Transmitter } from "./transmitter.js";

/** The parts of a sender that outlive a round. */
export interface SenderParts {
  transmitter: Transmitter;
  codec: RecordCodec;
  pacing: Pacing;
  suspects: Suspects;
  aside: SetAside;
}

/** A stretch of the queue on its way to one endpoint. It ends when every item is delivered, dropped or set aside. */
export class Round {
  /** The last retryable failure. */
  failure?: Failed;
  /** Counts the times that a lane became shorter. */
  advances = 0;
  /** Called before any request is made that the plan does not have. */
  beforeSplit?: () => Promise<void>;

  constructor(
    /** What is still to be sent. A lane is removed when it is empty. */
    public lanes: Lane[],
    private readonly plan: Plan,
    private readonly parts: SenderParts,
  ) {}

  get isDone(): boolean {
    return this.lanes.length === 0;
  }

  get rest(): QueueRecord[] {
    return this.lanes.flat(2);
  }

  /** Sends every lane until it is empty or one of its requests fails. */
  async sendAll(): Promise<void> {
    const { transmitter } = this.parts;
    const waiting = this.lanes.values();
    const workers = Math.min(this.lanes.length, Math.max(this.plan.width, 1));
    // Overlapping requests of one stream leave a little apart, so that they usually still arrive in order.
    const stagger = this.plan.overlap && this.parts.codec.reorderWindowMillis > 0 ? transmitter.latencyMillis / 20 : 0;
    const work = async (index: number): Promise<void> => {
      if (index > 0 && stagger > 0) await sleep(index * stagger);
      for (const lane of waiting) await this.#sendLane(lane);
    };
    await Promise.all(Array.from({ length: workers }, (_, index) => work(index)));
    this.#removeEmptyLanes();
  }

  /** Tries one lane, each in its turn, and the others only if that one advances. So an outage gets one request a time. */
  async retry(): Promise<void> {
    const advancesBefore = this.advances;
    for (const lane of this.lanes) this.#dropExpired(lane);
    this.#removeEmptyLanes();
    if (this.isDone) return;
    const lane = this.lanes.shift()!;
    this.lanes.push(lane);
    await this.#sendLane(lane);
    this.#removeEmptyLanes();
    if (this.advances > advancesBefore) await this.sendAll();
  }

  /** Halves the lane's requests until only items that fail alone are left in it. */
  async narrow(lane: Lane): Promise<Bisection> {
    const items = unpackAll(this.parts.codec, lane.flat());
    return this.#bisect(lane, lane.length, items);
  }

  /** Moves the whole lane to the set-aside store. If the disk refuses that, the lane stays. */
  async setAside(lane: Lane): Promise<void> {
    const { codec } = this.parts;
    const hold = codec.reorderWindowMillis === 0;
    if (await this.#trySetAside(unpackAll(codec, lane.flat()), hold, this.failure?.error)) {
      this.replace(lane, lane.length, []);
    }
  }

  /** Puts `items` in place of the lane's first `count` requests. */
  replace(lane: Lane, count: number, items: readonly Item[]): void {
    const itemsBefore = countItems(lane.slice(0, count).flat());
    const later = lane.splice(0).slice(count);
    for (const request of [...laneOf(items, this.plan, this.parts.codec), ...later]) lane.push(request);
    if (items.length < itemsBefore) this.advances++;
    this.#removeEmptyLanes();
  }

  async #sendLane(lane: Lane): Promise<void> {
    const { transmitter, codec } = this.parts;
    this.#dropExpired(lane);
    while (lane.length > 0) {
      const request = lane[0]!;
      const outcome = await transmitter.send(request);
      if (!outcome) return;
      transmitter.observer.problem(outcome.result === "delivered" ? outcome.partial?.error : outcome.error);
      if (outcome.result === "delivered") {
        lane.shift();
        this.advances++;
      } else if (outcome.result === "rejected" && outcome.final) {
        transmitter.observer.dropped(countItems(lane.shift()!), "rejected", outcome.error);
        this.advances++;
      } else if (outcome.result === "rejected" || outcome.streamLimit) {
        const { remaining, acceptedStreams } = await this.#bisect(lane, 1, unpackAll(codec, request), outcome);
        if (remaining.length > 0) return;
        if (outcome.result === "retry" && acceptedStreams.size > 0) transmitter.observer.problem(undefined);
      } else {
        this.failure = outcome;
        return;
      }
    }
  }

  /** Searches the lane's first `count` requests, and leaves in their place what could not be settled. */
  async #bisect(lane: Lane, count: number, items: Item[], known?: Failed | Rejected): Promise<Bisection> {
    const { transmitter, codec, suspects, pacing, aside } = this.parts;
    await this.beforeSplit?.();
    const options = {
      limits: this.plan,
      isExhaustive: this.plan.isExhaustive,
      known,
      suspectFailures: !known,
      keepOrder: codec.reorderWindowMillis === 0,
    };
    const result = await bisect(items, transmitter, codec, options);
    this.failure = result.lastFailure ?? this.failure;
    suspects.add(result.refusedStreams);
    if (result.isComplete && result.refusedStreams.size === 0 && result.largestFailedBytes > 0) {
      pacing.wasTooLarge(result.largestFailedBytes);
    }
    let { remaining } = result;
    const { overStreamLimit } = result;
    if (overStreamLimit.length > 0) {
      const isSetAside = await this.#trySetAside(overStreamLimit, false, result.lastFailure?.error);
      if (isSetAside) aside.holdStreams(result.streamsWithoutRoom);
      else remaining = [...overStreamLimit, ...remaining];
    }
    this.replace(lane, count, remaining);
    return { ...result, remaining };
  }

  async #trySetAside(items: readonly Item[], hold: boolean, error: string | undefined): Promise<boolean> {
    try {
      await this.parts.aside.add(items, { hold, error });
      return true;
    } catch (cause) {
      this.parts.transmitter.observer.problem(`cannot set refused data aside: ${messageOf(cause)}`);
      return false;
    }
  }

  #dropExpired(lane: Lane): void {
    const requests = lane.splice(0).map((request) => this.parts.transmitter.unexpired(request));
    for (const request of requests) if (request.length > 0) lane.push(request);
  }

  #removeEmptyLanes(): void {
    this.lanes = this.lanes.filter((lane) => lane.length > 0);
  }
}
