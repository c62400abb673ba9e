import type { LabelSet } from "../../../../../lib/labels/label-set.js";
import type { LogEntry } from "../../../../../lib/wire/log-entry.js";
import { allSafe } from "../../../../pipeline/acknowledgement.js";
import type { InputProbe, LogBatch, LogsReceiver } from "../../../../pipeline/logs.js";
import { parseCri, type CriLine } from "./container.js";

/** As long as the collector waits for the rest of a line. */
const WAIT_MILLIS = 5000;

/** The parts of one line that have been read so far. */
class Unfinished {
  text = "";
  bytes = 0;
  input?: InputProbe;
  timer?: NodeJS.Timeout;
  settle!: (outcome: Promise<void>) => void;
  readonly safe = new Promise<void>((resolve) => {
    this.settle = resolve;
  });

  constructor(
    readonly first: LogEntry,
    readonly start: CriLine,
  ) {
    // The reader looks at this only once the rest of its batch is safe.
    this.safe.catch(() => undefined);
  }

  toEntry(logtag: string): LogEntry {
    const entry = this.first.clone();
    entry.line = `${this.start.time} ${this.start.stream} ${logtag} ${this.text}`;
    return entry;
  }
}

/** Joins the parts into which a CRI runtime cuts a long line. A part is acknowledged only once its line is safe. */
export class LineJoiner implements LogsReceiver {
  readonly #unfinished = new Map<string, Unfinished>();

  constructor(
    private readonly next: LogsReceiver,
    private readonly maxBytes: number,
  ) {}

  receive({ entries, held, input, whenFull }: LogBatch): Promise<void> {
    const whole: LogEntry[] = [];
    const finished: Unfinished[] = [];
    const touched = new Set<Unfinished>();
    for (const entry of entries) {
      const part = parseCri(entry.line);
      if (!part || (part.logtag !== "P" && !this.#unfinished.has(keyOf(entry, part)))) {
        whole.push(entry);
        continue;
      }
      const line = this.#add(entry, part);
      line.input = input;
      touched.add(line);
      if (part.logtag === "P" && line.bytes < this.maxBytes) continue;
      this.#forget(line);
      finished.push(line);
      whole.push(line.toEntry(part.logtag));
    }
    const sent = this.next.receive({ entries: whole, whenFull });
    for (const line of finished) line.settle(sent);
    this.#discardOnFailure(sent, entries[0]?.labels);
    const waiting = Array.from(touched, ({ safe }) => safe);
    if (!held) return allSafe([sent, ...waiting]);
    held.push(...waiting);
    return sent;
  }

  flush(): void {
    for (const line of this.#unfinished.values()) this.#release(line);
  }

  #add(entry: LogEntry, part: CriLine): Unfinished {
    const key = keyOf(entry, part);
    const line = this.#unfinished.get(key) ?? new Unfinished(entry, part);
    this.#unfinished.set(key, line);
    line.text += part.log;
    line.bytes += Buffer.byteLength(part.log);
    line.timer ??= setInterval(() => {
      if (line.input?.() !== "behind") this.#release(line);
    }, WAIT_MILLIS).unref();
    line.timer.refresh();
    return line;
  }

  #forget(line: Unfinished): void {
    clearInterval(line.timer);
    this.#unfinished.delete(keyOf(line.first, line.start));
  }

  #release(line: Unfinished): void {
    this.#forget(line);
    const sent = this.next.receive({ entries: [line.toEntry("P")], whenFull: "wait" });
    line.settle(sent);
    this.#discardOnFailure(sent, line.first.labels);
  }

  /** The reader goes back to its last safe offset, and so brings the file's parts again. */
  #discardOnFailure(sent: Promise<void>, file: LabelSet | undefined): void {
    sent.catch(() => {
      for (const line of this.#unfinished.values()) {
        if (line.first.labels !== file) continue;
        this.#forget(line);
        line.settle(sent);
      }
    });
  }
}

function keyOf({ labels }: LogEntry, { stream }: CriLine): string {
  return `${stream} ${labels.values.path}`;
}
