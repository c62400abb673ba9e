/**
 * A reference-counted acknowledgement that travels with a line while a stage holds it. `HoldingMode` in
 * agent/pipeline/logs.ts says which kind a line gets: a `JournalAck` in the mode `journal`, and else a `BatchAck`.
 */
export interface PendingAck {
  /** Adds a reference, which needs a `release` of its own. */
  hold(): this;
  /** Removes a reference, because its line is safe. */
  release(): void;
  fail(error: unknown): void;
}

/** Acknowledges the held lines of one batch. `safe` resolves when the last of them is safe. */
export class BatchAck implements PendingAck {
  readonly safe: Promise<void>;
  #holders = 0;
  #resolve!: () => void;
  #reject!: (error: unknown) => void;

  constructor() {
    this.safe = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    // A source that has abandoned the batch no longer handles a rejection.
    this.safe.catch(() => undefined);
  }

  hold(): this {
    this.#holders++;
    return this;
  }

  release(): void {
    if (--this.#holders === 0) this.#resolve();
  }

  fail(error: unknown): void {
    this.#reject(error);
  }
}
