/** An acknowledgement that waits for a line that a stage keeps back. */
export interface Claim {
  /** One more line must be released before it is settled. */
  hold(): this;
  /** The line is safe. */
  release(): void;
  fail(error: unknown): void;
}

/** The acknowledgement of those lines of one batch that stages keep back. It resolves when the last is safe. */
export class Ticket implements Claim {
  readonly safe: Promise<void>;
  #holders = 0;
  #resolve!: () => void;
  #reject!: (error: unknown) => void;

  constructor() {
    this.safe = new Promise((resolve, reject) => ([this.#resolve, this.#reject] = [resolve, reject]));
    // A source that has given up on the batch no longer listens.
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
