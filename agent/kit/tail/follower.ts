import { setImmediate } from "node:timers/promises";
import { messageOf } from "../../../lib/base/errors.js";
import { Condition, settlesWithin } from "../../../lib/base/wait.js";
import type { LabelSet } from "../../../lib/labels/label-set.js";
import { STOP_WAIT_MILLIS } from "../../pipeline/acknowledgement.js";
import type { DormantPositions } from "./dormant-positions.js";
import { FolderWatch } from "./folder-watch.js";
import type { FileHost, FileReport, FileSource } from "./host.js";
import { identityOf, statFile } from "./open-file.js";
import { CHUNK_BYTES, type Reader } from "./reader.js";
import { Tracker, type Preview, type Target } from "./tracker.js";

/** Each poll checks this many quiet paths in turn, and all paths that changed recently. */
const QUIET_CHECKS = 48;
/** Each poll checks this many renamed or deleted files in turn. */
const DETACHED_CHECKS = 256;
/** Each round trip to the disk waits for a turn of the event loop, so calls for this many files go side by side. */
const FILES_AT_ONCE = 48;
const RECENT_MILLIS = 2000;
/** A program goes on writing to its file for a moment after that was renamed or deleted. */
const LINGER_MILLIS = { renamed: 5000, deleted: 1000 };
const SWEEP_MILLIS = 60_000;
const BACKLOG_RECHECK_MILLIS = 10;

export interface FollowerOptions {
  /** The network mount whose files it follows, or undefined for local files. */
  mount: string | undefined;
  dormant: DormantPositions;
  /** When the source started, in Unix milliseconds. */
  startedAt: number;
}

/**
 * Follows the files of one mount. One loop does all the work, a step at a time. So the cost depends on the lines and not
 * on the number of files, and no step sees another half done.
 */
export class Follower implements FileSource {
  readonly #tracker: Tracker;
  /** In the order of their turns. */
  readonly #due = new Set<Reader>();
  /** Readers with a long backlog, which wait for the writers to catch up. */
  readonly #yielding = new Set<Reader>();
  readonly #recentlyChanged = new Map<Target, number>();
  readonly #watch = new FolderWatch<Target>((target) => this.#recentlyChanged.set(target, performance.now()));
  readonly #problems = new WeakMap<Target | Reader, string>();
  readonly #changed = new Condition();
  readonly #finished: Promise<void>;
  /** Targets that the loop has yet to take over, and the callers that wait for that. */
  #wanted?: { targets: ReadonlyMap<string, LabelSet[]>; callers: (() => void)[] };
  #quiet: Iterator<Target, undefined> = [].values();

  #sweptAt = performance.now();
  #pollAt = 0;
  #stopped = false;

  constructor(
    private readonly host: FileHost,
    private readonly options: FollowerOptions,
  ) {
    this.#tracker = new Tracker(host, options, (reader) => this.#due.add(reader));
    this.#finished = this.#run();
  }

  setTargets(targets: ReadonlyMap<string, LabelSet[]>): Promise<void> {
    return new Promise((resolve) => {
      this.#wanted = { targets, callers: [...(this.#wanted?.callers ?? []), resolve] };
      this.#changed.notify();
    });
  }

  report(): FileReport[] {
    return [...this.#tracker.targets.values()].flatMap(({ path, reader }) =>
      reader
        ? { path, size: Number(reader.file.stats.size), offset: reader.mark.offset, linesRead: reader.linesRead }
        : [],
    );
  }

