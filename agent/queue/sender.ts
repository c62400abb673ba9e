import { messageOf } from "../../lib/base/errors.js";
import { groupBy, sumOf } from "../../lib/base/group.js";
import { settlesWithin, sleep } from "../../lib/base/wait.js";
import type { AsideStore } from "./aside-store.js";
import type { Checkpoint, CheckpointFile } from "./checkpoint.js";
import { repack, type Destination, type Item, type RecordCodec } from "./destination.js";
import { DeliveredAhead } from "./lookahead.js";
import { Pacing } from "./pacing.js";
import { laneOf, planLanes, RoundSize, type Plan } from "./plan.js";
import type { Queue } from "./queue.js";
import type { QueueRecord } from "./record.js";
import { Round, type SenderParts } from "./round.js";
import { SetAside } from "./set-aside.js";
import { Suspects } from "./suspects.js";
import { Transmitter, type SenderObserver } from "./transmitter.js";
import { Triage } from "./triage.js";

/** What a sender keeps beside the queue. It outlives the sender, which a reload replaces. */
export interface SenderState {
  checkpoint: CheckpointFile;
  aside: AsideStore;
}

/** The records of one round, and the queue position after them. */
interface Gathered {
  records: QueueRecord[];
  end: number;
  plan: Plan;
}

/** A request that is cut off may have arrived, and would then be repeated. */
const LAST_ANSWER_MILLIS = 3000;
/** A sender has enough to go on with when this much is unread, and twice its last round, which lets rounds grow. */
const LEAST_BUSY_BYTES = 256 << 10;
/** An endpoint that has taken nothing for this long is not just slow. It is in units of the transmitter's patience. */
const DOWN_AFTER = 15;

/** Delivers one queue to one endpoint, a round at a time. The cursor moves when a whole round is settled. */
export class Sender {
  /** When a failed request will be tried again, in Unix milliseconds. */
  nextRetry?: number;
  readonly parts: SenderParts;
  readonly #triage: Triage;
  readonly #deliveredAhead: DeliveredAhead;
  readonly #finished: Promise<void>;
  /** The record that did not fit in the last round. */
  #heldOver?: { record: QueueRecord; end: number };
  #hurryUntil = 0;
  #current?: { round: Round; startedAt: number };
  #lastRoundBytes = 0;

  constructor(
    private readonly queue: Queue,
    private readonly reader: string,
    destination: Destination,
    codec: RecordCodec,
    private readonly state: SenderState,
    observer: SenderObserver,
  ) {
    const transmitter = new Transmitter(destination, observer, queue.limits);
    const aside = new SetAside(state.aside, transmitter, codec);
    const pacing = new Pacing(transmitter, codec.independentGroups !== undefined);
    this.parts = { transmitter, codec, aside, pacing, suspects: new Suspects() };
    this.#deliveredAhead = new DeliveredAhead(state.checkpoint.current?.deliveredAhead);
    this.#triage = new Triage(queue.store, this.#deliveredAhead, this.parts);
    this.#finished = this.#runUntilStopped();
  }

