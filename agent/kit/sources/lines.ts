import type { LabelSet } from "../../../lib/labels/label-set.js";
import { LogEntry } from "../../../lib/wire/log-entry.js";

/** A longer line is cut into entries of this size, so that input with no line ends cannot take all memory. */
export const MAX_LINE_BYTES = 1 << 20;
export const NEWLINE = 10;
export const RETURN = 13;

/** Returns an entry for each line. The entries point into `bytes`. The last line needs no line end. */
export function splitLines(bytes: Buffer, labels: LabelSet): LogEntry[] {
  const entries: LogEntry[] = [];
  for (let start = 0, end = 0; start < bytes.length; start = end + 1) {
    end = bytes.indexOf(NEWLINE, start);
    if (end < 0) end = bytes.length;
    entries.push(new LogEntry(labels, bytes, start, end > start && bytes[end - 1] === RETURN ? end - 1 : end));
  }
  return entries;
}

/** Splits a stream of chunks into lines. */
export class LineSplitter {
  #pending: Buffer[] = [];
  #pendingBytes = 0;

  constructor(private readonly maxLineBytes = MAX_LINE_BYTES) {}

  /** Returns the lines that `chunk` completes. */
  push(chunk: Buffer, labels: LabelSet): LogEntry[] {
    const full = this.#pendingBytes + chunk.length >= this.maxLineBytes;
    const taken = chunk.lastIndexOf(NEWLINE) + 1 || (full ? chunk.length : 0);
    if (taken > 0) this.#pending.push(chunk.subarray(0, taken));
    const entries = taken > 0 ? this.end(labels) : [];
    if (taken < chunk.length) this.#pending.push(chunk.subarray(taken));
    this.#pendingBytes += chunk.length - taken;
    return entries;
  }

  /** Returns the unfinished last line, if there is one. */
  end(labels: LabelSet): LogEntry[] {
    const bytes = this.#pending.length === 1 ? this.#pending[0]! : Buffer.concat(this.#pending);
    this.#pending = [];
    this.#pendingBytes = 0;
    return splitLines(bytes, labels);
  }
}
