import { allSafe, fanOut } from "../../../pipeline/acknowledgement.js";
import type { LogBatch, LogsReceiver } from "../../../pipeline/logs.js";
import { messageOf } from "../../../../lib/base/errors.js";
import type { LogEntry } from "../../../../lib/wire/log-entry.js";
import type { ComponentContext } from "../../../runtime/component.js";
import { Receipt, type HeldJournal } from "./held-journal.js";
import { inspected } from "./inspect.js";
import { Line } from "./line.js";
import type { Holder, Stage, StageHost, Step } from "./stage.js";
import { Ticket, type Claim } from "./ticket.js";

/** One pass of lines through the stages: of a batch, or of lines whose time has come. */
class Pass {
  readonly output: LogEntry[] = [];
  readonly resumed: Line[] = [];
  /** Of the pushed lines that a stage has kept back, even if only for a moment. */
  readonly receipts: Receipt[] = [];
  held?: Ticket;
  blocking?: Ticket;
}

/** Runs batches through stages, and keeps the acknowledgement of every line that a stage keeps back. */
export class Pipeline implements StageHost, LogsReceiver {
  input: LogBatch["input"];
  readonly drop: (reason: string) => void;
  readonly ready: Promise<unknown>;
  readonly #first: Step;
  readonly #failed: (stage: string) => void;
  readonly #holders: Holder[] = [];
  readonly #preparations: Promise<void>[] = [];
  readonly #cleanUps: (() => void)[] = [];
  /** Each adds what it has counted during a pass to its metric. */
  readonly #tallies: (() => void)[] = [];
  #pass = new Pass();
  #timer?: NodeJS.Timeout;

  constructor(
    stages: readonly Stage[],
    private readonly receivers: readonly LogsReceiver[],
    readonly context: Omit<ComponentContext, "publish">,
    private readonly journal: HeldJournal,
  ) {
    this.drop = this.counter("loki_process_dropped_lines_total", "Lines that a stage dropped.", "reason");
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
    const isJournalled = isPush(batch) && this.#holders.length > 0;
    for (const entry of batch.entries) {
      const line = new Line(entry.clone());
      if (isJournalled) line.pushed = entry;
      this.#first(line);
    }
    const { held, blocking, receipts } = this.#pass;
    const later = held ? [held.safe] : [];
    const sent = this.#forward(batch, later);
    return untilSafe(receipts.length > 0 ? this.#journalOpen(receipts, sent) : sent, blocking, later, batch.held);
  }

  /** Sends acknowledged lines from the journal through the stages. */
  replay(receipts: readonly Receipt[]): void {
    this.input = undefined;
    for (const receipt of receipts) this.resume(new Line(receipt.entry.clone()), [receipt], this.#first);
    // A failure reaches the journal through the receipts.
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

  chain(stages: readonly Stage[], last: Step): Step {
    const print = this.context.agent.inspectStages;
    return stages.reduceRight((next, stage) => {
      const step = (print ? inspected(stage, print) : stage).start(next, this);
      // A source would offer a batch that fails for ever, so the one line skips the stage instead.
      return (line) => {
        try {
          step(line);
        } catch (error) {
          this.#failed(stage.name ?? "");
          this.context.log.debug("a stage failed on a line", { stage: stage.name, err: messageOf(error) });
          next(line);
        }
      };
    }, last);
  }

  counter(name: string, help: string, label: string): (labelValue: string) => void {
    const metric = this.context.metrics.counter(name, help, [label]);
    const counts = new Map<string, number>();
    this.#tallies.push(() => {
      for (const [value, count] of counts) metric.add(count, { [label]: value });
      counts.clear();
    });
    return (value) => counts.set(value, (counts.get(value) ?? 0) + 1);
  }

  /** Stages start from the last, and must be released from the first. */
  addHolder(holder: Holder): void {
    this.#holders.unshift(holder);
  }

  hold(line: Line, tickets: Claim[], blocking = false): void {
    const pass = this.#pass;
    if (line.tickets) tickets.push(...line.tickets);
    const receipt = !blocking && line.pushed && new Receipt(line.pushed);
    line.pushed = undefined;
    if (receipt) {
      tickets.push(receipt);
      pass.receipts.push(receipt);
    } else if (blocking || !line.tickets) {
      // The pass holds its own ticket until it ends, so that the ticket cannot resolve halfway.
      const ticket = blocking ? (pass.blocking ??= new Ticket().hold()) : (pass.held ??= new Ticket().hold());
      if (tickets.at(-1) !== ticket) tickets.push(ticket.hold());
    }
    line.tickets = undefined;
    this.#timer ??= this.#nextTick();
  }

  resume(line: Line, tickets: Claim[], next: Step): void {
    line.tickets = tickets;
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
    // A failure reaches the sources through their tickets.
    this.#forward({ whenFull: "wait" }, []).catch(() => undefined);
  }

  /** Resolves once a push is safe: the lines that went on, and those that are still kept back. */
  #journalOpen(receipts: readonly Receipt[], sent: Promise<void>): Promise<void> {
    const open = receipts.filter(({ hasLeft }) => !hasLeft);
    if (open.length === 0) return sent;
    const journalled = this.journal.add(open).catch((error: unknown) => {
      // The client sends the push again, so its lines must not stay in the blocks.
      for (const holder of this.#holders) holder.discard?.(new Set(open), error);
      throw error;
    });
    return allSafe([sent, journalled]);
  }

  /** Ends the pass. `later` gains the acknowledgements of what components further on keep back. */
  #forward(batch: Omit<LogBatch, "entries">, later: Promise<void>[]): Promise<void> {
    const { whenFull, input } = batch;
    const { output: entries, resumed, held: ownTicket, blocking } = this.#pass;
    this.#pass = new Pass();
    for (const tally of this.#tallies) tally();
    const held: Promise<void>[] = [];
    const onward = { entries, whenFull, input, held: isPush(batch) ? undefined : held };
    const sent = entries.length > 0 ? fanOut(this.receivers, onward) : Promise.resolve();
    // A line that was kept back once more has given its tickets away.
    const tickets = [...new Set(resumed)].flatMap((line) => line.tickets ?? []);
    for (const ticket of tickets) if (ticket instanceof Receipt) ticket.hasLeft = true;
    if (tickets.length > 0) {
      sent
        .then(() => Promise.all(held))
        .then(
          () => tickets.forEach((ticket) => ticket.release()),
          (error) => tickets.forEach((ticket) => ticket.fail(error)),
        );
    }
    ownTicket?.release();
    blocking?.release();
    return sent.then(() => void later.push(...held));
  }
}

/** Whether a client waits for the answer to this batch. */
function isPush({ whenFull, held }: Omit<LogBatch, "entries">): boolean {
  return whenFull === "refuse" && held === undefined;
}

/** Apart from `receive`, so that the batch is not kept alive while it waits. */
async function untilSafe(
  sent: Promise<void>,
  blocking: Ticket | undefined,
  later: Promise<void>[],
  held: LogBatch["held"],
): Promise<void> {
  await sent;
  await blocking?.safe;
  if (held) held.push(...later);
  else await Promise.all(later);
}
