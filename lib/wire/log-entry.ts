import type { LabelSet } from "../labels/label-set.js";
import type { Labels } from "../labels/labels.js";

/** One log line. It points into the buffer that it was read into, and is decoded to text on first use. */
export class LogEntry {
  /** Unix time in two numbers, because one cannot hold nanoseconds. */
  seconds = 0;
  nanos = 0;
  /** Loki's structured metadata. Entries may share one object, so replace it and never change it. */
  metadata: Labels | undefined = undefined;
  #text: string | undefined = undefined;

  constructor(
    public labels: LabelSet,
    /** The line as it came, from `start` to `end`. Absent once the line has been replaced. */
    public bytes: Buffer | undefined,
    public start: number,
    public end: number,
  ) {}

  static ofText(labels: LabelSet, line: string): LogEntry {
    const entry = new LogEntry(labels, undefined, 0, 0);
    entry.#text = line;
    return entry;
  }

  get line(): string {
    this.#text ??= this.bytes!.toString("utf8", this.start, this.end);
    return this.#text;
  }

  set line(text: string) {
    this.#text = text;
    this.bytes = undefined;
  }

  get byteLength(): number {
    return this.bytes ? this.end - this.start : Buffer.byteLength(this.line);
  }

  at(seconds: number, nanos: number): this {
    this.seconds = seconds;
    this.nanos = nanos;
    return this;
  }

  /** Several receivers may get the same entry, so a component must clone an entry before it changes it. */
  clone(): LogEntry {
    const copy = new LogEntry(this.labels, this.bytes, this.start, this.end).at(this.seconds, this.nanos);
    copy.metadata = this.metadata;
    copy.#text = this.#text;
    return copy;
  }
}

let lastSeconds = 0;
let lastNanos = 0;

/** Sets each entry's time to now. No two get the same time, because Loki would drop equal lines as duplicates. */
export function stampWithNow(entries: readonly LogEntry[]): void {
  const now = Date.now();
  const behindMillis = lastSeconds * 1000 + lastNanos / 1e6 - now;
  // If the clock was set back by more than a second, follow it instead of counting on from the last time.
  if (behindMillis < 0 || behindMillis > 1000) {
    lastSeconds = Math.floor(now / 1000);
    lastNanos = (now % 1000) * 1e6;
  }
  for (const entry of entries) {
    lastNanos++;
    if (lastNanos === 1e9) {
      lastSeconds++;
      lastNanos = 0;
    }
    entry.at(lastSeconds, lastNanos);
  }
}
