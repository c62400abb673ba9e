import { messageOf, UserError } from "../../../lib/base/errors.js";
import { readIfPresent, writeFileAtomic } from "../../../lib/base/files.js";
import { isRecord } from "../../../lib/base/json.js";
import { Condition } from "../../../lib/base/wait.js";
import type { Lifetime } from "../../runtime/lifetime.js";
import type { Logger } from "../../runtime/logger.js";

const VERSION = 1;
/** After a crash, what was read since the last save is read again. */
const SAVE_MILLIS = 400;

/** A source's offsets or cursors by name, in one JSON file that is replaced as a whole. */
export class SavedState<T> extends Map<string, T> {
  /** Whether there was no file, so that another agent's positions may be taken over. */
  readonly isNew: boolean;
  #changed = false;
  #waiting = false;
  readonly #due = new Condition();

  constructor(
    private readonly path: string,
    log: Logger,
    isValid: (value: unknown) => boolean,
  ) {
    super();
    const text = readIfPresent(path);
    this.isNew = text === undefined;
    try {
      const { version, positions } = (text === undefined ? { positions: {} } : JSON.parse(text)) as Record<
        string,
        unknown
      >;
      if (Number(version) > VERSION)
        throw new UserError(`${path} has format ${Number(version)}, written by a later charmwire`);
      if (!isRecord(positions) || !Object.values(positions).every(isValid)) throw new Error("unexpected content");
      for (const [key, value] of Object.entries(positions)) super.set(key, value as T);
    } catch (error) {
      if (error instanceof UserError) throw error;
      log.warn("the positions file is damaged; reading from the start again", { file: path, err: messageOf(error) });
      this.#changed = true;
    }
  }

  override set(key: string, value: T): this {
    this.#saveSoon();
    return super.set(key, value);
  }

  override delete(key: string): boolean {
    if (this.has(key)) this.#saveSoon();
    return super.delete(key);
  }

  save(): void {
    if (!this.#changed) return;
    writeFileAtomic(this.path, JSON.stringify({ version: VERSION, positions: Object.fromEntries(this) }));
    this.#changed = false;
  }

  /** Saves shortly after each change, and retries until that succeeds. No timer runs while nothing changes. */
  saveDuring(lifetime: Lifetime): Promise<void> {
    const attempt = (): void => {
      try {
        this.save();
      } finally {
        if (this.#changed) this.#saveSoon();
      }
    };
    return lifetime.every(Infinity, attempt, this.#due);
  }

  #saveSoon(): void {
    this.#changed = true;
    if (this.#waiting) return;
    this.#waiting = true;
    setTimeout(() => {
      this.#waiting = false;
      this.#due.notify();
    }, SAVE_MILLIS).unref();
  }
}
