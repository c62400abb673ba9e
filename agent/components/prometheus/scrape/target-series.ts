import type { Labels } from "../../../../lib/labels/labels.js";
import type { ProtoWriter } from "../../../../lib/wire/protobuf.js";
import { writeLabels, writeMetadata, type Metadata } from "../../../../lib/wire/remote-write.js";
import type { ScrapeArgs } from "./args.js";
import type { Exemplar, PageVisitor } from "./page.js";
import { SeriesCache, type Series } from "./series-cache.js";
import { normaliseBound, seriesLabels } from "./series-labels.js";

const METADATA_INTERVAL_MILLIS = 60_000;

/** Tracks one target's series between scrapes, and marks them stale when they disappear. */
export class TargetSeries {
  readonly cache: SeriesCache;
  #scrapes = 0;
  #describedAt = -Infinity;
  /** The last `# TYPE` on the current page. It is tracked only with `normalize_le_and_quantile`. */
  #familyType?: string;

  constructor(target: Labels, args: ScrapeArgs) {
    this.cache = new SeriesCache((scraped) => {
      normaliseBound(scraped, this.#familyType);
      return seriesLabels(scraped, target, args);
    });
  }

  startScrape(output: ProtoWriter, time: number, args: ScrapeArgs): Scrape {
    const describing = args.honor_metadata && time - this.#describedAt >= METADATA_INTERVAL_MILLIS;
    const scrape = new Scrape(this.cache, ++this.#scrapes, output, time, args, describing ? new Map() : undefined);
    if (args.normalize_le_and_quantile) this.#followTypes(scrape);
    return scrape;
  }

  #followTypes(scrape: Scrape): void {
    const { describe } = scrape;
    this.#familyType = undefined;
    scrape.describe = (family, key, text) => {
      if (key === "type") this.#familyType = text;
      describe?.(family, key, text);
    };
  }

  /** Adds stale markers for the series that the scrape no longer held. */
  finishScrape(scrape: Scrape): void {
    const { cache } = this;
    const { output, time, number, args, metadata } = scrape;
    cache.flush(output);
    cache.endPage();
    let gone = 0;
    for (const series of cache.all) {
      const present = series.seenIn === number;
      if (series.live && !present) cache.write(output, series, "stale", time);
      series.live = present && (!series.hasOwnTime || args.track_timestamps_staleness);
      if (!present) gone++;
    }
    scrape.added = cache.all.length - scrape.knownBefore;
    if (gone > 0 || scrape.added > 0) cache.keepOnly(cache.all.filter(({ seenIn }) => seenIn === number));

    if (!metadata?.size) return;
    for (const [family, description] of metadata) writeMetadata(output, family, description);
    scrape.onlySamples = false;
    this.#describedAt = time;
  }
}

/** Writes what one page holds as remote-write series. */
export class Scrape implements PageVisitor {
  scraped = 0;
  added = 0;
  onlySamples = true;
  readonly knownBefore: number;
  describe: PageVisitor["describe"];

  constructor(
    private readonly cache: SeriesCache,
    readonly number: number,
    readonly output: ProtoWriter,
    readonly time: number,
    readonly args: ScrapeArgs,
    readonly metadata?: Map<string, Metadata>,
  ) {
    this.knownBefore = cache.all.length;
    this.describe = metadata && ((family, key, text) => metadata.set(family, { ...metadata.get(family), [key]: text }));
    cache.startPage();
  }

  /** How much has been written, which always ends with a whole series. */
  get length(): number {
    this.cache.flush(this.output);
    return this.output.length;
  }

  find(bytes: Buffer, start: number): Series {
    return this.cache.find(bytes, start);
  }

  sample(series: Series, value: number, timestamp: number | undefined): void {
    if (this.#admit(series, timestamp))
      this.cache.write(this.output, series, value, series.hasOwnTime ? timestamp! : this.time);
  }

  histogram(series: Series, fields: Buffer, timestamp: number | undefined): void {
    if (!this.#admit(series, timestamp)) return;
    this.#writeOther(series, 4, () => {
      this.output.raw(fields);
      this.output.varint(15, series.hasOwnTime ? timestamp! : this.time);
    });
  }

  exemplar(series: Series, exemplar: Exemplar): void {
    const identity = JSON.stringify(exemplar);
    if (identity === series.lastExemplar) return;
    series.lastExemplar = identity;
    this.#writeOther(series, 3, () => {
      writeLabels(this.output, exemplar.labels);
      this.output.double(2, exemplar.value);
      this.output.varint(3, exemplar.timestamp ?? this.time);
    });
  }

  #writeOther(series: Series, field: number, writeFields: () => void): void {
    this.onlySamples = false;
    this.cache.writeWith(this.output, series, field, writeFields);
  }

  /** Returns false for a duplicate. If a page lists a series twice with one timestamp, the first value counts. */
  #admit(series: Series, timestamp: number | undefined): boolean {
    const { sample_limit, honor_timestamps } = this.args;
    this.scraped++;
    if (sample_limit > 0 && this.scraped > sample_limit)
      throw new Error(`more than sample_limit (${sample_limit}) samples`);
    series.hasOwnTime = honor_timestamps && timestamp !== undefined;
    if (series.seenIn === this.number && !series.hasOwnTime) return false;
    series.seenIn = this.number;
    return true;
  }
}
