import { type BigIntStats } from "node:fs";
import { randomUUID } from "node:crypto";
import { dirname } from "node:path";
import type { LabelSet } from "../../../lib/labels/label-set.js";
import type { FileHost } from "./host.js";
import { SAMPLE_BYTES, START, type Mark, type Position } from "./position.js";
import { Reader } from "./reader.js";
import {
  fileHolds,
  findRenamed,
  generationsSince,
  isCopyOf,
  isRelative,
  originalsOf,
  relativesOf,
} from "./rotation.js";
import type { DormantPositions } from "./dormant-positions.js";
import { Folders } from "./folders.js";
import { identityOf, modifiedAt, resolveSymlinks, statFile, type FoundFile } from "./open-file.js";
import { firstMark } from "./first-mark.js";

/** How long a file that looks like a copy waits for its original to be truncated. */
const COPY_SETTLE_MILLIS = 2000;
const LONGEST_COPY_MILLIS = 60_000;

const NO_INODE = "";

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

/** The file at a path, and the key of its saved position if it has one. */
export interface Preview {
  file: FoundFile;
  resumeKey: string | undefined;
}

/** Decides which file each path names now, and where to resume reading it. Calls must not overlap unless they say so. */
export class Tracker {
  readonly targets = new Map<string, Target>();
  /** The active readers, by the identity of their files. */
  readonly readers = new Map<string, Reader>();
  readonly folders = new Folders();
  readonly #dormant: DormantPositions;
  readonly #startedAt: number;

  constructor(
    private readonly host: FileHost,
    { dormant, startedAt }: { dormant: DormantPositions; startedAt: number },
    /** Called for a reader that has something to read. */
    private readonly wake: (reader: Reader) => void,
  ) {
    this.#dormant = dormant;
    this.#startedAt = startedAt;
  }

  /**
   * Handles the usual cases, in which a path's file is the same as before. Many calls may run at once. Returns whether the
   * file has changed, or undefined if it takes a `check` to tell.
   */
  async checkQuickly({ path, reader }: Target): Promise<boolean | undefined> {
    const stats = reader && (await statFile(path, reader.file.path));
    if (!stats || identityOf(stats) !== reader.identity) return undefined;
    if (!reader.differsFrom(stats)) return false;
    if (reader.mark.offset === 0 || !(await reader.isIntact())) return undefined;
    reader.observe(stats);
    this.wake(reader);
    return true;
  }

