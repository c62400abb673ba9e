import { rm } from "node:fs/promises";
import { basename, join } from "node:path";
import { messageOf } from "../../lib/base/errors.js";
import { InPlaceFile, listFolder } from "../../lib/base/storage.js";
import { Serial } from "../../lib/base/wait.js";
import type { Logger } from "../runtime/logger.js";
import { encodeCursor, readCursor } from "./cursor-file.js";
import type { QueueRecord } from "./record.js";
import { Segment } from "./segment.js";
import type { Found, Staged, Store } from "./store.js";

/** Records how far the queue had been synced, so that the loss of its newest segment is noticed. */
const END_FILE = "synced.end";

/** A folder of `<position>.segment` and `<endpoint>.cursor` files. */
export class DiskStore implements Store {
  readonly durable = true;
  readonly cursors = new Map<string, number>();
  end = 0;
  readonly #segments: Segment[] = [];
  readonly #unsynced = new Set<Segment>();
  /** A segment from before a restart is never added to, because its tail may be torn. */
  #active?: Segment;
  #isStaging = false;
  readonly #endFile: InPlaceFile;
  readonly #cursorFiles = new Map<string, InPlaceFile>();
  readonly #unsavedCursors = new Set<string>();
  /** Cursors are saved and segments removed in one order, so that no saved cursor points into a file that is gone. */
  readonly #background = new Serial();

  /** An empty store. Its folder must not exist, and is made on the first write. Use `open` if it may. */
  constructor(
    private readonly dir: string,
    private readonly log: Logger,
  ) {
    this.#endFile = new InPlaceFile(join(dir, END_FILE));
  }

  static async open(dir: string, log: Logger): Promise<DiskStore> {
    const store = new DiskStore(dir, log);
    try {
      await store.#load();
    } catch (error) {
      await store.close();
      throw error;
    }
    return store;
  }

  get start(): number {
    return this.#segments[0]?.start ?? this.end;
  }

  get oldestEnd(): number | undefined {
    const [oldest] = this.#segments;
    return this.#isStaging && oldest === this.#active ? undefined : oldest?.end;
  }

  /** Whether it holds records that some endpoint still needs. */
  get hasBacklog(): boolean {
    const slowest = this.cursors.size > 0 ? Math.min(...this.cursors.values()) : 0;
    return Math.max(slowest, this.start) < this.end;
  }

  async stage(records: readonly QueueRecord[], segmentSize: number): Promise<Staged> {
    const active = this.#active;
    const isNew = !active || active.end - active.start >= segmentSize;
    const name = `${`${this.end}`.padStart(16, "0")}.segment`;
    const segment = isNew ? await Segment.create(join(this.dir, name), this.end) : active;
    this.#isStaging = !isNew;
    let staged: Staged;
    try {
      staged = await segment.stage(records);
    } catch (error) {
      this.#isStaging = false;
      if (isNew) await segment.remove();
      throw error;
    }
    return {
      commit: () => {
        staged.commit();
        if (isNew) this.#segments.push(segment);
        this.#active = segment;
        this.#isStaging = false;
        this.#unsynced.add(segment);
        this.end = segment.end;
      },
      rollBack: () => {
        this.#isStaging = false;
        return isNew ? segment.remove() : staged.rollBack();
      },
    };
  }

  async sync(): Promise<void> {
    const { end } = this;
    const segments = [...this.#unsynced];
    this.#unsynced.clear();
    await Promise.all(segments.map((segment) => segment.sync()));
    // The records are safe. Without the mark, only the warning about a lost last segment may be missed.
    await this.#endFile.write(encodeCursor(end)).catch(() => undefined);
  }

  async read(position: number): Promise<Found | undefined> {
    const { end } = this;
    for (const segment of [...this.#segments]) {
      if (position < segment.start) return this.#missing(position, segment.start);
      const segmentEnd = segment.end;
      if (position >= segmentEnd) continue;
      try {
        const found = await segment.read(position);
        if (found) return found;
      } catch (error) {
        if (this.#segments.includes(segment)) throw error;
        // It was evicted during the read.
        return undefined;
      }
      position = segmentEnd;
    }
    return position < end ? this.#missing(position, end) : undefined;
  }

  countOldest(position: number): Promise<number> {
    const segment = this.#segments[0]!;
    return this.#background.run(async () => {
      let items = 0;
      for (let found = await segment.read(position); found; found = await segment.read(found.next)) {
        items += found.record?.items ?? 0;
      }
      return items;
    });
  }

  removeOldest(): void {
    const segment = this.#segments.shift()!;
    if (segment === this.#active) this.#active = undefined;
    this.#unsynced.delete(segment);
    this.#inBackground("could not remove a queue segment", () => segment.remove());
  }

  /** The active segment stays, or a quiet queue would make and remove a file for every record. */
  release(position: number): void {
    while (this.#segments[0] && this.#segments[0] !== this.#active && this.#segments[0].end <= position) {
      this.removeOldest();
    }
  }

  setCursor(name: string, position: number | undefined): void {
    if (position === undefined) this.cursors.delete(name);
    else this.cursors.set(name, position);
    if (this.#unsavedCursors.has(name)) return;
    this.#unsavedCursors.add(name);
    this.#inBackground("could not save a queue cursor; a restart may repeat data", () => this.#saveCursor(name));
  }

  cursorsSaved(): Promise<void> {
    return this.#background.run(() => undefined);
  }

  close(): Promise<void> {
    const segments = this.#segments.splice(0);
    return this.#background.run(async () => {
      await Promise.all([...segments, this.#endFile, ...this.#cursorFiles.values()].map((file) => file.close()));
    });
  }

  async #load(): Promise<void> {
    const { dir } = this;
    const files = ((await listFolder(dir)) ?? []).map(({ name }) => name).sort();
    for (const file of files.filter((name) => /^\d+\.segment$/.test(name))) {
      this.#segments.push(await Segment.open(join(dir, file), parseInt(file, 10)));
    }
    for (const file of files.filter((name) => name.endsWith(".cursor"))) {
      const position = await readCursor(join(dir, file));
      if (position === undefined) this.log.warn("queue cursor is damaged; sending from the oldest record", { file });
      this.cursors.set(basename(file, ".cursor"), position ?? this.#segments[0]?.start ?? 0);
    }
    // After a power cut a cursor can be ahead of the data. New records must not land behind it.
    const synced = files.includes(END_FILE) ? await readCursor(join(dir, END_FILE)) : undefined;
    const last = this.#segments.at(-1);
    // An empty file still takes up one position, so that it is reported and its name is not used again.
    const lastEnd = last ? Math.max(last.end, last.start + 1) : 0;
    this.end = Math.max(lastEnd, synced ?? 0, ...this.cursors.values());
  }

  async #saveCursor(name: string): Promise<void> {
    this.#unsavedCursors.delete(name);
    const file = this.#cursorFiles.get(name) ?? new InPlaceFile(join(this.dir, `${name}.cursor`));
    const position = this.cursors.get(name);
    if (position === undefined) {
      this.#cursorFiles.delete(name);
      await file.close();
      await rm(file.path, { force: true });
    } else {
      this.#cursorFiles.set(name, file);
      await file.write(encodeCursor(position));
    }
  }

  #inBackground(failure: string, task: () => Promise<void>): void {
    this.#background.run(task).catch((error: unknown) => this.log.warn(failure, { err: messageOf(error) }));
  }

  /** Each segment starts where the one before it ends, so a gap means that a file was cut short or deleted. */
  #missing(from: number, to: number): Found {
    return { damage: `${to - from} bytes are missing at position ${from} of ${this.dir}`, next: to };
  }
}
