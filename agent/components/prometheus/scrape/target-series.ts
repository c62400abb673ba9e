import { setImmediate as nextTurn } from "node:timers/promises";
import type { Labels } from "../../../../lib/labels/labels.js";
import type { LabelTable } from "../../../pipeline/series/label-table.js";
import { SampleRows } from "../../../pipeline/series/sample-rows.js";
import { reportNames } from "../../../pipeline/series/scraped-batch.js";
import type { ScrapeArgs } from "./args.js";
import { HAS_OWN_TIME, KnownSeries, LIVE, ON_LAST_PAGE, ON_THIS_PAGE } from "./known-series.js";
import { Scrape } from "./scrape.js";
import { normaliseBound, seriesLabels } from "./series-labels.js";

export type Report = Partial<Record<(typeof reportNames)[number], number>>;

const METADATA_INTERVAL_MILLIS = 60_000;
/** Fewer ended series than this are not worth a compaction. */
const SPARE_SERIES = 1000;
const SERIES_COPIED_AT_ONCE = 5000;

/** Tracks one target's series between scrapes, and marks them stale when they disappear. */
export class TargetSeries {
  #known: KnownSeries;
  #lastRows = reportNames.length as number;
  /** How many series were on the last whole page, or on the last one that failed. */
  #inUse = 0;
  #describedAt = -Infinity;
  /** The last `# TYPE` on the current page. It is tracked only with `normalize_le_and_quantile`. */
  #familyType?: string;

  constructor(
    private readonly target: Labels,
    private readonly args: ScrapeArgs,
  ) {
    this.#known = this.#newTable();
    for (const name of reportNames) this.#known.addUnlisted({ ...target, __name__: name });
    this.labels.settle();
  }

  get labels(): LabelTable {
    return this.#known.labels;
  }

  startScrape(time: number, args: ScrapeArgs): Scrape {
    const known = this.#known;
    for (let id = reportNames.length; id < known.size; id++) known.flags[id]! &= ~ON_THIS_PAGE;
    known.startPage();
    const describing = args.honor_metadata && time - this.#describedAt >= METADATA_INTERVAL_MILLIS;
    const scrape = new Scrape(known, new SampleRows(this.#lastRows), time, args, describing ? new Map() : undefined);
    if (args.normalize_le_and_quantile) this.#followTypes(scrape);
    return scrape;
  }

  /** Adds stale markers for the series that the page no longer held. Returns how many series are new on it. */
  finishScrape({ rows, time, args, metadata }: Scrape): number {
    const { flags, size } = this.#known;
    const withoutMarker = args.track_timestamps_staleness ? 0 : HAS_OWN_TIME;
    this.#lastRows = rows.length + reportNames.length;
    this.#inUse = 0;
    let added = 0;
    for (let id = reportNames.length; id < size; id++) {
      const before = flags[id]!;
      if (before & ON_THIS_PAGE) {
        this.#inUse++;
        if (!(before & ON_LAST_PAGE)) added++;
        flags[id] = before & withoutMarker ? ON_LAST_PAGE : ON_LAST_PAGE | LIVE;
      } else {
        if (before & LIVE) rows.addStaleMarker(id, time);
        flags[id] = 0;
      }
    }
    if (metadata?.size) this.#describedAt = time;
    return added;
  }

  /**
   * Returns the stale markers for a scrape that failed. The series stay known, so that a page that took too long
   * because it was new does not take too long again.
   */
  failScrape(time: number): SampleRows {
    const { flags, size } = this.#known;
    const rows = new SampleRows(reportNames.length);
    this.#inUse = 0;
    for (let id = reportNames.length; id < size; id++) {
      if (flags[id]! & LIVE) rows.addStaleMarker(id, time);
      flags[id]! &= ON_LAST_PAGE | ON_THIS_PAGE;
      if (flags[id] !== 0) this.#inUse++;
    }
    return rows;
  }

  addReport(rows: SampleRows, time: number, report: Report): void {
    for (const [id, name] of reportNames.entries()) {
      const value = report[name];
      if (value === undefined) continue;
      rows.addSample(id, value, time);
      this.#known.flags[id] = LIVE;
    }
  }

  /** Returns stale markers for all series, the report's too. */
  endAll(time: number): SampleRows {
    const rows = this.failScrape(time);
    for (const id of reportNames.keys()) if (this.#known.flags[id]! & LIVE) rows.addStaleMarker(id, time);
    return rows;
  }

  /** Forgets the series that have ended, once they are most of the table. This changes the ids. */
  async compact(): Promise<void> {
    const old = this.#known;
    if (old.size <= 3 * this.#inUse + SPARE_SERIES) return;
    const known = this.#newTable();
    for (let id = 0; id < old.size; id++) {
      if (id >= reportNames.length && old.flags[id] === 0) continue;
      known.copyFrom(old, id);
      if (known.size % SERIES_COPIED_AT_ONCE > 0) continue;
      old.labels.settle();
      known.labels.settle();
      await nextTurn();
    }
    known.labels.settle();
    this.#known = known;
  }

  #newTable(): KnownSeries {
    return new KnownSeries((scraped) => {
      normaliseBound(scraped, this.#familyType);
      return seriesLabels(scraped, this.target, this.args);
    });
  }

  #followTypes(scrape: Scrape): void {
    const { describe } = scrape;
    this.#familyType = undefined;
    scrape.describe = (family, key, text) => {
      if (key === "type") this.#familyType = text;
      describe?.(family, key, text);
    };
  }
}
