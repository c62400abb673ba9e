const QUIET_MILLIS = 10_000;

/** Keeps a fault that every item repeats from filling the agent's log. */
export class Throttle {
  #last = -Infinity;

  allows(): boolean {
    const now = performance.now();
    if (now - this.#last < QUIET_MILLIS) return false;
    this.#last = now;
    return true;
  }
}
