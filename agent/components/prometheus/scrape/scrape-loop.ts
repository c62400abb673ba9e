import { crc32 } from "node:zlib";
import { redactUrl } from "../../../../lib/address.js";
import { messageOf } from "../../../../lib/errors.js";
import type { HttpClient } from "../../../../lib/http/client.js";
import type { Labels } from "../../../../lib/labels/labels.js";
import { ProtoWriter } from "../../../../lib/push/protobuf.js";
import { writeSample } from "../../../../lib/push/remote-write.js";
import { sleep } from "../../../../lib/wait.js";
import type { ScrapeArgs } from "./args.js";
import { fetchPage } from "./fetch-page.js";
import { TargetSeries, type Page } from "./target-series.js";
import type { ScrapeTarget } from "./target.js";

/** What the loops of one component share. It is changed in place when the arguments change. */
export interface ScrapeSettings {
  args: ScrapeArgs;
  client: HttpClient;
  forward(request: Buffer): void;
}

export interface TargetReport {
  url: string;
  labels: Labels;
  health: "unknown" | "up" | "down";
  lastError?: string;
  lastScrape?: Date;
  lastScrapeSeconds?: number;
}

const reportNames = [
  "up",
  "scrape_duration_seconds",
  "scrape_samples_scraped",
  "scrape_samples_post_metric_relabeling",
  "scrape_series_added",
];

/** A page becomes samples in one synchronous step, so every loop can use the same buffer. */
const output = new ProtoWriter();

/** Scrapes one target on its interval. */
export class ScrapeLoop {
  readonly report: TargetReport;
  readonly #series: TargetSeries;
  readonly #stopping = new AbortController();
  readonly #finished: Promise<void>;
  #attempt?: AbortController;
  #lastTime = 0;

  constructor(
    public target: ScrapeTarget,
    private readonly settings: ScrapeSettings,
  ) {
    this.report = { url: redactUrl(target.url), labels: target.labels, health: "unknown" };
    this.#series = new TargetSeries(target.labels, settings.args);
    this.#finished = this.#run();
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    this.#attempt?.abort();
    await this.#finished;
  }

  /** For a target that is gone. When the agent merely stops, its series are expected back and get no markers. */
  async retire(): Promise<void> {
    await this.stop();
    if (this.#lastTime === 0) return;
    const time = Math.max(Date.now(), this.#lastTime + 1);
    this.#series.markAllStale(output, time);
    for (const __name__ of reportNames) writeSample(output, { ...this.target.labels, __name__ }, "stale", time);
    this.settings.forward(output.take());
  }

  async #run(): Promise<void> {
    const { signal } = this.#stopping;
    for (;;) {
      // Each target has its own fixed phase, which spreads the load and keeps the spacing across restarts.
      const { intervalMillis, key } = this.target;
      const earliest = Math.max(Date.now(), this.#lastTime + 1);
      const phase = crc32(key) % intervalMillis;
      const due = Math.ceil(Math.ceil((earliest - phase) / intervalMillis) * intervalMillis + phase);
      await sleep(due - Date.now(), signal);
      if (signal.aborted) return;
      // Evenly spaced times compress far better in the backend, so a little lateness is not recorded.
      await this.#scrape(Date.now() - due > intervalMillis / 10 ? Date.now() : due);
    }
  }

  async #scrape(time: number): Promise<void> {
    const startedAt = performance.now();
    let counts = { scraped: 0, added: 0 };
    let lastError: string | undefined;
    try {
      const page = await this.#fetch();
      counts = this.#series.append(output, page, time);
    } catch (error) {
      if (this.#stopping.signal.aborted) return;
      lastError = messageOf(error);
      this.#series.markAllStale(output, time);
    }
    const seconds = (performance.now() - startedAt) / 1000;
    const values = [lastError ? 0 : 1, seconds, counts.scraped, counts.scraped, counts.added];
    reportNames.forEach((__name__, index) =>
      writeSample(output, { ...this.target.labels, __name__ }, values[index]!, time),
    );
    this.settings.forward(output.take());

    this.#lastTime = time;
    Object.assign(this.report, {
      health: lastError ? "down" : "up",
      lastError,
      lastScrape: new Date(time),
      lastScrapeSeconds: seconds,
    });
  }

  async #fetch(): Promise<Page> {
    const { client, args } = this.settings;
    const { timeoutMillis } = this.target;
    const attempt = (this.#attempt = new AbortController());
    const timer = setTimeout(() => attempt.abort(new Error(`no answer within ${timeoutMillis} ms`)), timeoutMillis);
    try {
      return await fetchPage(client, this.target, args.body_size_limit, attempt.signal);
    } finally {
      clearTimeout(timer);
    }
  }
}
