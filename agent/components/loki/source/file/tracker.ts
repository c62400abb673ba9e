import { type BigIntStats } from "node:fs";
import { randomUUID } from "node:crypto";
import type { LabelSet } from "../../../../../lib/labels/label-set.js";
import type { FileHost } from "./host.js";
import { SAMPLE_BYTES, START, type Mark, type Position } from "./position.js";
import { Reader } from "./reader.js";
import {
  isCopyOf,
  resolveSymlinks,
  fileHolds,
  filesBeside,
  findRenamed,
  generationsSince,
  identityOf,
  isRelative,
  modifiedAt,
  originalsOf,
  relativesOf,
  statFile,
  type FoundFile,
} from "./rotation.js";
import { DormantPositions } from "./dormant-positions.js";
import { firstMark } from "./first-mark.js";

/** How long a file that looks like a copy waits for its original to be truncated. */
const COPY_SETTLE_MILLIS = 2000;
const LONGEST_COPY_MILLIS = 60_000;

const GONE =
  "a file was deleted, truncated or compressed while it was not followed; any lines past the offset are lost";

/** A path that a target names. */
export interface Target {
  path: string;
  streams: LabelSet[];
  reader?: Reader;
  /** The reader of the file that was here last. */
  previous?: Reader;
  waitingSince?: number;
  /** Whether it has been checked before. */
  isKnown?: boolean;
}

/** Decides which file each path names now, and where to resume reading it. */
export class Tracker {
  readonly targets = new Map<string, Target>();
  /** The active readers, by the identity of their files. */
  readonly readers = new Map<string, Reader>();
  readonly dormant: DormantPositions;
  readonly #open = new Set<Reader>();
  readonly #startedAt = Date.now();

  constructor(
    private readonly host: FileHost,
    /** Called for a reader that has something to read. */ private readonly wake: (reader: Reader) => void,
  ) {
    this.dormant = new DormantPositions(host.positions);
  }

  /** Checks a path. Returns whether its file has changed, or is about to. */
  check(target: Target): boolean {
    const stats = statFile(target.path);
    const { reader } = target;
    if (reader && stats && reader.identity === identityOf(stats)) {
      const seenAt = Math.max(modifiedAt(reader.file.stats), reader.position.modified);
      if (!reader.observe(stats)) return false;
      if (reader.isIntact()) {
        this.#readCopiesIfUnread(target, reader, seenAt);
        this.wake(reader);
        return true;
      }
      this.recover(reader);
    } else if (reader && !reader.isIntact()) {
      // The file was truncated and then renamed. Separate its copy from its new lines before looking for successors.
      this.recover(reader);
    }
    this.detach(target);
    if (stats) this.#attach(target, stats);
    else if (!target.isKnown) this.#resumeEarlierFiles(target, resolveSymlinks(target.path));
    target.isKnown = true;
    return Boolean(reader ?? stats);
  }

  isReading(reader: Reader): boolean {
    return this.readers.get(reader.identity) === reader;
  }

  detach(target: Target): void {
    const { reader } = target;
    if (!reader) return;
    target.previous = reader;
    target.reader = undefined;
    reader.grewAt = performance.now();
    reader.paths.delete(target.path);
    this.relabel(reader);
    // What was written last must be read before the lines of the file that takes its place.
    reader.behind = true;
    this.wake(reader);
  }

  /**
   * If two paths name one file, such as a symlink and its target, each line is sent once unless their labels differ.
   */
  relabel(reader: Reader): void {
    if (reader.paths.size === 0) return;
    const all = [...reader.paths].flatMap((path) => this.targets.get(path)!.streams);
    reader.streams = [
      ...new Map(all.toReversed().map((each) => [each.with("filename", "").toString(), each])).values(),
    ];
  }

  /**
   * Handles a file that was truncated or is gone. The reader continues in a copy if there is one, and otherwise ends.
   */
  recover(reader: Reader): void {
    for (const path of reader.paths) this.detach(this.targets.get(path)!);
    this.readers.delete(reader.identity);
    const copy = this.#findCopy(reader.file.path, reader.mark, reader.identity);
    if (copy) {
      reader.moveTo(copy);
      this.readers.set(reader.identity, reader);
      return this.wake(reader);
    }
    reader.behind = false;
    reader.final = true;
    reader.close();
    this.host.positions.delete(reader.key);
  }

  /** Ends a reader. Its position is kept while the file exists, in case a target names the file again. */
  retire(reader: Reader, deleted: boolean): void {
    this.readers.delete(reader.identity);
    reader.close();
    reader.savePosition({ finished: reader.final });
    if (deleted) this.host.positions.delete(reader.key);
    else this.dormant.add(reader.key);
  }

  #attach(target: Target, stats: BigIntStats): void {
    const file = { path: resolveSymlinks(target.path), stats };
    let reader = this.readers.get(identityOf(stats));
    if (reader && !reader.isIntact()) this.recover(reader);
    reader = this.readers.get(identityOf(stats)) ?? this.#resume(file);
    if (reader) {
      // The files that were at this path before may be unfinished, although this one has a position of its own.
      this.#resumeEarlierFiles(target, file.path, file);
      if (target.previous !== reader) reader.predecessor ??= target.previous;
      if (reader.position.path === target.path) this.#readCopiesIfUnread(target, reader, reader.position.modified);
    } else {
      if (this.#mayBeCopy(target, file)) return;
      const isSuccessor = this.#readEarlierFiles(target, file);
      reader =
        this.readers.get(identityOf(stats)) ??
        this.#begin(target, file, isSuccessor ? START : firstMark(target.path, file, this.host, this.#startedAt));
      // Files that were rotated before this path was first seen must not be read.
      if (!isSuccessor && stats.size === 0n) reader.savePosition({ modified: Date.now() });
    }
    target.reader = reader;
    target.previous = undefined;
    target.waitingSince = undefined;
    reader.observe(stats);
    reader.final = false;
    if (reader.paths.size === 0) {
      reader.file = file;
      if (reader.position.path !== target.path || reader.position.finished)
        reader.savePosition({ path: target.path, finished: undefined });
    }
    reader.paths.add(target.path);
    this.relabel(reader);
    this.wake(reader);
  }

