import { mkdirSync, readdirSync, rmSync } from "node:fs";
import { basename, join } from "node:path";
import { messageOf } from "../../lib/errors.js";
import type { Logger } from "../runtime/logger.js";
import { readCursor, writeCursor } from "./cursor-file.js";
import type { QueueRecord } from "./record.js";
import { Segment } from "./segment.js";
import type { Found, Store } from "./store.js";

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
      this.cursors.set(basename(file, ".cursor"), position ?? 0);
    }
    // After a power cut a cursor can be ahead of the data. New records must not land behind it.
    this.end = Math.max(this.#segments.at(-1)?.end ?? 0, ...this.cursors.values());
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

  async sync(): Promise<void> {
    const segments = [...this.#unsynced];
    this.#unsynced.clear();
    await Promise.all(segments.map((segment) => segment.sync()));
  }

  read(position: number): Found | undefined {
    for (const segment of this.#segments) {
      const found = segment.end > position ? segment.read(position) : undefined;
      if (found) return found;
    }
    return undefined;
  }

  removeOldest(): void {
    const segment = this.#segments.shift()!;
    if (segment === this.#active) this.#active = undefined;
    this.#unsynced.delete(segment);
    segment.remove();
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
}
