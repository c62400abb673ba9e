import { setImmediate as nextTurn } from "node:timers/promises";
import { crc32 } from "node:zlib";
import { redactUrl } from "../../../../lib/base/address.js";
import { messageOf, UserError } from "../../../../lib/base/errors.js";
import { BodyTooLarge } from "../../../../lib/http/body.js";
import type { HttpClient } from "../../../../lib/http/client.js";
import { formatLabels } from "../../../../lib/labels/labels.js";
import { ProtoWriter } from "../../../../lib/wire/protobuf.js";
import { writeMetadata, type Metadata } from "../../../../lib/wire/remote-write.js";
import { fanOut } from "../../../pipeline/acknowledgement.js";
import type { MetricBatch } from "../../../pipeline/metrics.js";
import type { SampleRows } from "../../../pipeline/series/sample-rows.js";
import { ScrapedBatch } from "../../../pipeline/series/scraped-batch.js";
import type { Health } from "../../../runtime/health.js";
import { openPage } from "../../../kit/scrape/scrape-request.js";
import { ScrapeSchedule, type TargetReport } from "../../../kit/scrape/scrape-schedule.js";
import type { ScrapeArgs } from "./args.js";
import { streamPage } from "./page-stream.js";
import type { PageReader } from "./page.js";
import { formatOf } from "./protocols.js";
import type { Scrape } from "./scrape.js";
import { TargetSeries, type Report } from "./target-series.js";
import type { ScrapeTarget } from "./target.js";
import { TextReader } from "./text-page.js";

/** What the loops of one component share. It is changed in place when the arguments change. */
export interface ScrapeSettings {
  args: ScrapeArgs;
  client: HttpClient;
  health: Health;
  /** Told of samples that were dropped because their own time is far in the future. */
  onTooNew(samples: number, url: string): void;
  /** Why no target may be scraped now. */
  refusal?: string;
}

const DEFAULT_BODY_LIMIT = 512 << 20;
/** Relabelling this many new series takes about 30 ms. */
const ROWS_IN_A_BATCH = 4000;

/** Scrapes one target on its interval. */
export class ScrapeLoop {
  readonly report: TargetReport;
  readonly #series: TargetSeries;
  readonly #schedule: ScrapeSchedule;
  readonly #source: number;

  constructor(
    public target: ScrapeTarget,
    private readonly settings: ScrapeSettings,
  ) {
    this.report = { url: redactUrl(target.url), labels: target.labels, health: "unknown" };
    this.#series = new TargetSeries(target.labels, settings.args);
    // The URL is left out, because a target that moves and keeps its labels continues the same series.
    this.#source = crc32(formatLabels(target.labels));
    this.#schedule = new ScrapeSchedule(
      () => this.target,
      (time, signal) => this.#scrape(time, signal),
      settings.health,
    );
  }

  /** Carries on with a target that has the same labels. */
  follow(target: ScrapeTarget): void {
    this.target = target;
    this.#schedule.reschedule();
  }

  stop(): Promise<void> {
    return this.#schedule.stop();
  }

  /**
   * Stops and writes stale markers, for a target that is gone. When the agent only stops, its series get no markers.
   */
  async retire(): Promise<void> {
    await this.stop();
    const time = Math.max(Date.now(), this.#schedule.lastTime + 1);
    await this.#forwardRows(this.#series.endAll(time), time);
  }

  async #scrape(time: number, signal: AbortSignal): Promise<void> {
    const { args } = this.settings;
    const startedAt = performance.now();
    const scrape = this.#series.startScrape(time, args);
    let { rows } = scrape;
    let bodySize = 0;
    let added = 0;
    let lastError: string | undefined;
    try {
      bodySize = await this.#readPage(scrape, signal);
      if (scrape.isOverLimit) throw new UserError(`more than sample_limit (${args.sample_limit}) samples`);
      added = this.#series.finishScrape(scrape);
      if (scrape.tooNew > 0) this.settings.onTooNew(scrape.tooNew, redactUrl(this.target.url));
      if (scrape.metadata?.size) this.#forwardMetadata(scrape.metadata, time);
    } catch (error) {
      if (this.#schedule.stopped) return;
      if (error instanceof BodyTooLarge) bodySize = -1;
      // As in Prometheus, a page that is refused for its content still tells how many samples were read.
      if (!(error instanceof UserError)) scrape.scraped = 0;
      lastError = messageOf(error);
      rows = this.#series.failScrape(time);
    }

    const seconds = (performance.now() - startedAt) / 1000;
    const extra: Report = {
      scrape_timeout_seconds: this.target.timeoutMillis / 1000,
      scrape_sample_limit: args.sample_limit,
      scrape_body_size_bytes: bodySize,
    };
    this.#series.addReport(rows, time, {
      up: lastError ? 0 : 1,
      scrape_duration_seconds: seconds,
      scrape_samples_scraped: scrape.scraped,
      scrape_samples_post_metric_relabeling: scrape.scraped,
      scrape_series_added: added,
      ...(args.extra_metrics && extra),
    });
    await this.#forwardRows(rows, time);
    Object.assign(this.report, {
      health: lastError ? "down" : "up",
      lastError,
      lastScrape: new Date(time),
      lastScrapeSeconds: seconds,
    });
    await this.#series.compact();
  }

  /** Returns the page's size. */
  async #readPage(scrape: Scrape, signal: AbortSignal): Promise<number> {
    const { client, args, refusal } = this.settings;
    if (refusal) throw new Error(refusal);
    const headers = {
      accept: args.accept,
      "accept-encoding": args.enable_compression ? "gzip" : "identity",
      "x-prometheus-scrape-timeout-seconds": `${this.target.timeoutMillis / 1000}`,
    };
    const { body, contentType } = await openPage(client, this.target.url, { headers, signal });
    const { labels } = this.#series;
    try {
      return await streamPage(body, await readerFor(contentType, scrape), {
        limit: args.body_size_limit || DEFAULT_BODY_LIMIT,
        onPaused: (millis) => {
          labels.settle();
          this.#schedule.extendTimeout(millis);
        },
      });
    } catch (error) {
      body.destroy();
      throw error;
    } finally {
      labels.settle();
    }
  }

  async #forwardRows(rows: SampleRows, time: number): Promise<void> {
    const scrape = { source: this.#source, time };
    for (let start = 0; start < rows.length; start += ROWS_IN_A_BATCH) {
      if (start > 0) await nextTurn();
      const end = Math.min(start + ROWS_IN_A_BATCH, rows.length);
      this.#forward(new ScrapedBatch(this.#series.labels, { rows, start, end }, scrape));
    }
  }

  #forwardMetadata(metadata: ReadonlyMap<string, Metadata>, time: number): void {
    const output = new ProtoWriter();
    for (const [family, description] of metadata) writeMetadata(output, family, description);
    this.#forward({ request: output.take(), scrape: { source: this.#source, time }, whenFull: "evict" });
  }

  #forward(batch: MetricBatch): void {
    // The queue counts what it refuses, and a scrape cannot be retried.
    fanOut(this.settings.args.forward_to, batch).catch(() => undefined);
  }
}

async function readerFor(contentType: string, scrape: Scrape): Promise<PageReader> {
  const format = formatOf(contentType, scrape.args.scrape_fallback_protocol);
  if (format !== "protobuf") return new TextReader(format === "openmetrics", scrape);
  const { ProtobufReader } = await import("./protobuf-page.js");
  return new ProtobufReader(scrape.args, scrape);
}
