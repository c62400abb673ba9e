import { allSafe, fanOut } from "../../../pipeline/acknowledgement.js";

import { messageOf } from "../../../../lib/base/errors.js";
import type { LogEntry } from "../../../../lib/wire/log-entry.js";
import type { ComponentContext, StageTrace } from "../../../runtime/component.js";
import { holdingModeOf, type InputProbe, type LogBatch, type LogsReceiver } from "../../../pipeline/logs.js";
import { JournalAck, type HeldJournal } from "./held-journal.js";
import { inspected } from "./inspect.js";
import { Line } from "./line.js";
import type { Holder, Stage, StageHost, Step } from "./stage.js";
import { BatchAck, type PendingAck } from "./pending-ack.js";

interface StageCounts {
  stage: string;
  depth: number;
  received: number;
  dropped: number;
  failed: number;
}

/** One run through the stages, either of a new batch or of held lines that are due. */
class Pass {
  readonly output: LogEntry[] = [];
  readonly resumed: Line[] = [];
  /** One for each pushed line that a stage has held during this pass, however briefly. */
  readonly journalAcks: JournalAck[] = [];
  #held?: BatchAck;
  #blocking?: BatchAck;

  /** Acknowledges the lines that wait for more input, if there are any. */
  get held(): BatchAck | undefined {
    return this.#held;
  }

  /** Acknowledges the lines that wait for a rate limit, if there are any. */
  get blocking(): BatchAck | undefined {
    return this.#blocking;
  }

  /** The pass keeps a reference of its own until it ends, so that the acknowledgement cannot resolve halfway. */
  ackFor(blocking: boolean): BatchAck {
    if (blocking) {
      this.#blocking ??= new BatchAck().hold();
      return this.#blocking;
    }
    this.#held ??= new BatchAck().hold();
    return this.#held;
  }
}

/** Runs batches through stages, and keeps the acknowledgement of every line that a stage keeps back. */
export class Pipeline implements StageHost, LogsReceiver {
  input: InputProbe | undefined;
  readonly drops = { count: 0, lastReason: "" };
  /** In the order of the config, with nested stages after their `match`. */
  readonly counts: StageCounts[] = [];
  readonly ready: Promise<unknown>;
  readonly #first: Step;
  readonly #dropped: (reason: string) => void;
  readonly #failed: (stage: string) => void;
  readonly #holders: Holder[] = [];
  readonly #preparations: Promise<void>[] = [];
  readonly #cleanUps: (() => void)[] = [];

  #pass = new Pass();
  /** The stage that got a line last. */
  #running?: StageCounts;
  #depth = 0;
  #timer?: NodeJS.Timeout;

