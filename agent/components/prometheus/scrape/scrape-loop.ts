import { setImmediate as nextTurn } from "node:timers/promises";
import { crc32 } from "node:zlib";
import { redactUrl } from "../../../../lib/base/address.js";
import { messageOf } from "../../../../lib/base/errors.js";
import { BodyTooLarge } from "../../../../lib/http/body.js";
import type { HttpClient } from "../../../../lib/http/client.js";
import { formatLabels } from "../../../../lib/labels/labels.js";
import { ProtoWriter } from "../../../../lib/wire/protobuf.js";
import { forwardReusedBuffer } from "../../../pipeline/metrics.js";
import type { Health } from "../../../runtime/health.js";
import { scrapeRequest, type Scraped } from "../../../kit/scrape/scrape-request.js";
import { ScrapeSchedule, type TargetReport } from "../../../kit/scrape/scrape-schedule.js";
import type { ScrapeArgs } from "./args.js";
import { SLICE_BYTES, type PageVisitor } from "./page.js";
import { formatOf } from "./protocols.js";
import { SeriesCache } from "./series-cache.js";
import { TargetSeries, type Scrape } from "./target-series.js";
import type { ScrapeTarget } from "./target.js";
import { readTextPage } from "./text-page.js";

/** What the loops of one component share. It is changed in place when the arguments change. */
export interface ScrapeSettings {
  args: ScrapeArgs;
  client: HttpClient;
  health: Health;
  /** Why no target may be scraped now. */
  refusal?: string;
}

const DEFAULT_BODY_LIMIT = 512 << 20;

/** A page of one slice is encoded in one synchronous step, so all such pages can share a scratch buffer. */
const scratch = new ProtoWriter();

const encodedNames = new Map<string, Buffer>();

/** Returns a metric's name as it appears in the text format. */
function encodedName(name: string): Buffer {
  if (!encodedNames.has(name)) encodedNames.set(name, Buffer.from(`${name} `));
  return encodedNames.get(name)!;
}

/** Scrapes one target on its interval. */
export class ScrapeLoop {
  readonly report: TargetReport;
  readonly #series: TargetSeries;
  readonly #schedule: ScrapeSchedule;
  readonly #source: number;
  readonly #reportSeries = new SeriesCache((name) => ({ ...this.target.labels, ...Object.fromEntries(name) }));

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

  stop(): Promise<void> {
    return this.#schedule.stop();
  }

  /**
   * Stops and writes stale markers, for a target that is gone. When the agent only stops, its series get no markers.
   */
  async retire(): Promise<void> {
    await this.stop();
    const time = Math.max(Date.now(), this.#schedule.lastTime + 1);
    const scrape = this.#emptyScrape(time);
    for (const series of this.#reportSeries.all) this.#reportSeries.write(scrape.output, series, "stale", time);
    this.#forward(scrape, scrape.output.take());
  }

  async #scrape(time: number, signal: AbortSignal): Promise<void> {
    const { args } = this.settings;
    const startedAt = performance.now();
    const cuts = [0];
    let scrape: Scrape | undefined;
    let bodySize = 0;
    let lastError: string | undefined;
    try {
      const page = await this.#fetch(signal);
      const read = await readerFor(page, args);
      bodySize = page.bytes.length;
      scrape = this.#series.startScrape(bodySize < SLICE_BYTES ? scratch : new ProtoWriter(), time, args);
      const slices = read(scrape);
      while (!slices.next().done) {
        cuts.push(scrape.length);
        await nextTurn();
      }
      this.#series.finishScrape(scrape);
    } catch (error) {
      // Discard the samples that were written before the error.
      scrape?.output.take();
      if (this.#schedule.stopped) return;
      bodySize = error instanceof BodyTooLarge ? -1 : bodySize;
      lastError = messageOf(error);
      cuts.length = 1;
      scrape = this.#emptyScrape(time);
    }

    const seconds = (performance.now() - startedAt) / 1000;
    this.#writeReport(scrape, { up: lastError ? 0 : 1, scrape_duration_seconds: seconds }, bodySize);
    const request = scrape.output.take();
    for (const [index, start] of cuts.entries()) {
      if (index > 0) await nextTurn();
      this.#forward(scrape, request.subarray(start, cuts[index + 1]));
    }
    Object.assign(this.report, {
      health: lastError ? "down" : "up",
      lastError,
      lastScrape: new Date(time),
      lastScrapeSeconds: seconds,
    });
  }

  #fetch(signal: AbortSignal): Promise<Scraped> {
    const { client, args, refusal } = this.settings;
    if (refusal) throw new Error(refusal);
    const headers = {
      accept: args.accept,
      "accept-encoding": args.enable_compression ? "gzip" : "identity",
      "x-prometheus-scrape-timeout-seconds": `${this.target.timeoutMillis / 1000}`,
    };
    return scrapeRequest(client, this.target.url, { headers, signal }, args.body_size_limit || DEFAULT_BODY_LIMIT);
  }

  /** A scrape that holds nothing, and so marks every series stale. */
  #emptyScrape(time: number): Scrape {
    const scrape = this.#series.startScrape(scratch, time, this.settings.args);
    this.#series.finishScrape(scrape);
    return scrape;
  }

  #writeReport(
    { output, time, scraped, added, args }: Scrape,
    outcome: Record<string, number>,
    bodySize: number,
  ): void {
    const values = {
      ...outcome,
      scrape_samples_scraped: scraped,
      scrape_samples_post_metric_relabeling: scraped,
      scrape_series_added: added,
      ...(args.extra_metrics && {
        scrape_timeout_seconds: this.target.timeoutMillis / 1000,
        scrape_sample_limit: args.sample_limit,
        scrape_body_size_bytes: bodySize,
      }),
    };
    const cache = this.#reportSeries;
    cache.startPage();
    for (const [name, value] of Object.entries(values))
      cache.write(output, cache.find(encodedName(name), 0), value, time);
    cache.flush(output);
  }

  #forward({ time, onlySamples }: Scrape, request: Buffer): void {
    if (request.length === 0) return;
    const batch = { request, onlySamples, scrape: { source: this.#source, time }, whenFull: "evict" } as const;
    // The queue counts what it refuses, and a scrape cannot be retried.
    forwardReusedBuffer(this.settings.args.forward_to, batch).catch(() => undefined);
  }
}

async function readerFor(
  { bytes, contentType }: Scraped,
  args: ScrapeArgs,
): Promise<(visitor: PageVisitor) => Generator<void>> {
  const format = formatOf(contentType, args.scrape_fallback_protocol);
  if (format !== "protobuf") return (visitor) => readTextPage(bytes, format === "openmetrics", visitor);
  const { readProtobufPage } = await import("./protobuf-page.js");
  return (visitor) => readProtobufPage(bytes, args, visitor);
}