  /** Makes the calls that the first check of a path needs. It changes nothing, so many may run at once. */
  async preview(path: string): Promise<Preview | undefined> {
    const stats = await statFile(path);
    if (!stats) return undefined;
    const file = { path: await resolveSymlinks(path), stats };
    return { file, resumeKey: await this.#savedKeyOf(file) };
  }

  /** Checks a path. Returns whether its file has changed, or is about to. */
  async check(target: Target, preview?: Preview): Promise<boolean> {
    const { reader } = target;
    // Another path's check may have dealt with this one since the preview.
    if (target.isKnown) preview = undefined;
    const stats = preview?.file.stats ?? (await statFile(target.path, reader?.file.path));
    if (reader && stats && reader.identity === identityOf(stats)) {
      const seenAt = Math.max(modifiedAt(reader.file.stats), reader.position.modified);
      if (!reader.observe(stats)) return false;
      if (await reader.isIntact()) {
        await this.#readCopiesIfUnread(target, reader, seenAt);
        this.wake(reader);
        return true;
      }
      await this.recover(reader);
    } else if (reader && !(await reader.isIntact())) {
      // The file was truncated and then renamed. Separate its copy from its new lines before looking for successors.
      await this.recover(reader);
    }
    this.detach(target);
    if (stats) await this.#attach(target, stats, preview);
    else if (!target.isKnown) await this.#resumeEarlierFiles(target, await resolveSymlinks(target.path));
    target.isKnown = true;
    return Boolean(reader ?? stats);
  }

  /** A first read has no checksum to go by, so it may have found what was written after a copy and a truncation. */
  async checkFirstRead(reader: Reader, since: number): Promise<void> {
    const [path] = reader.paths;
    if (path === undefined) return;
    const target = this.targets.get(path)!;
    await this.check(target);
    if (!target.reader) return;
    await this.#readGenerations(target, target.reader.file, since);
    target.reader.predecessor = target.previous ?? target.reader.predecessor;
    target.previous = undefined;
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
  async recover(reader: Reader): Promise<void> {
    for (const path of reader.paths) this.detach(this.targets.get(path)!);
    this.readers.delete(reader.identity);
    const copy = await this.#findCopy(reader.file.path, reader.mark, reader.identity);
    if (copy) {
      reader.moveTo(copy);
      this.readers.set(reader.identity, reader);
      return this.wake(reader);
    }
    reader.behind = false;
    reader.final = true;
    reader.close();
    this.#leaveMarker(reader.position);
    this.host.positions.delete(reader.key);
  }

  /** Ends a reader. Its position is kept while the file exists, in case a target names the file again. */
  retire(reader: Reader, deleted: boolean): void {
    this.readers.delete(reader.identity);
    reader.close();
    reader.savePosition({ finished: reader.final });
    if (deleted) this.host.positions.delete(reader.key);
    else this.#dormant.add(reader.key);
  }

  async #attach(target: Target, stats: BigIntStats, preview?: Preview): Promise<void> {
    const file = preview?.file ?? { path: await resolveSymlinks(target.path), stats };
    let reader = this.readers.get(identityOf(stats));
    if (reader && !(await reader.isIntact())) await this.recover(reader);
    reader = this.readers.get(identityOf(stats)) ?? (await this.#resume(file, preview));
    if (reader) {
      // The files that were at this path before may be unfinished, although this one has a position of its own.
      await this.#resumeEarlierFiles(target, file.path, file);
      if (target.previous !== reader) reader.predecessor ??= target.previous;
      if (reader.position.path === target.path)
        await this.#readCopiesIfUnread(target, reader, reader.position.modified);
    } else {
      if (await this.#mayBeCopy(target, file)) return;
      const isSuccessor = await this.#readEarlierFiles(target, file);
      reader =
        this.readers.get(identityOf(stats)) ??
        this.#begin(target, file, isSuccessor ? START : await firstMark(target.path, file, this.host, this.#startedAt));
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
    for (const { key, position } of this.#dormant.find(target.path)) {
      if (position.inode === NO_INODE) this.#dormant.forget(key);
    }
  }

  /** Until its next file is seen, a path must still count as known, or a restart would skip what is rotated meanwhile. */
  #leaveMarker({ path, modified }: Position): void {
    const key = newKey();
    this.host.positions.set(key, { path, inode: NO_INODE, ...START, modified, finished: true });
    this.#dormant.add(key);
  }

  /** Starts a reader at this file's saved position, if any. */
  async #resume(file: FoundFile, preview?: Preview): Promise<Reader | undefined> {
    const isStillDormant = this.#dormant.find(`${file.stats.ino}`).some(({ key }) => key === preview?.resumeKey);
    const key = isStillDormant ? preview!.resumeKey : await this.#savedKeyOf(file);
    return key === undefined ? undefined : this.#start(key, file);
  }

  /** At offset 0 there is no checksum, so only the name can reveal a reused inode. */
  async #savedKeyOf(file: FoundFile): Promise<string | undefined> {
    for (const { key, position } of this.#dormant.find(`${file.stats.ino}`)) {
      const isThisFile =
        position.offset > 0
          ? await fileHolds(file, position)
          : isRelative(file.path, await resolveSymlinks(position.path));
      if (isThisFile) return key;
    }
    return undefined;
  }

  /** Between the copy and the truncation of a rotation, the copy holds lines that have been read already. */
  async #mayBeCopy(target: Target, file: FoundFile): Promise<boolean> {
    const originals = originalsOf(target.path).flatMap((path) => this.targets.get(path) ?? []);
    const live = originals.flatMap(({ reader }) => reader ?? []);
    for (const original of originals) await this.check(original);
    if (this.readers.has(identityOf(file.stats))) return false;
    target.waitingSince ??= performance.now();
    const waited = performance.now() - target.waitingSince;
    const isQuiet = Math.abs(Date.now() - modifiedAt(file.stats)) > COPY_SETTLE_MILLIS;
    if (waited > LONGEST_COPY_MILLIS || (waited > COPY_SETTLE_MILLIS && isQuiet)) return false;
    for (const { offset, head } of live.map(({ mark }) => mark).filter((mark) => mark.offset > 0)) {
      const length = Math.min(offset, SAMPLE_BYTES);
      if (file.stats.size < length || (await fileHolds(file, { offset: length, head, tail: head }))) return true;
    }
    return false;
  }

