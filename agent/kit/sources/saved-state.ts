// A source's offsets or cursors, by name. `positions.json` holds them all. While there are many, changes go to
// `positions.journal` beside it, a line for each save, until that is as large as the whole.
import { randomUUID } from "node:crypto";
import { open, rm } from "node:fs/promises";
import { join } from "node:path";
import { messageOf, UserError } from "../../../lib/base/errors.js";
import { isRecord } from "../../../lib/base/json.js";
import { readStoredText, replaceFile } from "../../../lib/base/storage.js";
import { Condition, Serial } from "../../../lib/base/wait.js";
import type { ComponentContext } from "../../runtime/component.js";
import type { Lifetime } from "../../runtime/lifetime.js";

const VERSION = 1;
/** After a crash, what was read since the last save is read again. */
const SAVE_MILLIS = 400;
/** This many fit in a few disk blocks, so a journal would save nothing. */
const FEW_ENTRIES = 32;
const ENTRIES_PER_WRITE = 2000;

/** A line of the journal. It belongs to the snapshot with the same `id`, and null stands for a deleted entry. */
interface JournalLine {
  version: number;
  id: string;
  positions: Record<string, unknown>;
}

export class SavedState<T> extends Map<string, T> {
  /** Whether there was no file, so that another agent's positions may be taken over. */
  isNew = false;
  readonly #snapshotPath: string;
  readonly #journalPath: string;
  /** The snapshot that this run wrote last. Without one, the next save writes one. */
  #snapshot?: { id: string; entries: number; journalEntries: number };
  #changed = new Set<string>();
  #needsSnapshot = false;
  #waiting = false;
  readonly #due = new Condition();
  readonly #saves = new Serial();

  private constructor(dataDir: string) {
    super();
    this.#snapshotPath = join(dataDir, "positions.json");
    this.#journalPath = join(dataDir, "positions.journal");
  }

  static async open<T>(
    { dataDir, log }: Pick<ComponentContext, "dataDir" | "log">,
    isValid: (value: unknown) => boolean,
  ): Promise<SavedState<T>> {
    const state = new SavedState<T>(dataDir);
    const snapshot = await readStoredText(state.#snapshotPath);
    const journal = await readStoredText(state.#journalPath);
    state.isNew = snapshot === undefined;
    state.#needsSnapshot = journal !== undefined;
    try {
      if (snapshot !== undefined) state.#load(snapshot, journal ?? "", isValid);
    } catch (error) {
      if (error instanceof UserError) throw error;
      const details = { file: state.#snapshotPath, err: messageOf(error) };
      log.warn("the positions file is damaged; reading from the start again", details);
      state.#needsSnapshot = true;
    }
    return state;
  }

  override set(key: string, value: T): this {
    this.#noteChange(key);
    return super.set(key, value);
  }

  override delete(key: string): boolean {
    if (this.has(key)) this.#noteChange(key);
    return super.delete(key);
  }

  /** Call it at a stop. It leaves everything in `positions.json`. */
  save(): Promise<void> {
    return this.#saves.run(() => {
      this.#needsSnapshot ||= this.#changed.size > 0 || Boolean(this.#snapshot?.journalEntries);
      return this.#saveChanges();
    });
  }

  /** Saves shortly after each change, and retries until that succeeds. No timer runs while nothing changes. */
  saveDuring(lifetime: Lifetime): Promise<void> {
    return lifetime.every(Infinity, () => this.#saves.run(() => this.#saveChanges()), this.#due);
  }

  #load(snapshot: string, journal: string, isValid: (value: unknown) => boolean): void {
    const { version, id, positions } = JSON.parse(snapshot) as Record<string, unknown>;
    checkVersion(this.#snapshotPath, version);
    if (!isRecord(positions) || !Object.values(positions).every(isValid)) throw new Error("unexpected content");
    for (const [key, value] of Object.entries(positions)) super.set(key, value as T);

    for (const text of journal.split("\n")) {
      const line = parseJournalLine(text);
      if (line) checkVersion(this.#journalPath, line.version);
      // A crash can tear the last line, or leave the journal of an earlier snapshot. Older positions only cause repeats.
      if (!line || line.id !== id) return;
      const changes = Object.entries(line.positions);
      if (!changes.every(([, value]) => value === null || isValid(value))) return;
      for (const [key, value] of changes) {
        if (value === null) super.delete(key);
        else super.set(key, value as T);
      }
    }
  }

  async #saveChanges(): Promise<void> {
    const changed = this.#changed;
    if (changed.size === 0 && !this.#needsSnapshot) return;
    this.#changed = new Set();
    const snapshot = this.#snapshot;
    const hasRoom = snapshot && this.size > FEW_ENTRIES && snapshot.journalEntries + changed.size < snapshot.entries;
    try {
      if (hasRoom && !this.#needsSnapshot) {
        snapshot.journalEntries += changed.size;
        await this.#appendToJournal(snapshot.id, changed);
      } else await this.#writeSnapshot();
      this.#needsSnapshot = false;
    } catch (error) {
      this.#needsSnapshot = true;
      this.#saveSoon();
      throw error;
    }
  }

  async #appendToJournal(id: string, keys: Iterable<string>): Promise<void> {
    const positions = Object.fromEntries([...keys].map((key) => [key, this.get(key) ?? null]));
    const line: JournalLine = { version: VERSION, id, positions };
    const text = `${JSON.stringify(line)}\n`;
    const journal = await open(this.#journalPath, "a", 0o600);
    try {
      await journal.appendFile(text);
      await journal.datasync();
    } finally {
      await journal.close();
    }
  }

  async #writeSnapshot(): Promise<void> {
    const id = randomUUID();
    const entries = [...this];
    await replaceFile(this.#snapshotPath, snapshotText(id, entries));
    if (this.#needsSnapshot || this.#snapshot?.journalEntries) await rm(this.#journalPath, { force: true });
    this.#snapshot = { id, entries: entries.length, journalEntries: 0 };
  }

  #noteChange(key: string): void {
    this.#changed.add(key);
    this.#saveSoon();
  }

  #saveSoon(): void {
    if (this.#waiting) return;
    this.#waiting = true;
    setTimeout(() => {
      this.#waiting = false;
      this.#due.notify();
    }, SAVE_MILLIS).unref();
  }
}

function checkVersion(path: string, version: unknown): void {
  if (Number(version) > VERSION) {
    throw new UserError(`${path} has format ${Number(version)}, written by a later charmwire`);
  }
}

function parseJournalLine(text: string): JournalLine | undefined {
  try {
    const line = JSON.parse(text) as JournalLine;
    return isRecord(line.positions) ? line : undefined;
  } catch {
    return undefined;
  }
}

/** Yields the JSON in pieces, so that other work goes on between them. */
function* snapshotText(id: string, entries: readonly [string, unknown][]): Generator<string> {
  let text = `{"version":${VERSION},"id":"${id}","positions":{`;
  for (let from = 0; from < entries.length; from += ENTRIES_PER_WRITE) {
    if (from > 0) {
      yield text;
      text = ",";
    }
    text += JSON.stringify(Object.fromEntries(entries.slice(from, from + ENTRIES_PER_WRITE))).slice(1, -1);
  }
  yield `${text}}}`;
}
