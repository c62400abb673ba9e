import { closeSync, realpathSync, type BigIntStats } from "node:fs";
import { randomUUID } from "node:crypto";
import { dirname } from "node:path";
import type { LabelSet } from "../../../../../lib/labels/label-set.js";
import { MAX_LINE_BYTES } from "../../../../kit/sources/lines.js";
import { detectEncoding, HEAD_BYTES } from "./encoding.js";
import type { FileHost } from "./host.js";
import { markAt, readAt, SAMPLE_BYTES, START, type Mark, type Position } from "./position.js";
import { Reader } from "./reader.js";
import {
  fileHolds,
  filesBeside,
  findRenamed,
  generationsSince,
  identityOf,
  isRelative,
  modifiedAt,
  openFile,
  originalsOf,
  relativesOf,
  statFile,
  type FoundFile,
} from "./rotation.js";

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

/** Works out which file each path names now, and where to go on in it. */
export class Tracker {
  readonly targets = new Map<string, Target>();
  /** By identity. */
  readonly readers = new Map<string, Reader>();
  /** The positions that no reader has, by inode and by path. */
  readonly #dormant = new Map<string, Set<string>>();
  readonly #open = new Set<Reader>();
  readonly #startedAt = Date.now();

  constructor(
    private readonly host: FileHost,
    /** Called for a reader that has something to read. */ private readonly wake: (reader: Reader) => void,
  ) {
    for (const key of host.positions.keys()) this.#rest(key);
  }