  /**
   * Starts a reader at this file's saved position, if any. At offset 0 there is no checksum, so only the name can
   * reveal a reused inode.
   */
  #resume(file: FoundFile): Reader | undefined {
    const isThisFile = (position: Position): boolean =>
      position.offset > 0 ? fileHolds(file, position) : isRelative(file.path, resolveSymlinks(position.path));
    const saved = this.dormant.find(`${file.stats.ino}`).find(({ position }) => isThisFile(position));
    return saved && this.#start(saved.key, file);
  }

  /** Between the copy and the truncation of a rotation, the copy holds lines that have been read already. */
  #mayBeCopy(target: Target, file: FoundFile): boolean {
    const originals = originalsOf(target.path).flatMap((path) => this.targets.get(path) ?? []);
    const live = originals.flatMap(({ reader }) => reader ?? []);
    for (const original of originals) this.check(original);
    if (this.readers.has(identityOf(file.stats))) return false;
    target.waitingSince ??= performance.now();
    const waited = performance.now() - target.waitingSince;
    const isQuiet = Math.abs(Date.now() - modifiedAt(file.stats)) > COPY_SETTLE_MILLIS;
    if (waited > LONGEST_COPY_MILLIS || (waited > COPY_SETTLE_MILLIS && isQuiet)) return false;
    return live.some(({ mark: { offset, head } }) => {
      const length = Math.min(offset, SAMPLE_BYTES);
      return offset > 0 && (file.stats.size < length || fileHolds(file, { offset: length, head, tail: head }));
    });
  }

  /** Starts readers for the unread parts of earlier files at this path. Returns whether there were earlier files. */
  #readEarlierFiles(target: Target, present: FoundFile): boolean {
    const known = this.dormant.find(target.path).map(({ position }) => position.modified);
    if (target.previous) known.push(modifiedAt(target.previous.file.stats));
    this.#resumeEarlierFiles(target, present.path, present);
    if (known.length > 0) this.#readGenerations(target, present, Math.max(...known));
    return known.length > 0;
  }

  /**
   * Resumes each file that has a saved position for this path, wherever it is now. `place` is the path with symlinks
   * resolved.
   */
  #resumeEarlierFiles(target: Target, place: string, present?: FoundFile): void {
    const { log } = this.host;
    const oldestFirst = this.dormant.find(target.path).sort((a, b) => a.position.modified - b.position.modified);
    for (const { key, position } of oldestFirst) {
      // A finished file can have grown unnoticed only while the agent was stopped.
      if (position.finished && target.isKnown) continue;
      const renamed = findRenamed(place, position.inode, position);
      if (position.finished && !(renamed && renamed.stats.size > position.offset)) continue;
      const file = renamed ?? this.#findCopy(place, position);
      if (!file) log.warn(GONE, { path: target.path, offset: position.offset });
      if (!file || this.readers.has(identityOf(file.stats))) this.dormant.forget(key);
      else if (present && identityOf(file.stats) === identityOf(present.stats)) this.#start(key, file, target.previous);
      else this.#readFirst(target, this.#start(key, file, target.previous));
    }
  }

  /** The path may have been rotated more than once since it was last looked at. */
  #readGenerations(target: Target, present: FoundFile, since: number): void {
    for (const file of generationsSince(present.path, since)) {
      if (this.readers.has(identityOf(file.stats)) || isCopyOf(present, file)) continue;
      this.#readFirst(target, this.#resume(file) ?? this.#begin(target, file, START));
    }
  }

  /** If nothing has been read from a file, its rotated copy is the only sign that it was truncated. */
  #readCopiesIfUnread(target: Target, reader: Reader, since: number): void {
    if (reader.mark.offset > 0) return;
    this.#readGenerations(target, reader.file, since);
    reader.predecessor = target.previous ?? reader.predecessor;
    target.previous = undefined;
  }

  #readFirst(target: Target, earlier: Reader): void {
    earlier.streams = target.streams;
    target.previous = earlier;
    this.wake(earlier);
  }

  #findCopy(path: string, mark: Mark, except?: string): FoundFile | undefined {
    if (mark.offset === 0) return undefined;
    for (const file of filesBeside(path, relativesOf(path))) {
      const identity = identityOf(file.stats);
      if (identity === except || this.readers.has(identity) || !fileHolds(file, mark)) continue;
      // A file with a position of its own is an earlier one that happens to start alike.
      const own = this.dormant.find(`${file.stats.ino}`);
      if (!own.some(({ position }) => position !== mark && fileHolds(file, position))) return file;
    }
    return undefined;
  }

  #begin({ path, previous }: Target, file: FoundFile, mark: Mark): Reader {
    const key = randomUUID().slice(0, 13);
    this.host.positions.set(key, { path, inode: `${file.stats.ino}`, ...mark, modified: modifiedAt(file.stats) });
    return this.#start(key, file, previous);
  }

  #start(key: string, file: FoundFile, predecessor?: Reader): Reader {
    this.dormant.take(key);
    const reader = new Reader(key, file, this.host, this.#open);
    if (reader.position.inode !== `${file.stats.ino}`) reader.moveTo(file);
    reader.predecessor = predecessor;
    this.readers.set(reader.identity, reader);
    return reader;
  }
}
