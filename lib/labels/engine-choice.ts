/** About what RE2 in JavaScript takes to find a match with its groups. */
const RE2_MILLIS_PER_CHARACTER = 0.0002;
/** A pause for garbage collection, or another process's turn, can fall into any one match. */
const LONGEST_COUNTED_MILLIS = 4;
const TOLERATED_MILLIS = 10;
const RE2_PERIOD_MILLIS = 5000;

/**
 * A pattern that can backtrack is still many times faster natively on most texts, and many times slower on some. Only
 * the texts tell which, so this times the native matches, and gives the pattern to RE2 for a while once they lose.
 */
export class EngineChoice {
  /** How much longer the recent native matches took than RE2 would have. */
  #lostMillis = 0;
  #useRe2Until = 0;
  #startedAt = 0;

  constructor(private readonly now: () => number = () => performance.now()) {}

  /** Returns whether to match natively. If so, call `finish` after the match. */
  start(): boolean {
    this.#startedAt = this.now();
    return this.#startedAt >= this.#useRe2Until;
  }

  finish(textLength: number): void {
    const now = this.now();
    const lost = Math.min(now - this.#startedAt - textLength * RE2_MILLIS_PER_CHARACTER, LONGEST_COUNTED_MILLIS);
    this.#lostMillis = Math.max(this.#lostMillis + lost, 0);
    if (this.#lostMillis < TOLERATED_MILLIS) return;
    this.#lostMillis = 0;
    this.#useRe2Until = now + RE2_PERIOD_MILLIS;
  }
}
