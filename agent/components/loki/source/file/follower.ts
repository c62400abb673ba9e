import { setImmediate } from "node:timers/promises";
import { messageOf } from "../../../../../lib/base/errors.js";
import type { LabelSet } from "../../../../../lib/labels/label-set.js";
import { Condition, settlesWithin } from "../../../../../lib/base/wait.js";
import { STOP_WAIT_MILLIS } from "../../../../pipeline/acknowledgement.js";
import { FolderWatch } from "./folder-watch.js";
import { type FileHost, type FileReport, type FileSource } from "./host.js";
import type { Reader } from "./reader.js";
import { identityOf, statFile } from "./rotation.js";
import { Tracker, type Target } from "./tracker.js";

/** Each poll checks this many quiet paths in turn, and all paths that changed recently. */
const QUIET_CHECKS = 48;
const RECENT_MILLIS = 2000;
/** A program goes on writing to its file for a moment after that was renamed or deleted. */
const LINGER_MILLIS = { renamed: 5000, deleted: 1000 };
const SWEEP_MILLIS = 60_000;

/**
 * Follows growing files. One loop reads them all in turn, so the cost depends on the lines and not on the number of
 * files.
 */
export class Follower implements FileSource {
  readonly #tracker: Tracker;
  /** In the order of their turns. */
  readonly #due = new Set<Reader>();
  readonly #recentlyChanged = new Map<Target, number>();
  readonly #watch = new FolderWatch<Target>((target) => this.#recentlyChanged.set(target, performance.now()));
  readonly #problems = new WeakMap<Target | Reader, string>();
  readonly #changed = new Condition();
  readonly #finished: Promise<void>;
  #quiet: Iterator<Target, undefined> = [].values();

  #sweptAt = performance.now();
  #pollAt = 0;
  #stopped = false;

  constructor(private readonly host: FileHost) {
    this.#tracker = new Tracker(host, (reader) => this.#due.add(reader));
    this.#finished = this.#run();
  }

  setTargets(wanted: ReadonlyMap<string, LabelSet[]>): void {
    const { targets } = this.#tracker;
    for (const target of targets.values()) {
      if (wanted.has(target.path)) continue;
      this.#check(target, false);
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
    for (const path of added) this.#check(targets.get(path)!, false);
    const all = targets.size > QUIET_CHECKS ? [...targets.values()] : [];
    this.#watch.update(all.map((target) => [target.reader?.file.path ?? target.path, target]));
    this.#pollAt = Math.min(this.#pollAt, performance.now() + this.host.pollMillis);
    this.#changed.notify();
  }

  report(): FileReport[] {
    return [...this.#tracker.targets.values()].flatMap(({ path, reader }) =>
      reader
        ? { path, size: Number(reader.file.stats.size), offset: reader.mark.offset, linesRead: reader.linesRead }
        : [],
    );
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    this.#changed.notify();
    this.#watch.update([]);
    await this.#finished;
    const readers = [...this.#tracker.readers.values()];
    this.host.outlet.flush();
    await settlesWithin(STOP_WAIT_MILLIS, Promise.all(readers.map(({ inFlight }) => inFlight.atMost(0))));
    for (const reader of readers) reader.close();
  }

  async #run(): Promise<void> {
    const { outlet } = this.host;
    let waitingForRoom = false;
    while (!this.#stopped) {
      // Paths are looked at under back-pressure too, so that a file is open before a rotation can take it away.
      if (performance.now() >= this.#pollAt) this.#poll();
      if (this.#due.size > 0 && !outlet.full) {
        this.#takeTurn(this.#due.values().next().value!);
        await setImmediate();
        continue;
      }
      if (outlet.full && !waitingForRoom) {
        waitingForRoom = true;
        void outlet.room().then(() => {
          waitingForRoom = false;
          this.#changed.notify();
        });
      }
      await this.#changed.wait(this.#pollAt - performance.now());
    }
  }

  #takeTurn(reader: Reader): void {
    this.#due.delete(reader);
    if (!this.#tracker.isReading(reader) || reader.inFlight.failure !== undefined) return;
    const { predecessor } = reader;
    if (predecessor?.behind && this.#due.has(predecessor)) {
      this.#due.add(reader);
      return;
    }
    reader.predecessor = undefined;
    this.#guarded(reader, reader.file.path, () => {
      if (!reader.readSome()) this.#tracker.recover(reader);
      else if (reader.behind) this.#due.add(reader);
    });
  }

  #poll(): void {
    const now = performance.now();
    const { targets } = this.#tracker;
    this.#pollAt = now + this.host.pollMillis;
    const chosen = new Set(this.#recentlyChanged.keys());
    for (const [target, changedAt] of this.#recentlyChanged)
      if (now - changedAt > RECENT_MILLIS) this.#recentlyChanged.delete(target);
    for (let count = Math.min(targets.size, QUIET_CHECKS); count > 0; count--) {
      chosen.add(this.#nextQuietTarget());
    }
    for (const target of chosen) this.#check(target, true);
    for (const reader of this.#tracker.readers.values()) {
      if (reader.inFlight.failure !== undefined && reader.inFlight.empty) reader.rewind();
      if (reader.paths.size === 0) this.#guarded(reader, reader.file.path, () => this.#windDown(reader));
      if (reader.behind) this.#due.add(reader);
      else reader.explainSilence(now);
    }
    if (now - this.#sweptAt > SWEEP_MILLIS) {
      this.#tracker.dormant.sweep();
      this.#sweptAt = now;
    }
  }

  /** Returns the targets one after another, and starts again after the last. There must be at least one. */
  #nextQuietTarget(): Target {
    const next = this.#quiet.next().value;
    if (next) return next;
    this.#quiet = this.#tracker.targets.values();
    return this.#quiet.next().value!;
  }

  #check(target: Target, isKnown: boolean): void {
    this.#guarded(target, target.path, () => {
      if (this.#tracker.check(target) && (isKnown || !target.reader))
        this.#recentlyChanged.set(target, performance.now());
    });
  }

  /** Reads a file that no target names any more to its end, and releases it once it stays quiet. */
  #windDown(reader: Reader): void {
    const stats = reader.stat();
    if (!stats) return this.#tracker.recover(reader);
    const atOldPath = statFile(reader.position.path);
    // If only its target is gone, the file may well go on growing.
    const released =
      atOldPath !== undefined &&
      identityOf(atOldPath) === reader.identity &&
      !this.#tracker.targets.has(reader.position.path);
    const deleted = stats.nlink === 0n;
    if (!released) reader.observe(stats);
    if (reader.behind) return;
    if (!released && !reader.final) {
      if (performance.now() - reader.grewAt >= LINGER_MILLIS[deleted ? "deleted" : "renamed"]) {
        reader.behind = true;
        reader.final = true;
      }
    } else if (reader.inFlight.empty) this.#tracker.retire(reader, deleted);
  }

  /** Logs an error on one file, such as a denied permission, only once, and does not let it stop the other files. */
  #guarded(subject: Target | Reader, path: string, work: () => void): void {
    try {
      work();
    } catch (error) {
      const err = messageOf(error);
      if (this.#problems.get(subject) !== err) this.host.log.warn("cannot read a file", { path, err });
      this.#problems.set(subject, err);
    }
  }
}
