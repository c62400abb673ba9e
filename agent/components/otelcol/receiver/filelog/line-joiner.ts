import type { LabelSet } from "../../../../../lib/labels/label-set.js";
import type { LogEntry } from "../../../../../lib/wire/log-entry.js";
import { allSafe } from "../../../../pipeline/acknowledgement.js";
import type { InputProbe, LogBatch, LogsReceiver } from "../../../../pipeline/logs.js";

/** What a line adds to a record. */
export interface Part {
  text: string;
  /** Tells apart the records of one file whose parts may alternate. */
  stream?: string;
  isFirst?: boolean;
  isLast?: boolean;
}

export interface JoinRule {
  /** A record ends once it has this many bytes. */
  maxBytes: number;
  /** A record also ends after this long with no new part, unless it is 0. */
  waitMillis: number;
  /** Returns undefined for a line that is part of no record. */
  partOf(line: string): Part | undefined;
  /** `isWhole` is false for a record that was cut short by a limit. */
  join(firstLine: string, texts: readonly string[], isWhole: boolean): string;
}

/** The parts of a record that have been read so far. */
interface Unfinished {
  first: LogEntry;
  texts: string[];
  bytes: number;
  /** Set once the record has outlasted a batch. */
  wait?: Wait;
}

/** Holds back the acknowledgement of the batches that have given parts to a record. */
class Wait {
  input?: InputProbe;
  timer?: NodeJS.Timeout;
  settle!: (outcome: Promise<void>) => void;
  readonly safe = new Promise<void>((resolve) => {
    this.settle = resolve;
  });

  constructor() {
    // The reader awaits this only once the rest of its batch is safe, so it may fail before it has a handler.
    this.safe.catch(() => undefined);
  }
}

/** Joins the lines of a file into records. A line is acknowledged only once its record is safe. */
export class LineJoiner implements LogsReceiver {
  readonly #unfinished = new Map<string, Unfinished>();

  constructor(
    private readonly next: LogsReceiver,
    private readonly rule: JoinRule,
  ) {}

  receive({ entries, held, input, whenFull }: LogBatch): Promise<void> {
    const records: LogEntry[] = [];
    const endedWaits: Wait[] = [];
    const extended = new Set<string>();
    const end = (key: string, isWhole: boolean): void => {
      const record = this.#remove(key);
      records.push(this.#joined(record, isWhole));
      if (record.wait) endedWaits.push(record.wait);
      extended.delete(key);
    };
    for (const entry of entries) {
      const part = this.rule.partOf(entry.line);
      const key = `${part?.stream} ${entry.labels.values.path}`;
      if (part?.isFirst && this.#unfinished.has(key)) end(key, true);
      if (!part || (part.isLast && !this.#unfinished.has(key))) {
        records.push(entry);
        continue;
      }
      const { bytes } = this.#extend(key, entry, part.text);
      extended.add(key);
      if (part.isLast || bytes >= this.rule.maxBytes) end(key, part.isLast === true);
    }

    const sent = this.#send(records, whenFull, entries[0]?.labels);
    for (const wait of endedWaits) wait.settle(sent);
    const waiting = Array.from(extended, (key) => this.#waitForRest(key, input));
    if (!held) return allSafe([sent, ...waiting]);
    held.push(...waiting);
    return sent;
  }

  flush(): void {
    for (const key of this.#unfinished.keys()) this.#release(key);
  }

  #extend(key: string, entry: LogEntry, text: string): Unfinished {
    const record = this.#unfinished.get(key) ?? { first: entry, texts: [], bytes: 0 };
    this.#unfinished.set(key, record);
    record.texts.push(text);
    // An empty line must count too, or a run of them would grow without limit.
    record.bytes += Buffer.byteLength(text) || 1;
    return record;
  }

  #waitForRest(key: string, input: InputProbe | undefined): Promise<void> {
    const record = this.#unfinished.get(key)!;
    record.wait ??= new Wait();
    const { wait } = record;
    wait.input = input;
    if (this.rule.waitMillis > 0) {
      wait.timer ??= setInterval(() => {
        if (wait.input?.() !== "behind") this.#release(key);
      }, this.rule.waitMillis).unref();
      wait.timer.refresh();
    }
    return wait.safe;
  }

  #remove(key: string): Unfinished {
    const record = this.#unfinished.get(key)!;
    clearInterval(record.wait?.timer);
    this.#unfinished.delete(key);
    return record;
  }

  #joined({ first, texts }: Unfinished, isWhole: boolean): LogEntry {
    const entry = first.clone();
    entry.line = this.rule.join(first.line, texts, isWhole);
    return entry;
  }

  #release(key: string): void {
    const record = this.#remove(key);
    const sent = this.#send([this.#joined(record, false)], "wait", record.first.labels);
    record.wait?.settle(sent);
  }

  /** After a failure the reader goes back to its last safe offset, so the parts that are held would come twice. */
  #send(entries: LogEntry[], whenFull: LogBatch["whenFull"], file: LabelSet | undefined): Promise<void> {
    const sent = this.next.receive({ entries, whenFull });
    sent.catch(() => {
      for (const [key, { first }] of this.#unfinished) if (first.labels === file) this.#remove(key).wait?.settle(sent);
    });
    return sent;
  }
}
