import { crc32 } from "node:zlib";
import { Condition } from "../../../lib/base/wait.js";
import type { Health } from "../../runtime/health.js";

/** What the API and the UI show of a scraped target. */
export interface TargetReport {
  url: string;
  labels: Readonly<Record<string, string>>;
  health: "unknown" | "up" | "down";
  lastError?: string;
  lastScrape?: Date;
  lastScrapeSeconds?: number;
}

/** Scrapes start at multiples of this, because one wake-up for several targets is much cheaper than one for each. */
const SLOT_MILLIS = 100;

const CLOCK_STEPPED_BACK =
  "the clock has stepped back; a series cannot go back in time, so samples are stamped 1 ms apart until it catches up";

/** Runs one target's scrapes, one at a time, until it is stopped. */
export class ScrapeSchedule {
  /** The time of the last scrape that ran to its end. */
  lastTime = 0;
  stopped = false;
  readonly #changed = new Condition();
  readonly #finished: Promise<void>;
  #attempt?: AbortController;
  #isClockBehind = false;
  #timeout?: NodeJS.Timeout;
  #extensionMillis = 0;
  #intervalMillis = 0;

  /**
   * `timing` is called before each scrape. `scrape` gets the timestamp, and a signal that aborts on timeout or stop.
   */
  constructor(
    private readonly timing: () => { key: string; intervalMillis: number; timeoutMillis: number },
    private readonly scrape: (time: number, signal: AbortSignal) => Promise<void>,
    private readonly health?: Health,
  ) {
    this.#finished = this.#run();
  }

  /** Call it when `timing` may have changed, or a shorter interval would begin only after the longer one. */
  reschedule(): void {
    if (this.timing().intervalMillis !== this.#intervalMillis) this.#changed.notify();
  }

  /** Gives the running scrape more time, to make up for time that the agent took for itself. */
  extendTimeout(millis: number): void {
    this.#extensionMillis += millis;
  }

  async stop(): Promise<void> {
    this.stopped = true;
    this.#changed.notify();
    this.#attempt?.abort();
    await this.#finished;
    this.#reportClock(false);
  }

  async #run(): Promise<void> {
    /** When the last scrape was due, by the wall clock as it was then. */
    let lastDue = 0;
    while (!this.stopped) {
      const { key, intervalMillis } = this.timing();
      this.#intervalMillis = intervalMillis;
      const due = nextDue(key, intervalMillis, lastDue);
      // The wall clock only picks the phase. The wait runs on the monotonic clock, and is never more than two
      // intervals.
      await this.#changed.wait(due - Date.now());
      const { intervalMillis: latestInterval, timeoutMillis } = this.timing();
      if (this.stopped || latestInterval !== intervalMillis) continue;

      // Evenly spaced times compress far better in the backend, so a little lateness is not recorded.
      lastDue = Math.abs(Date.now() - due) > intervalMillis / 10 ? Date.now() : due;
      const time = Math.max(lastDue, this.lastTime + 1);
      this.#reportClock(time > lastDue);
      const attempt = new AbortController();
      this.#attempt = attempt;
      this.#timeOutAfter(timeoutMillis, () => attempt.abort(new Error(`no answer within ${timeoutMillis} ms`)));
      await this.scrape(time, attempt.signal);
      clearTimeout(this.#timeout);
      this.lastTime = time;
    }
  }

  #timeOutAfter(millis: number, abort: () => void): void {
    this.#extensionMillis = 0;
    this.#timeout = setTimeout(() => {
      if (this.#extensionMillis >= 1) this.#timeOutAfter(this.#extensionMillis, abort);
      // After a stall, timers run before sockets are read, and the answer may be waiting there.
      else setImmediate(abort);
    }, millis);
  }

  #reportClock(isBehind: boolean): void {
    if (isBehind) this.health?.fail("clock", CLOCK_STEPPED_BACK);
    else if (this.#isClockBehind) this.health?.clear("clock");
    this.#isClockBehind = isBehind;
  }
}

/** Each target has its own fixed phase, which spreads the load and keeps the spacing across restarts. */
function nextDue(key: string, intervalMillis: number, lastDue: number): number {
  const slotMillis = Math.min(SLOT_MILLIS, intervalMillis / 10);
  const phase = (crc32(key) % Math.floor(intervalMillis / slotMillis)) * slotMillis;
  const now = Date.now();
  const tolerance = lastDue === 0 ? 0 : intervalMillis / 10;
  const earliest = Math.max(now - tolerance, Math.min(lastDue, now + intervalMillis / 2) + 1);
  return Math.ceil(Math.ceil((earliest - phase) / intervalMillis) * intervalMillis + phase);
}
