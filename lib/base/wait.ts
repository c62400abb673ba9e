/** Node fires a longer timer at once. */
export const LONGEST_TIMER = 2 ** 31 - 1;

/** Resolves after `millis`, or at once when `signal` aborts. It never rejects, so loops can just test the signal. */
export function sleep(millis: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal?.aborted) return resolve();
    const finish = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", finish);
      resolve();
    };
    const timer = setTimeout(finish, Math.min(Math.max(millis, 0), LONGEST_TIMER));
    signal?.addEventListener("abort", finish);
  });
}

/** Aborts with `signal`, or after `millis`. Node 20 collects an `AbortSignal.timeout` that only `any` refers to. */
export function withTimeout(signal: AbortSignal, millis: number): AbortSignal {
  const timeout = new AbortController();
  const expire = (): void => timeout.abort(new DOMException("The operation timed out", "TimeoutError"));
  setTimeout(expire, Math.min(millis, LONGEST_TIMER)).unref();
  return AbortSignal.any([signal, timeout.signal]);
}

/** Waits for `work` to settle, but no longer than `millis`. Returns whether it did. */
export async function settlesWithin(millis: number, work: Promise<unknown>): Promise<boolean> {
  const done = new AbortController();
  const finish = (): void => done.abort();
  work.then(finish, finish);
  await sleep(millis, done.signal);
  return done.signal.aborted;
}

/** Settles as `work` does, but rejects as soon as `signal` aborts. The work itself goes on. */
export function unlessAborted<T>(work: Promise<T>, signal?: AbortSignal): Promise<T> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason as Error);
    signal.addEventListener("abort", abort);
    work.then(resolve, reject).finally(() => signal.removeEventListener("abort", abort));
    if (signal.aborted) abort();
  });
}

/** Asks `condition` until it holds, but no longer than `millis`. Returns whether it did. */
export async function holdsWithin(millis: number, condition: () => boolean | Promise<boolean>): Promise<boolean> {
  const deadline = performance.now() + millis;
  while (!(await condition())) {
    if (performance.now() > deadline) return false;
    await sleep(20);
  }
  return true;
}

/** A condition variable. A notification that finds no one waiting is lost, so test the state before waiting. */
export class Condition {
  readonly #sleepers = new Set<() => void>();

  notify(): void {
    for (const wake of this.#sleepers) wake();
  }

  /** Resolves at the next notification, or after `millis`. */
  wait(millis = Infinity): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        this.#sleepers.delete(wake);
        resolve();
      };
      const timer = millis === Infinity ? undefined : setTimeout(wake, Math.min(Math.max(millis, 0), LONGEST_TIMER));
      this.#sleepers.add(wake);
    });
  }
}

/** Runs tasks one at a time, in the order given. A task that fails does not stop the later ones. */
export class Serial {
  #last: Promise<unknown> = Promise.resolve();

  run<T>(task: () => T | Promise<T>): Promise<T> {
    const result = this.#last.then(task);
    this.#last = result.catch(() => undefined);
    return result;
  }
}

/** Runs at most `limit` tasks at a time. The others start in the order given. */
export class Semaphore {
  #running = 0;
  readonly #waiting = new Set<() => void>();

  constructor(private readonly limit: number) {}

  async run<T>(task: () => Promise<T>): Promise<T> {
    if (this.#running < this.limit) this.#running++;
    else await new Promise<void>((start) => this.#waiting.add(start));
    try {
      return await task();
    } finally {
      const [next] = this.#waiting;
      if (next) {
        this.#waiting.delete(next);
        next();
      } else this.#running--;
    }
  }
}

/** Delays that double from `min` to `max`, with jitter so that many clients do not retry in step. */
export class Backoff {
  attempts = 0;

  constructor(
    private readonly min: number,
    private readonly max: number,
  ) {}

  next(): number {
    const delay = this.min * 2 ** Math.min(this.attempts++, 30);
    return Math.min(delay * (1 + Math.random() / 4), this.max);
  }

  reset(): void {
    this.attempts = 0;
  }
}
