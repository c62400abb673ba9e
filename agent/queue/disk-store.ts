import { mkdirSync, readdirSync, rmSync } from "node:fs";
import { basename, join } from "node:path";
import { messageOf } from "../../lib/base/errors.js";
import type { Logger } from "../runtime/logger.js";
import { readCursor, writeCursor } from "./cursor-file.js";
import type { QueueRecord } from "./record.js";
import { Segment } from "./segment.js";
import type { Found, Store } from "./store.js";

/** Records how far the queue had been synced, so that the loss of its newest segment is noticed. */
const END_FILE = "synced.end";

/** A folder of `<position>.segment` and `<endpoint>.cursor` files. */
export class DiskStore implements Store {
  readonly durable = true;
  readonly cursors = new Map<string, number>();
  end: number;
  readonly #segments: Segment[];
  readonly #unsynced = new Set<Segment>();
  /** A segment from before a restart is never added to, because its tail may be torn. */
  #active?: Segment;

  constructor(
    private readonly dir: string,
    private readonly log: Logger,
  ) {
    mkdirSync(dir, { recursive: true, mode: 0o700 });
    const files = readdirSync(dir).sort();
    this.#segments = files
      .filter((file) => /^\d+\.segment$/.test(file))
      .map((file) => Segment.open(join(dir, file), parseInt(file, 10)));
    for (const file of files.filter((name) => name.endsWith(".cursor"))) {
      const position = readCursor(join(dir, file));
      if (position === undefined) log.warn("queue cursor is damaged; sending from the oldest record", { file });
      this.cursors.set(basename(file, ".cursor"), position ?? this.#segments[0]?.start ?? 0);
    }
    // After a power cut a cursor can be ahead of the data. New records must not land behind it.
    const synced = files.includes(END_FILE) ? readCursor(join(dir, END_FILE)) : undefined;
    const last = this.#segments.at(-1);
    // An empty file still takes up one position, so that it is reported and its name is not used again.
    const lastEnd = last ? Math.max(last.end, last.start + 1) : 0;
    this.end = Math.max(lastEnd, synced ?? 0, ...this.cursors.values());
  }

  get start(): number {
    return this.#segments[0]?.start ?? this.end;
  }

  get oldestEnd(): number | undefined {
    return this.#segments[0]?.end;
  }

  append(record: QueueRecord, segmentSize: number): void {
    if (!this.#active || this.#active.end - this.#active.start >= segmentSize) {
      this.#active = Segment.create(join(this.dir, `${`${this.end}`.padStart(16, "0")}.segment`), this.end);
      this.#segments.push(this.#active);
      this.end = this.#active.end;
    }
    this.#active.append(record);
    this.#unsynced.add(this.#active);
    this.end = this.#active.end;
  }

  truncate(position: number): void {
    while (this.#segments.length > 0 && this.#segments.at(-1)!.start >= position) this.#remove(this.#segments.pop()!);
    const last = this.#segments.at(-1);
    if (last && last.end > position) last.truncate(position);
    this.end = position;
  }

  async sync(): Promise<void> {
    const { end } = this;
    const segments = [...this.#unsynced];
    this.#unsynced.clear();
    await Promise.all(segments.map((segment) => segment.sync()));
    try {
      writeCursor(join(this.dir, END_FILE), end);
    } catch {
      // The records are safe. Without the mark, only the warning about a lost last segment may be missed.
    }
  }

  read(position: number): Found | undefined {
    for (const segment of this.#segments) {
      if (position < segment.start) return this.#missing(position, segment.start);
      if (position >= segment.end) continue;
      const found = segment.read(position);
      if (found) return found;
      position = segment.end;
    }
    return position < this.end ? this.#missing(position, this.end) : undefined;
  }

  removeOldest(): void {
    this.#remove(this.#segments.shift()!);
  }

  /** The active segment stays, or a quiet queue would make and remove a file for every record. */
  release(position: number): void {
    while (this.#segments[0] && this.#segments[0] !== this.#active && this.#segments[0].end <= position) {
      this.removeOldest();
    }
  }

  setCursor(name: string, position: number | undefined): void {
    const path = join(this.dir, `${name}.cursor`);
    if (position === undefined) this.cursors.delete(name);
    else this.cursors.set(name, position);
    try {
      if (position === undefined) rmSync(path, { force: true });
      else writeCursor(path, position);
    } catch (error) {
      this.log.warn("could not save a queue cursor; a restart may repeat data", { err: messageOf(error) });
    }
  }

  close(): void {
    for (const segment of this.#segments.splice(0)) segment.close();
  }

  /** Each segment starts where the one before it ends, so a gap means that a file was cut short or deleted. */
  #missing(from: number, to: number): Found {
    return { damage: `${to - from} bytes are missing at position ${from} of ${this.dir}`, next: to };
  }

  #remove(segment: Segment): void {
    if (segment === this.#active) this.#active = undefined;
    this.#unsynced.delete(segment);
    segment.remove();
  }
}
