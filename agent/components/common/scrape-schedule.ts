import { crc32 } from "node:zlib";
import { sleep } from "../../../lib/wait.js";

/** What the API and the UI show of a scraped target. */
export interface TargetReport {
  url: string;
  labels: Readonly<Record<string, string>>;
  health: "unknown" | "up" | "down";
  lastError?: string;
  lastScrape?: Date;
  lastScrapeSeconds?: number;
}

/** Targets start on a grid this fine. Waking once for several is far cheaper than waking for each. */
const SLOT_MILLIS = 100;

/** Runs one target's scrapes, one at a time, until it is stopped. */
export class ScrapeSchedule {
  /** The time of the last scrape that ran to its end. */
  lastTime = 0;
  readonly #stopping = new AbortController();
  readonly #finished: Promise<void>;
  #attempt?: AbortController;

  /** `timing` is asked before each scrape. `scrape` gets the scrape's time, and a signal for its timeout or a stop. */
  constructor(
    private readonly timing: () => { key: string; intervalMillis: number; timeoutMillis: number },
    private readonly scrape: (time: number, signal: AbortSignal) => Promise<void>,
  ) {
    this.#finished = this.#run();
  }

  get stopped(): boolean {
    return this.#stopping.signal.aborted;
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    this.#attempt?.abort();
    await this.#finished;
  }

  async #run(): Promise<void> {
    for (;;) {
      // Each target has its own fixed phase, which spreads the load and keeps the spacing across restarts.
      const { key, intervalMillis, timeoutMillis } = this.timing();
      const slotMillis = Math.min(SLOT_MILLIS, intervalMillis / 10);
      const phase = (crc32(key) % Math.floor(intervalMillis / slotMillis)) * slotMillis;
      const earliest = Math.max(Date.now() - (this.lastTime && intervalMillis / 10), this.lastTime + 1);
      const due = Math.ceil(Math.ceil((earliest - phase) / intervalMillis) * intervalMillis + phase);
      await sleep(due - Date.now(), this.#stopping.signal);
      if (this.stopped) return;

      // Evenly spaced times compress far better in the backend, so a little lateness is not recorded.
      const time = Date.now() - due > intervalMillis / 10 ? Date.now() : due;
      const attempt = (this.#attempt = new AbortController());
      const timer = setTimeout(() => attempt.abort(new Error(`no answer within ${timeoutMillis} ms`)), timeoutMillis);
      await this.scrape(time, attempt.signal);
      clearTimeout(timer);
      this.lastTime = time;
    }
  }
}