  /** Starts readers for the unread parts of earlier files at this path. Returns whether there were earlier files. */
  async #readEarlierFiles(target: Target, present: FoundFile): Promise<boolean> {
    const known = this.#dormant.find(target.path).map(({ position }) => position.modified);
    if (target.previous) known.push(modifiedAt(target.previous.file.stats));
    await this.#resumeEarlierFiles(target, present.path, present);
    if (known.length > 0) await this.#readGenerations(target, present, Math.max(...known));
    return known.length > 0;
  }

  /**
   * Resumes each file that has a saved position for this path, wherever it is now. `place` is the path with symlinks
   * resolved.
   */
  async #resumeEarlierFiles(target: Target, place: string, present?: FoundFile): Promise<void> {
    const { log } = this.host;
    const oldestFirst = this.#dormant.find(target.path).sort((a, b) => a.position.modified - b.position.modified);
    for (const { key, position } of oldestFirst) {
      // A finished file can have grown unnoticed only while the agent was stopped.
      if (position.finished && target.isKnown) continue;
      const renamed = await findRenamed(place, position.inode, position, this.folders);
      if (position.finished && !(renamed && renamed.stats.size > position.offset)) continue;
      const file = renamed ?? (await this.#findCopy(place, position));
      if (!file) log.warn(GONE, { path: target.path, offset: position.offset });
      if (!file || this.readers.has(identityOf(file.stats))) this.#dormant.forget(key);
      else if (present && identityOf(file.stats) === identityOf(present.stats)) this.#start(key, file, target.previous);
      else this.#readFirst(target, this.#start(key, file, target.previous));
    }
  }

  /** The path may have been rotated more than once since it was last looked at. */
  async #readGenerations(target: Target, present: FoundFile, since: number): Promise<void> {
    for (const file of await generationsSince(present.path, since, this.folders)) {
      if (this.readers.has(identityOf(file.stats)) || (await isCopyOf(present, file))) continue;
      this.#readFirst(target, (await this.#resume(file)) ?? this.#begin(target, file, START));
    }
  }

  /** If nothing has been read from a file, its rotated copy is the only sign that it was truncated. */
  async #readCopiesIfUnread(target: Target, reader: Reader, since: number): Promise<void> {
    if (reader.mark.offset > 0) return;
    await this.#readGenerations(target, reader.file, since);
    reader.predecessor = target.previous ?? reader.predecessor;
    target.previous = undefined;
  }

  #readFirst(target: Target, earlier: Reader): void {
    earlier.streams = target.streams;
    target.previous = earlier;
    this.wake(earlier);
  }

  async #findCopy(path: string, mark: Mark, except?: string): Promise<FoundFile | undefined> {
    if (mark.offset === 0) return undefined;
    return this.folders.search(dirname(path), async () => {
      for (const file of await relativesOf(path, this.folders)) {
        const identity = identityOf(file.stats);
        if (identity === except || this.readers.has(identity) || !(await fileHolds(file, mark))) continue;
        // A file with a position of its own is an earlier one that happens to start alike.
        if (!(await this.#hasOtherPosition(file, mark))) return file;
      }
      return undefined;
    });
  }

  async #hasOtherPosition(file: FoundFile, mark: Mark): Promise<boolean> {
    for (const { position } of this.#dormant.find(`${file.stats.ino}`)) {
      if (position !== mark && (await fileHolds(file, position))) return true;
    }
    return false;
  }

  #begin({ path, previous }: Target, file: FoundFile, mark: Mark): Reader {
    const key = newKey();
    this.host.positions.set(key, { path, inode: `${file.stats.ino}`, ...mark, modified: modifiedAt(file.stats) });
    return this.#start(key, file, previous);
  }

  #start(key: string, file: FoundFile, predecessor?: Reader): Reader {
    this.#dormant.take(key);
    const reader = new Reader(key, file, this.host, this.folders);
    if (reader.position.inode !== `${file.stats.ino}`) reader.moveTo(file);
    reader.predecessor = predecessor;
    this.readers.set(reader.identity, reader);
    return reader;
  }
}

function newKey(): string {
  return randomUUID().slice(0, 13);
}