  /** The target paths, without those at which it has looked and never found a file. */
  pathsInUse(): string[] {
    const isInUse = ({ isKnown, reader, previous }: Target): boolean => !isKnown || Boolean(reader ?? previous);
    return [...this.#tracker.targets.values()].filter(isInUse).map(({ path }) => path);
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    this.#changed.notify();
    this.#watch.update([]);
    await settlesWithin(STOP_WAIT_MILLIS, this.#finished);
    const readers = [...this.#tracker.readers.values()];
    for (const reader of readers) reader.close();
    this.host.outlet.flush();
    await settlesWithin(STOP_WAIT_MILLIS, Promise.all(readers.map(({ inFlight }) => inFlight.atMost(0))));
  }

  async #run(): Promise<void> {
    const { outlet } = this.host;
    let waitingForRoom = false;
    while (!this.#stopped) {
      if (this.#wanted) await this.#takeOverTargets();
      // Paths are looked at under back-pressure too, so that a file is open before a rotation can take it away.
      if (performance.now() >= this.#pollAt) await this.#poll();
      for (const reader of this.#yielding) {
        if (reader.shouldYield) continue;
        this.#yielding.delete(reader);
        this.#due.add(reader);
      }
      if (this.#stopped) return;
      if (this.#due.size > 0 && !outlet.full) {
        await this.#takeTurns();
        continue;
      }
      if (outlet.full && !waitingForRoom) {
        waitingForRoom = true;
        void outlet.room().then(() => {
          waitingForRoom = false;
          this.#changed.notify();
        });
      }
      const longest = this.#yielding.size > 0 ? BACKLOG_RECHECK_MILLIS : Infinity;
      if (!this.#wanted) await this.#changed.wait(Math.min(this.#pollAt - performance.now(), longest));
    }
  }

  async #takeOverTargets(): Promise<void> {
    const { targets: wanted, callers } = this.#wanted!;
    this.#wanted = undefined;
    const { targets } = this.#tracker;
    for (const target of targets.values()) {
      if (wanted.has(target.path)) continue;
      await this.#check(target, false);
      this.#tracker.detach(target);
      this.#recentlyChanged.delete(target);
      targets.delete(target.path);
    }
    const added = [...wanted.keys()].filter((path) => !targets.has(path));
    for (const [path, streams] of wanted) {
      const target = targets.get(path) ?? { path, streams };
      const relabelled = streams.join() !== target.streams.join();
      target.streams = streams;
      targets.set(path, target);
      if (relabelled && target.reader) this.#tracker.relabel(target.reader);
    }
    for (const paths of inGroups(added)) {
      const previews = await Promise.all(paths.map((path) => this.#tracker.preview(path).catch(() => undefined)));
      for (const [index, path] of paths.entries()) await this.#check(targets.get(path)!, false, previews[index]);
    }
    // The system is not told of other hosts' writes to a network mount, and asking to watch one can block.
    const mayWatch = this.options.mount === undefined && targets.size > QUIET_CHECKS && !this.#stopped;
    const places = (mayWatch ? [...targets.values()] : []).map((target): [string, Target] => [
      target.reader?.file.path ?? target.path,
      target,
    ]);
    this.#watch.update(places);
    this.#pollAt = Math.min(this.#pollAt, performance.now() + this.host.pollMillis);
    for (const resolve of callers) resolve();
  }

  async #takeTurns(): Promise<void> {
    const readers = this.#nextReaders();
    if (readers.length === 0) return setImmediate();
    const lost: Reader[] = [];
    const read = async (reader: Reader): Promise<void> => {
      if (!(await reader.readSome())) lost.push(reader);
      else if (reader.behind) this.#due.add(reader);
    };
    await Promise.all(readers.map((reader) => this.#guarded(reader, reader.file.path, () => read(reader))));
    for (const reader of lost) await this.#guarded(reader, reader.file.path, () => this.#tracker.recover(reader));
    for (const reader of readers) {
      const since = reader.uncheckedSince;
      if (since === undefined) continue;
      reader.uncheckedSince = undefined;
      await this.#guarded(reader, reader.file.path, () => this.#tracker.checkFirstRead(reader, since));
    }
  }

  /** Takes readers that are due, until they have about one chunk to read between them. */
  #nextReaders(): Reader[] {
    const readers: Reader[] = [];
    const postponed: Reader[] = [];
    let bytes = 0;
    for (const reader of this.#due) {
      if (bytes >= CHUNK_BYTES || readers.length === FILES_AT_ONCE) break;
      this.#due.delete(reader);
      const { predecessor } = reader;
      if (!this.#tracker.isReading(reader) || reader.inFlight.failure !== undefined) continue;
      if (reader.shouldYield) this.#yielding.add(reader);
      else if (
        predecessor?.behind &&
        (this.#due.has(predecessor) || [...readers, ...postponed].includes(predecessor))
      ) {
        postponed.push(reader);
      } else {
        reader.predecessor = undefined;
        readers.push(reader);
        bytes += reader.unreadBytes;
      }
    }
    for (const reader of postponed) this.#due.add(reader);
    return readers;
  }

  async #poll(): Promise<void> {
    const now = performance.now();
    for (const targets of inGroups(this.#targetsToCheck(now))) {
      const changes = await Promise.all(targets.map((each) => this.#tracker.checkQuickly(each).catch(() => undefined)));
      for (const [index, target] of targets.entries()) {
        if (changes[index] === undefined) await this.#check(target, true);
        else if (changes[index]) this.#recentlyChanged.set(target, performance.now());
      }
    }

    const detached: Reader[] = [];
    for (const reader of this.#tracker.readers.values()) {
      if (reader.inFlight.failure !== undefined && reader.inFlight.empty) reader.rewind();
      if (!reader.hasPath) detached.push(reader);
      if (reader.behind) this.#due.add(reader);
      else reader.explainSilence(now);
    }
    for (const reader of detached.sort((a, b) => a.checkedAt - b.checkedAt).slice(0, DETACHED_CHECKS)) {
      reader.checkedAt = now;
      await this.#guarded(reader, reader.file.path, () => this.#windDown(reader));
      if (reader.behind) this.#due.add(reader);
    }

    this.#tracker.folders.forgetOld();
    if (now - this.#sweptAt > SWEEP_MILLIS) {
      await this.options.dormant.sweep(this.options.mount, this.#tracker.folders);
      this.#sweptAt = now;
    }
    // A long poll must leave time for reading.
    this.#pollAt = Math.max(now + this.host.pollMillis, 2 * performance.now() - now);
  }

  #targetsToCheck(now: number): Target[] {
    const { targets } = this.#tracker;
    const chosen = new Set(this.#recentlyChanged.keys());
    for (const [target, changedAt] of this.#recentlyChanged) {
      if (now - changedAt > RECENT_MILLIS) this.#recentlyChanged.delete(target);
    }
    for (let count = Math.min(targets.size, QUIET_CHECKS); count > 0; count--) chosen.add(this.#nextQuietTarget());
    // The watch may have reported a target while it was being removed.
    return [...chosen].filter((target) => targets.get(target.path) === target);
  }

  /** Returns the targets one after another, and starts again after the last. There must be at least one. */
  #nextQuietTarget(): Target {
    const next = this.#quiet.next().value;
    if (next) return next;
    this.#quiet = this.#tracker.targets.values();
    return this.#quiet.next().value!;
  }

  #check(target: Target, isKnown: boolean, preview?: Preview): Promise<void> {
    return this.#guarded(target, target.path, async () => {
      const hasChanged = await this.#tracker.check(target, preview);
      if (hasChanged && (isKnown || !target.reader)) this.#recentlyChanged.set(target, performance.now());
    });
  }

  /** Reads a file that no target names any more to its end, and releases it once it stays quiet. */
  async #windDown(reader: Reader): Promise<void> {
    const stats = await reader.stat();
    if (!stats) return this.#tracker.recover(reader);
    // If only its target is gone, the file may well go on growing.
    const deleted = stats.nlink === 0n;
    const { path } = reader.position;
    const atOldPath = deleted || this.#tracker.targets.has(path) ? undefined : await statFile(path);
    const released = atOldPath !== undefined && identityOf(atOldPath) === reader.identity;
    if (!released) reader.observe(stats);
    if (reader.behind) return;
    if (!released && !reader.final) {
      if (performance.now() - reader.grewAt >= LINGER_MILLIS[deleted ? "deleted" : "renamed"]) {
        reader.behind = true;
        reader.final = true;
      }
    } else if (reader.inFlight.empty && reader.inFlight.failure === undefined) this.#tracker.retire(reader, deleted);
  }

  /** Logs an error on one file, such as a denied permission, only once, and does not let it stop the other files. */
  async #guarded(subject: Target | Reader, path: string, work: () => Promise<void>): Promise<void> {
    try {
      if (!this.#stopped) await work();
    } catch (error) {
      const err = messageOf(error);
      if (this.#problems.get(subject) !== err && !this.#stopped)
        this.host.log.warn("cannot read a file", { path, err });
      this.#problems.set(subject, err);
    }
  }
}

function* inGroups<T>(values: readonly T[]): Generator<T[]> {
  for (let from = 0; from < values.length; from += FILES_AT_ONCE) yield values.slice(from, from + FILES_AT_ONCE);
}
