// A client that pushes one request at a time cannot wait for a multiline block to end, since the lines that would end it
// come after the answer. So pushed lines that a stage keeps back are written here, as they arrived, and the client is
// answered. After a kill they go through the stages again.
import { LabelSet } from "../../../../lib/labels/label-set.js";
import type { Labels } from "../../../../lib/labels/labels.js";
import { LogEntry } from "../../../../lib/wire/log-entry.js";
import { holdsWithin } from "../../../../lib/base/wait.js";
import { DiskStore } from "../../../queue/disk-store.js";
import { Queue } from "../../../queue/queue.js";
import { reportingTo } from "../../../queue/queue-observer.js";
import type { QueueRecord } from "../../../queue/record.js";
import type { ComponentContext } from "../../../runtime/component.js";
import { STOP_WAIT_MILLIS } from "../../../pipeline/acknowledgement.js";
import type { PendingAck } from "./pending-ack.js";

const READER = "pipeline";
const LIMITS = { maxBytes: 64 << 20, maxAgeMillis: Infinity };
const REPLAY_DELAY_MILLIS = 50;

/** A record's payload is a JSON array of these. */
interface StoredLine {
  labels: Labels;
  seconds: number;
  nanos: number;
  line: string;
  metadata?: Labels;
}

/** Acknowledges one pushed line that a stage holds. Once it settles, the journal no longer needs the line. */
export class JournalAck implements PendingAck {
  /** Whether the line has left the pipeline. */
  hasLeft = false;
  /** Set once it is written to the journal. */
  onSettled?: (isSafe: boolean) => void;
  #holders = 1;

  constructor(readonly entry: LogEntry) {}

  hold(): this {
    this.#holders++;
    return this;
  }

  release(): void {
    if (--this.#holders === 0) this.onSettled?.(true);
  }

  /** A replay starts again from the original entry, so it has one reference. */
  fail(): void {
    this.#holders = 1;
    this.onSettled?.(false);
  }
}

/** The lines of one record that are not yet safe further on. */
interface OpenRecord {
  /** A position in the queue at or before the record's start. */
  start: number;
  journalAcks: Set<JournalAck>;
}

export class HeldJournal {
  #store?: DiskStore;
  /** Made on first use, so that a pipeline that holds no pushed line writes no file. */
  #queue?: Queue;
  /** The oldest first. */
  readonly #open = new Set<OpenRecord>();
  readonly #failed = new Set<JournalAck>();
  #replayTimer?: NodeJS.Timeout;
  #isClosing = false;

  /** `replay` sends lines through the stages again. */
  constructor(
    private readonly dir: string,
    private readonly context: Pick<ComponentContext, "health" | "log">,
    private readonly replay: (journalAcks: readonly JournalAck[]) => void,
  ) {}

  /** Replays what the last run left. Call it before `add`. Only the first call does anything. */
  async recover(): Promise<void> {
    if (this.#store) return;
    this.#store = await DiskStore.open(this.dir, this.context.log);
    if (this.#store.end === 0) return;
    const queue = this.#openQueue();
    const journalAcks: JournalAck[] = [];
    for (let record = await queue.next(READER); record; record = await queue.next(READER)) {
      for (const entry of decode(record)) journalAcks.push(new JournalAck(entry));
    }
    if (journalAcks.length === 0) return;
    this.#track(queue.cursorOf(READER), journalAcks);
    this.replay(journalAcks);
  }

  /** Resolves once the lines are on disk. The write is part of the current push, and fails if the push is refused. */
  async add(journalAcks: readonly JournalAck[]): Promise<void> {
    const queue = this.#queue ?? this.#openQueue();
    const record = this.#track(queue.store.end, journalAcks);
    try {
      await queue.append([encode(journalAcks.map(({ entry }) => entry))], "refuse");
    } catch (error) {
      // The client sends these lines again.
      for (const journalAck of journalAcks) {
        journalAck.onSettled = undefined;
        this.#failed.delete(journalAck);
      }
      this.#finish(record);
      throw error;
    }
    // Its lines may all have become safe before the record was written.
    if (!this.#open.has(record)) this.#finish(record);
  }

  /** Call this after the pipeline has been flushed. Lines that do not become safe stay for the next start. */
  async close(): Promise<void> {
    this.#isClosing = true;
    clearTimeout(this.#replayTimer);
    await holdsWithin(STOP_WAIT_MILLIS, () => this.#open.size === 0);
    const queue = this.#queue;
    this.#queue = undefined;
    await queue?.close();
  }

  #openQueue(): Queue {
    this.#queue = new Queue(this.#store!, LIMITS, reportingTo(this.context));
    this.#queue.setReaders([READER]);
    return this.#queue;
  }

  #track(start: number, journalAcks: readonly JournalAck[]): OpenRecord {
    const record = { start, journalAcks: new Set(journalAcks) };
    this.#open.add(record);
    for (const journalAck of journalAcks) {
      journalAck.onSettled = (isSafe) => {
        if (!isSafe) {
          this.#replaySoon(journalAck);
          return;
        }
        record.journalAcks.delete(journalAck);
        if (record.journalAcks.size === 0) this.#finish(record);
      };
    }
    return record;
  }

  #finish(record: OpenRecord): void {
    this.#open.delete(record);
    const [oldest] = this.#open;
    this.#queue?.commit(READER, oldest?.start ?? this.#queue.store.end);
  }

  /** The line was acknowledged, but then left with a push that was refused. */
  #replaySoon(journalAck: JournalAck): void {
    if (this.#isClosing) return;
    this.#failed.add(journalAck);
    this.#replayTimer ??= setTimeout(() => {
      this.#replayTimer = undefined;
      const journalAcks = [...this.#failed];
      this.#failed.clear();
      this.replay(journalAcks);
    }, REPLAY_DELAY_MILLIS);
  }
}

function encode(entries: readonly LogEntry[]): QueueRecord {
  const lines = entries.map(({ labels, seconds, nanos, line, metadata }): StoredLine => {
    return { labels: labels.values, seconds, nanos, line, metadata };
  });
  const payload = Buffer.from(JSON.stringify(lines));
  return { key: "", items: lines.length, rawSize: payload.length, payload, time: Date.now() };
}

function decode({ payload }: QueueRecord): LogEntry[] {
  return (JSON.parse(payload.toString()) as StoredLine[]).map(({ labels, seconds, nanos, line, metadata }) => {
    const entry = LogEntry.ofText(LabelSet.of(labels), line).at(seconds, nanos);
    entry.metadata = metadata;
    return entry;
  });
}