  /** Whether the endpoint is taking data, and more in the queue would only make later data wait longer. */
  get isBusy(): boolean {
    const { transmitter } = this.parts;
    const unread = this.queue.store.end - this.queue.positionOf(this.reader);
    if (unread <= Math.max(LEAST_BUSY_BYTES, 2 * this.#lastRoundBytes)) return false;
    if (!this.#current) return true;
    const silentFor = performance.now() - Math.max(this.#current.startedAt, transmitter.acceptedAt);
    return !this.#current.round.failure?.unreachable && silentFor < DOWN_AFTER * transmitter.patienceMillis;
  }

  /** Sends what is queued without waiting for a fuller batch. */
  hurry(): void {
    this.#hurryUntil = this.queue.store.end;
    this.queue.arrivals.notify();
  }

  /** Keeps delivering for up to `drainMillis`, or until an attempt fails. What is left stays in the queue. */
  async stop(drainMillis: number): Promise<void> {
    const { transmitter, aside } = this.parts;
    transmitter.stopping.abort();
    this.queue.arrivals.notify();
    // The last rounds may still set data aside.
    const finished = this.#finished.then(() => aside.close());
    await settlesWithin(drainMillis, finished);
    transmitter.closed = true;
    await settlesWithin(LAST_ANSWER_MILLIS, finished);
    transmitter.abandon();
    await finished;
  }

  /** A disk that cannot be read or written must not end delivery for good. */
  async #runUntilStopped(): Promise<void> {
    const { transmitter } = this.parts;
    do {
      try {
        return await this.#run();
      } catch (error) {
        transmitter.observer.problem(`cannot use the queue: ${messageOf(error)}`);
        await sleep(transmitter.patienceMillis, transmitter.stopping.signal);
      }
    } while (!transmitter.stopping.signal.aborted);
  }

  async #run(): Promise<void> {
    const { queue, reader } = this;
    const { transmitter, aside } = this.parts;
    await aside.ready;
    queue.seek(reader);
    this.#heldOver = undefined;
    const saved = this.state.checkpoint.current;
    if (saved?.start === queue.cursorOf(reader) && !(await this.#resume(saved))) return;
    while (!transmitter.closed) {
      const gathered = await this.#gather();
      if (!(await this.#deliver(gathered))) return;
      if (gathered.records.length === 0 && transmitter.stopping.signal.aborted) break;
    }
    if (this.#deliveredAhead.places.length > 0) await this.#saveCheckpoint({ end: queue.cursorOf(reader) });
  }

  /** Finishes the round that was under way at the last stop or kill. Returns false if the sender was stopped. */
  async #resume({ end, plan, rest }: Checkpoint): Promise<boolean> {
    const { queue, reader } = this;
    if (rest) {
      queue.seek(reader, Math.max(end, queue.cursorOf(reader)));
      const inOrder = { ...this.parts.pacing.nextPlan(), width: 1, isExhaustive: plan?.isExhaustive };
      if (!(await this.#deliver({ records: rest, end, plan: inOrder }, true))) return false;
      await this.#saveCheckpoint({ end });
      return true;
    }
    if (!plan) return true;
    const records: QueueRecord[] = [];
    while (queue.positionOf(reader) < end) {
      const next = await this.#nextRecord();
      if (!next) break;
      records.push(next.record);
    }
    return this.#deliver({ records, end: queue.positionOf(reader), plan });
  }

  /** Takes all that is queued and fits a round, and waits for more only while there is less than one request. */
  async #gather(): Promise<Gathered> {
    const { queue, reader } = this;
    const { transmitter, pacing } = this.parts;
    let size = new RoundSize(pacing.nextPlan());
    const records: QueueRecord[] = [];
    let deadline = Infinity;
    let end = 0;
    for (;;) {
      const queueEnd = queue.store.end;
      const next = await this.#nextRecord();
      if (next) {
        if (records.length === 0) {
          size = new RoundSize(pacing.nextPlan());
          const waited = Math.max(Date.now() - next.record.time, 0);
          deadline = performance.now() + transmitter.destination.batch.waitMillis - waited;
        }
        if (!size.admits(next.record)) {
          this.#heldOver = { record: next.queued, end: next.end };
          return { records, end, plan: size.plan };
        }
        records.push(next.record);
        end = next.end;
        continue;
      }
      // Something has arrived during the read.
      if (queue.store.end > queueEnd) continue;
      end = queue.positionOf(reader);
      const isDue = size.fillsARequest || performance.now() >= deadline || end <= this.#hurryUntil;
      if ((records.length > 0 && isDue) || transmitter.stopping.signal.aborted)
        return { records, end, plan: size.plan };
      // The reader may have skipped damage, or over records that were delivered ahead.
      if (records.length === 0) queue.commit(reader, end);
      await queue.arrivals.wait(deadline - performance.now());
    }
  }

  /** `record` is the `queued` one without the items that were delivered ahead. */
  async #nextRecord(): Promise<{ record: QueueRecord; queued: QueueRecord; end: number } | undefined> {
    const { codec } = this.parts;
    for (;;) {
      const queued = this.#heldOver?.record ?? (await this.queue.next(this.reader));
      const end = this.#heldOver?.end ?? this.queue.positionOf(this.reader);
      this.#heldOver = undefined;
      if (!queued) return undefined;
      const remainder = this.#deliveredAhead.remainderOf(queued, end, codec);
      if (!remainder) return { record: queued, queued, end };
      if (remainder.length > 0) return { record: repack(codec, remainder), queued, end };
    }
  }

  /** Returns false if the sender was stopped before the round was settled. */
  async #deliver({ records, end, plan }: Gathered, isResumed = false): Promise<boolean> {
    const { codec, pacing, suspects, aside } = this.parts;
    const start = this.queue.cursorOf(this.reader);
    // Prometheus refuses a request that mixes repeated samples with new ones.
    const savedPlan = codec.reorderWindowMillis === 0 && records.length > 0 && !isResumed ? plan : undefined;
    if (savedPlan) await this.#saveCheckpoint({ end, plan });
    const { clean, suspect, held } = suspects.separate(records, aside.heldStreams, codec);
    if (held.length > 0) await aside.add(held, { hold: true });
    const lanes = await planLanes(clean, plan, codec);
    const tenantOf = ({ record }: Item): string => codec.tenantOf(record);
    for (const items of groupBy(suspect, tenantOf).values()) lanes.push(laneOf(items, plan, codec));
    const size = { lanes: lanes.length, requests: sumOf(lanes, (lane) => lane.length) };

    const round = new Round(lanes, plan, this.parts);
    // A replay is made of whole repeats only until the round is split. After that it has to be searched item by item.
    if (codec.reorderWindowMillis === 0) {
      const rest = isResumed ? records : undefined;
      round.beforeSplit = () => this.#saveCheckpoint({ end, plan: { ...plan, isExhaustive: true }, rest });
      if (suspect.length > 0 || held.length > 0) await round.beforeSplit();
    }
    this.#current = { round, startedAt: performance.now() };
    await this.#settle(round, end);
    this.#current = undefined;
    this.#lastRoundBytes = end - start;
    if (!round.isDone) {
      const isAsQueued = round.advances === 0 && held.length === 0 && this.queue.cursorOf(this.reader) === start;
      await this.#saveCheckpoint(isAsQueued && !isResumed ? { end, plan: savedPlan } : { end, rest: round.rest });
      return false;
    }
    this.queue.commit(this.reader, end);
    // Else a kill could repeat more than one round, or leave a checkpoint that is ahead of the cursor.
    await this.queue.store.cursorsSaved();
    this.#deliveredAhead.forgetUpTo(end);
    pacing.afterRound({ ...size, isBehind: this.#heldOver !== undefined });
    return true;
  }

  /** Returns when the round is done, or when the sender is stopping and a request has failed. */
  async #settle(round: Round, end: number): Promise<void> {
    const { transmitter, aside } = this.parts;
    const acceptedAtStart = transmitter.accepted;
    await round.sendAll();
    if (round.isDone) return;

    const backoff = transmitter.newBackoff();
    this.#triage.begin(end, acceptedAtStart);
    aside.paused = true;
    while (!round.isDone) {
      const delay = backoff.next();
      this.nextRetry = Date.now() + delay;
      await sleep(delay, transmitter.stopping.signal);
      this.nextRetry = undefined;
      if (transmitter.stopping.signal.aborted) return;

      const advancesBefore = round.advances;
      await round.retry();
      if (round.advances > advancesBefore) this.#triage.noteProgress();
      else if (!round.isDone) await this.#triage.examine(round);
      if (round.advances > advancesBefore) backoff.reset();
    }
    this.#triage.end();
    aside.paused = false;
  }

  /** If it cannot be saved, the round is read from the queue again at the next start: repeats, but no loss. */
  async #saveCheckpoint(round: Pick<Checkpoint, "end" | "plan" | "rest">): Promise<void> {
    const start = this.queue.cursorOf(this.reader);
    try {
      await this.state.checkpoint.save({ ...round, start, deliveredAhead: this.#deliveredAhead.places });
    } catch (error) {
      this.parts.transmitter.observer.problem(`cannot save the sender's checkpoint: ${messageOf(error)}`);
    }
  }
}