  /** Looks at a path. Tells whether anything has changed, or is about to. */
  check(target: Target): boolean {
    const stats = statFile(target.path);
    const { reader } = target;
    if (reader && stats && reader.identity === identityOf(stats)) {
      const seenAt = Math.max(modifiedAt(reader.file.stats), reader.position.modified);
      if (!reader.observe(stats)) return false;
      if (reader.isIntact()) {
        this.#checkUnread(target, reader, seenAt);
        this.wake(reader);
        return true;
      }
      this.recover(reader);
    } else if (reader && !reader.isIntact()) {
      // It was truncated before it was renamed. Its copy and its new lines must be told apart before successors are sought.
      this.recover(reader);
    }
    this.detach(target);
    if (stats) this.#attach(target, stats);
    else if (!target.isKnown) this.#resumeEarlierFiles(target, realPlace(target.path));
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

  /** Two paths to one file, such as a link and its aim, give each line once unless their labels differ. */
  relabel(reader: Reader): void {
    if (reader.paths.size === 0) return;
    const all = [...reader.paths].flatMap((path) => this.targets.get(path)!.streams);
    reader.streams = [
      ...new Map(all.toReversed().map((each) => [each.with("filename", "").toString(), each])).values(),
    ];
  }

  /** For a reader whose file has been truncated or is gone: goes on in a copy if there is one, or else ends it. */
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

  /** Ends a reader. Its position stays for as long as its file does, should a target name it again. */
  retire(reader: Reader, deleted: boolean): void {
    this.readers.delete(reader.identity);
    reader.close();
    reader.savePosition({ finished: reader.final });
    if (deleted) this.host.positions.delete(reader.key);
    else this.#rest(reader.key);
  }

  /** Forgets the positions of files that are gone now and were among those `missing` last time. Gives the others. */
  sweep(missing: ReadonlySet<string>): Set<string> {
    const stillMissing = new Set<string>();
    const inodesIn = new Map<string, Set<string>>();
    for (const key of new Set([...this.#dormant.values()].flatMap((keys) => [...keys]))) {
      const { path, inode } = this.host.positions.get(key)!;
      const place = realPlace(path);
      const dir = dirname(place);
      if (!inodesIn.has(dir))
        inodesIn.set(dir, new Set([...filesBeside(place, () => true)].map(({ stats }) => `${stats.ino}`)));
      if (inodesIn.get(dir)!.has(inode)) continue;
      if (missing.has(key)) this.#forget(key);
      else stillMissing.add(key);
    }
    return stillMissing;
  }

  #attach(target: Target, stats: BigIntStats): void {
    const file = { path: realPlace(target.path), stats };
    let reader = this.readers.get(identityOf(stats));
    if (reader && !reader.isIntact()) this.recover(reader);
    reader = this.readers.get(identityOf(stats)) ?? this.#resume(file);
    if (reader) {
      // The files that were at this path before may be unfinished, although this one has a position of its own.
      this.#resumeEarlierFiles(target, file.path, file);
      if (target.previous !== reader) reader.predecessor ??= target.previous;
      if (reader.position.path === target.path) this.#checkUnread(target, reader, reader.position.modified);
    }
    if (!reader) {
      if (this.#mayBeCopy(target, file)) return;
      const isSuccessor = this.#readEarlierFiles(target, file);
      reader =
        this.readers.get(identityOf(stats)) ??
        this.#begin(target, file, isSuccessor ? START : this.#firstMark(target, file));
      // What was rotated away before this path was first seen is not this target's to read.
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

  /** A reader that goes on from a saved position of this very file. With nothing read, only its name can tell a reused inode. */
  #resume(file: FoundFile): Reader | undefined {
    const isThisFile = (position: Position): boolean =>
      position.offset > 0 ? fileHolds(file, position) : isRelative(file.path, realPlace(position.path));
    const key = this.#dormantKeys(`${file.stats.ino}`).find((each) => isThisFile(this.host.positions.get(each)!));
    return key === undefined ? undefined : this.#start(key, file);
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

  /** Starts readers on what is unread of the files that were at this path. Tells whether there were any. */
  #readEarlierFiles(target: Target, present: FoundFile): boolean {
    const known = this.#dormantKeys(target.path).map((key) => this.host.positions.get(key)!.modified);
    if (target.previous) known.push(modifiedAt(target.previous.file.stats));
    this.#resumeEarlierFiles(target, present.path, present);
    if (known.length > 0) this.#readGenerations(target, present, Math.max(...known));
    return known.length > 0;
  }

  /** Goes on in each file that has a saved position for this path, wherever it is now. `place` is where the path leads. */
  #resumeEarlierFiles(target: Target, place: string, present?: FoundFile): void {
    const { positions, log } = this.host;
    const saved = this.#dormantKeys(target.path).map((key): [string, Position] => [key, positions.get(key)!]);
    for (const [key, position] of saved.sort(([, a], [, b]) => a.modified - b.modified)) {
      // A finished file can have grown unnoticed only while the agent was stopped.
      if (position.finished && target.isKnown) continue;
      const renamed = findRenamed(place, position.inode, position);
      if (position.finished && !(renamed && renamed.stats.size > position.offset)) continue;
      const file = renamed ?? this.#findCopy(place, position);
      if (!file) log.warn(GONE, { path: target.path, offset: position.offset });
      if (!file || this.readers.has(identityOf(file.stats))) this.#forget(key);
      else if (present && identityOf(file.stats) === identityOf(present.stats)) this.#start(key, file, target.previous);
      else this.#readFirst(target, this.#start(key, file, target.previous));
    }
  }

  /** The path may have been rotated more than once since it was last looked at. */
  #readGenerations(target: Target, present: FoundFile, since: number): void {
    for (const file of generationsSince(present.path, since)) {
      if (this.readers.has(identityOf(file.stats)) || this.#isCopyOf(present, file)) continue;
      this.#readFirst(target, this.#resume(file) ?? this.#begin(target, file, START));
    }
  }

  /** With nothing read of a file, a truncation leaves no trace but the copy. */
  #checkUnread(target: Target, reader: Reader, since: number): void {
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

  #isCopyOf(original: FoundFile, file: FoundFile): boolean {
    return fileHolds(
      original,
      this.#withFile(file, (fd) => markAt(fd, Number(file.stats.size))),
    );
  }

  #findCopy(path: string, mark: Mark, except?: string): FoundFile | undefined {
    for (const file of mark.offset > 0 ? filesBeside(path, relativesOf(path)) : []) {
      const identity = identityOf(file.stats);
      if (identity === except || this.readers.has(identity) || !fileHolds(file, mark)) continue;
      // A file with a position of its own is an earlier one that happens to start alike.
      const own = this.#dormantKeys(`${file.stats.ino}`).map((key) => this.host.positions.get(key)!);
      if (!own.some((position) => position !== mark && fileHolds(file, position))) return file;
    }
    return undefined;
  }

  /** Where to start in a file at a path that has had no other. */
  #firstMark({ path }: Target, file: FoundFile): Mark {
    const size = Number(file.stats.size);
    const foreign = Number(this.host.foreign.get(path) ?? NaN);
    this.host.foreign.delete(path);
    const skips = this.host.tailFromEnd && file.stats.birthtimeMs <= this.#startedAt;
    const end = foreign >= 0 ? foreign : skips ? size : 0;
    if (end === 0 || end > size || !Number.isInteger(end)) return START;
    return this.#withFile(file, (fd) => {
      const from = Math.max(end - (end % 2) - MAX_LINE_BYTES, 0);
      const { encoding } = detectEncoding(readAt(fd, 0, HEAD_BYTES), this.host.encoding);
      const lineEnd = from + encoding.completeBytes(readAt(fd, from, end - from));
      // Another agent's offset in the middle of a line belongs to a file that was here before.
      return foreign >= 0 && lineEnd !== end && end !== size ? START : markAt(fd, lineEnd);
    });
  }

  #withFile(file: FoundFile, use: (fd: number) => Mark): Mark {
    const fd = openFile(file.path, identityOf(file.stats));
    if (fd === undefined) return START;
    try {
      return use(fd);
    } finally {
      closeSync(fd);
    }
  }

  #begin({ path, previous }: Target, file: FoundFile, mark: Mark): Reader {
    const key = randomUUID().slice(0, 13);
    this.host.positions.set(key, { path, inode: `${file.stats.ino}`, ...mark, modified: modifiedAt(file.stats) });
    return this.#start(key, file, previous);
  }

  #start(key: string, file: FoundFile, predecessor?: Reader): Reader {
    this.#wakeUp(key);
    const reader = new Reader(key, file, this.host, this.#open);
    if (reader.position.inode !== `${file.stats.ino}`) reader.moveTo(file);
    reader.predecessor = predecessor;
    this.readers.set(reader.identity, reader);
    return reader;
  }

  #dormantKeys(inodeOrPath: string): string[] {
    return [...(this.#dormant.get(inodeOrPath) ?? [])];
  }

  #rest(key: string): void {
    const { inode, path } = this.host.positions.get(key)!;
    for (const name of [inode, path]) this.#dormant.set(name, (this.#dormant.get(name) ?? new Set<string>()).add(key));
  }

  #wakeUp(key: string): void {
    const { inode, path } = this.host.positions.get(key)!;
    for (const name of [inode, path]) {
      this.#dormant.get(name)?.delete(key);
      if (this.#dormant.get(name)?.size === 0) this.#dormant.delete(name);
    }
  }

  #forget(key: string): void {
    this.#wakeUp(key);
    this.host.positions.delete(key);
  }
}

/** Rotation happens where a link leads, not where it lies. */
function realPlace(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return path;
  }
}