  constructor(
    stages: readonly Stage[],
    private readonly receivers: readonly LogsReceiver[],
    readonly context: Omit<ComponentContext, "publish">,
    private readonly journal: HeldJournal,
    private readonly trace?: (trace: StageTrace) => void,
  ) {
    this.#dropped = this.counter("loki_process_dropped_lines_total", "Lines that a stage dropped.", "reason");
    this.#failed = this.counter("loki_process_stage_failures_total", "Lines that a stage failed on.", "stage");
    try {
      this.#first = this.chain(stages, ({ entry }) => this.#pass.output.push(entry));
    } catch (error) {
      this.close();
      throw error;
    }
    this.ready = Promise.all(this.#preparations);
  }

  async receive(batch: LogBatch): Promise<void> {
    this.input = batch.input;
    const isJournalled = holdingModeOf(batch) === "journal" && this.#holders.length > 0;
    for (const entry of batch.entries) {
      const line = new Line(entry.clone());
      if (isJournalled) line.pushed = entry;
      this.#first(line);
    }
    const { held, blocking, journalAcks } = this.#pass;
    const later = held ? [held.safe] : [];
    const sent = this.#forward(batch, later);
    return untilSafe(journalAcks.length > 0 ? this.#journalOpen(journalAcks, sent) : sent, blocking, later, batch.held);
  }

  /** Sends acknowledged lines from the journal through the stages. */
  replay(journalAcks: readonly JournalAck[]): void {
    this.input = undefined;
    for (const journalAck of journalAcks) this.resume(new Line(journalAck.entry.clone()), [journalAck], this.#first);
    // A failure reaches the journal through the journalAcks.
    this.#forward({ whenFull: "wait" }, []).catch(() => undefined);
  }

  flush(): void {
    this.#release(true);
    for (const receiver of this.receivers) receiver.flush();
  }

  close(): void {
    this.#release(true);
    for (const cleanUp of this.#cleanUps.splice(0)) cleanUp();
  }

  drop(reason: string): void {
    this.drops.count++;
    this.drops.lastReason = reason;
    if (this.#running) this.#running.dropped++;
    this.#dropped(reason);
  }

  chain(stages: readonly Stage[], last: Step): Step {
    return stages.reduceRight((next, stage) => {
      const counts = { stage: stage.name ?? "", depth: this.#depth++, received: 0, dropped: 0, failed: 0 };
      const step = (this.trace ? inspected(stage, this.trace) : stage).start(next, this);
      this.#depth--;
      this.counts.unshift(counts);
      // A source would retry a failing batch forever, so this line skips the stage instead.
      return (line) => {
        counts.received++;
        this.#running = counts;
        try {
          step(line);
        } catch (error) {
          counts.failed++;
          this.#failed(stage.name ?? "");
          this.context.log.debug("a stage failed on a line", { stage: stage.name, err: messageOf(error) });
          next(line);
        }
      };
    }, last);
  }

  counter(name: string, help: string, label: string): (labelValue: string) => void {
    const metric = this.context.metrics.counter(name, help, [label]);
    return (value) => metric.add(1, { [label]: value });
  }

  /** Stages start in reverse order, but must be released in order. */
  addHolder(holder: Holder): void {
    this.#holders.unshift(holder);
  }

  hold(line: Line, acks: PendingAck[], blocking = false): void {
    const pass = this.#pass;
    if (line.acks) acks.push(...line.acks);
    const journalAck = !blocking && line.pushed && new JournalAck(line.pushed);
    line.pushed = undefined;
    if (journalAck) {
      acks.push(journalAck);
      pass.journalAcks.push(journalAck);
    } else if (blocking || !line.acks) {
      const ack = pass.ackFor(blocking);
      if (acks.at(-1) !== ack) acks.push(ack.hold());
    }
    line.acks = undefined;
    this.#timer ??= this.#nextTick();
  }

  resume(line: Line, acks: PendingAck[], next: Step): void {
    line.acks = acks;
    this.#pass.resumed.push(line);
    next(line);
  }

  prepare(work: Promise<void>): void {
    this.#preparations.push(work);
  }

  onClose(cleanUp: () => void): void {
    this.#cleanUps.push(cleanUp);
  }

  #nextTick(): NodeJS.Timeout {
    return setTimeout(() => this.#release(false), Math.min(...this.#holders.map(({ tickMillis }) => tickMillis)));
  }

  #release(all: boolean): void {
    if (!this.#timer) return;
    this.input = undefined;
    const left = this.#holders.filter((holder) => holder.release(all));
    clearTimeout(this.#timer);
    this.#timer = left.length > 0 ? this.#nextTick() : undefined;
    // A failure reaches the sources through their acks.
    this.#forward({ whenFull: "wait" }, []).catch(() => undefined);
  }

  /** Resolves once a push is safe: the lines that went on, and those that are still kept back. */
  #journalOpen(journalAcks: readonly JournalAck[], sent: Promise<void>): Promise<void> {
    const open = journalAcks.filter(({ hasLeft }) => !hasLeft);
    if (open.length === 0) return sent;
    const journalled = this.journal.add(open).catch((error: unknown) => {
      // The client sends the push again, so its lines must not stay in the blocks.
      for (const holder of this.#holders) holder.discard?.(new Set(open), error);
      throw error;
    });
    return allSafe([sent, journalled]);
  }

  /** Ends the pass and sends its output. The promises for lines that later components hold are added to `later`. */
  #forward(batch: Omit<LogBatch, "entries">, later: Promise<void>[]): Promise<void> {
    const { whenFull, input, writers } = batch;
    const { output: entries, resumed, held: ownAck, blocking } = this.#pass;
    this.#pass = new Pass();

    const held: Promise<void>[] = [];
    const onward = { entries, whenFull, input, writers, held: holdingModeOf(batch) === "journal" ? undefined : held };
    const sent = entries.length > 0 ? fanOut(this.receivers, onward) : Promise.resolve();
    // A line that a later stage holds again has moved its acknowledgements there.
    const acks = [...new Set(resumed)].flatMap((line) => line.acks ?? []);
    for (const ack of acks) if (ack instanceof JournalAck) ack.hasLeft = true;
    if (acks.length > 0) {
      sent
        .then(() => Promise.all(held))
        .then(
          () => acks.forEach((ack) => ack.release()),
          (error) => acks.forEach((ack) => ack.fail(error)),
        );
    }
    ownAck?.release();
    blocking?.release();
    return sent.then(() => {
      later.push(...held);
    });
  }
}

/** This is separate from `receive`, so that the batch can be garbage-collected during the wait. */
async function untilSafe(
  sent: Promise<void>,
  blocking: BatchAck | undefined,
  later: Promise<void>[],
  held: LogBatch["held"],
): Promise<void> {
  await sent;
  await blocking?.safe;
  if (held) held.push(...later);
  else await Promise.all(later);
}
