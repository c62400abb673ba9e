// Decides whether a round that keeps failing has met an outage, or data that the backend will not take.
import type { Outcome } from "../../lib/wire/outcome.js";
import { repack, unpackAll, type Item } from "./destination.js";
import { Lookahead, OrderGuard, type DeliveredAhead } from "./lookahead.js";
import { countItems } from "./record.js";
import type { Round, SenderParts } from "./round.js";
import type { Store } from "./store.js";

/** Single items that are tried at a time, from the round itself and from later records. */
const OWN_PROBES = 2;
const LATER_PROBES = 2;
/** What is left of a round is set aside with no later data as proof only if it is this little. */
const FEW_ITEMS = 16;
/** These are in units of the transmitter's patience. */
const RISK_ORDER_AFTER = 15;
const PROOF_LASTS = 5;
const STAY_ALERT_FOR = 30;

export class Triage {
  /** Later data up to this position was accepted while earlier data was refused. */
  #proof?: { position: number; at: number };
  #setAsideAt = -Infinity;
  #stall?: Stall;

  constructor(
    private readonly store: Store,
    private readonly deliveredAhead: DeliveredAhead,
    private readonly parts: SenderParts,
  ) {}

  /** Call it when a round fails for the first time. `end` is the round's end in the queue. */
  begin(end: number, acceptedAtStart: number): void {
    const now = performance.now();
    this.#stall = { end, acceptedAtStart, since: now, probedAt: now, fruitless: 0 };
  }

  end(): void {
    this.#stall = undefined;
  }

  /** Call it after a retry that delivered something. The backend is then merely unsteady, or limits our rate. */
  noteProgress(): void {
    const stall = this.#stall!;
    stall.since = performance.now();
    stall.probedAt = stall.since;
  }

  /** Call it after each retry that delivered nothing. */
  async examine(round: Round): Promise<void> {
    const stall = this.#stall!;
    if (round.failure?.unreachable || !this.#isDue(stall)) return;
    await round.beforeSplit?.();
    const takesOwn = await this.#probeRound(round);
    const takesOther = !takesOwn && (await this.#takesOtherData(round, stall));
    stall.probedAt = performance.now();
    if (!takesOwn && !takesOther) return;

    for (const lane of round.lanes) {
      const { isComplete, acceptedStreams, remaining } = await round.narrow(lane);
      if (!isComplete) return;
      // Under a rate limit some parts pass and others fail by chance, so only a lane of which nothing passes is bad.
      if (takesOther && acceptedStreams.size === 0 && remaining.length > 0) {
        await round.setAside(lane);
        this.#setAsideAt = performance.now();
      }
    }
    if (round.isDone && stall.witness && this.#setAsideAt >= stall.witness.at) this.#proof = stall.witness;
    stall.isNarrowed = true;
  }

  #isDue({ probedAt, isNarrowed }: Stall): boolean {
    const now = performance.now();
    const { patienceMillis } = this.parts.transmitter;
    const isAlert = isNarrowed === true || now - this.#setAsideAt < STAY_ALERT_FOR * patienceMillis;
    return now - probedAt >= (isAlert ? patienceMillis / 10 : patienceMillis);
  }

  /** Sends single items of one lane. Returns whether the backend took one. */
  async #probeRound(round: Round): Promise<boolean> {
    const { codec } = this.parts;
    const lane = round.lanes[0]!;
    const items = unpackAll(codec, lane.flat());
    if (items.length < 2) return false;
    const guard = new OrderGuard(codec);
    const safe = items.filter((item) => guard.mayOvertake(item) === "safe");
    const probes = new Set([safe[0]!]);
    for (let count = 1; count < OWN_PROBES; count++) probes.add(safe[Math.floor(Math.random() * safe.length)]!);
    for (const probe of probes) {
      if ((await this.#send(probe))?.result !== "delivered") continue;
      const others = items.filter((item) => item !== probe);
      round.replace(lane, lane.length, others);
      return true;
    }
    return false;
  }

  async #takesOtherData(round: Round, stall: Stall): Promise<boolean> {
    const { transmitter } = this.parts;
    const now = performance.now();
    const proof = this.#proof;
    if (proof && stall.end <= proof.position && now - proof.at < PROOF_LASTS * transmitter.patienceMillis) return true;
    if (await this.#probeLaterData(round, stall)) return true;

    // Nothing later may ever come, as when the only client waits for this very data. Then it has to be enough that the
    // backend took most of the round. Under a rate limit that proves nothing, unless a single item is too large for it.
    const left = countItems(round.rest);
    const isFew = round.failure?.status === 429 ? left === 1 : left <= FEW_ITEMS;
    return isFew && transmitter.accepted > stall.acceptedAtStart && ++stall.fruitless >= 2;
  }

  async #probeLaterData(round: Round, stall: Stall): Promise<boolean> {
    const { transmitter, codec } = this.parts;
    stall.lookahead ??= new Lookahead(this.store, stall.end, unpackAll(codec, round.rest), codec, this.deliveredAhead);
    // A lone stream can be tested only with its own second item, which would cost the first if an outage ended just then.
    const mayRisk =
      round.failure?.status === 500 &&
      round.failure.retryAfterMillis === undefined &&
      performance.now() - stall.since >= RISK_ORDER_AFTER * transmitter.patienceMillis;
    for (let count = 0; count < LATER_PROBES; count++) {
      const candidate = await stall.lookahead.next(mayRisk);
      if (!candidate) break;
      if ((await this.#send(candidate.item))?.result !== "delivered") continue;
      this.deliveredAhead.places.push(candidate.place);
      stall.witness = { position: candidate.place.position, at: performance.now() };
      return true;
    }
    return mayRisk && this.#probeSecondItem(round);
  }

  async #probeSecondItem(round: Round): Promise<boolean> {
    const { codec } = this.parts;
    const lane = round.lanes[0]!;
    const items = unpackAll(codec, lane.flat());
    const guard = new OrderGuard(codec);
    const [probe] = items.filter((item) => guard.mayOvertake(item) === "risky");
    if (!probe || !guard.hasFewStreams || (await this.#send(probe))?.result !== "delivered") return false;
    const others = items.filter((item) => item !== probe);
    round.replace(lane, lane.length, others);
    return true;
  }

  #send(item: Item): Promise<Outcome | undefined> {
    return this.parts.transmitter.send([repack(this.parts.codec, [item])]);
  }
}

/** What is known about one round since it first failed. */
interface Stall {
  end: number;
  acceptedAtStart: number;
  since: number;
  probedAt: number;
  /** Examinations in which nothing was accepted. */
  fruitless: number;
  isNarrowed?: boolean;
  lookahead?: Lookahead;
  /** The later item that the backend accepted last. */
  witness?: { position: number; at: number };
}
