import { UserError } from "../../../../lib/errors.js";
import type { Labels } from "../../../../lib/labels/labels.js";
import type { ProtoWriter } from "../../../../lib/push/protobuf.js";
import type { ScrapeArgs } from "./args.js";
import { SeriesCache } from "./series-cache.js";
import { readTextPage } from "./text-page.js";

export interface Page {
  bytes: Buffer;
  contentType: string;
}

export type SeriesRules = Pick<
  ScrapeArgs,
  | "honor_labels"
  | "honor_timestamps"
  | "sample_limit"
  | "label_limit"
  | "label_name_length_limit"
  | "label_value_length_limit"
>;

/** Turns one target's pages into samples, and marks its series stale when they go. */
export class TargetSeries {
  readonly #cache = new SeriesCache((scraped) => this.#finalLabels(scraped));
  #scrapes = 0;

  constructor(
    private readonly targetLabels: Labels,
    private readonly rules: SeriesRules,
  ) {}

  /** Writes the page's samples. If the page is faulty this throws and leaves `output` as it was. */
  append(output: ProtoWriter, page: Page, time: number): { scraped: number; added: number } {
    const cache = this.#cache;
    const { honor_timestamps, sample_limit } = this.rules;
    const scrape = ++this.#scrapes;
    const [known, lengthBefore] = [cache.all.length, output.length];
    let scraped = 0;
    try {
      readTextPage(page.bytes, page.contentType.includes("openmetrics"), cache, (series, value, timestamp) => {
        if (++scraped > sample_limit && sample_limit > 0)
          throw new Error(`more than sample_limit (${sample_limit}) samples`);
        series.hasOwnTime = honor_timestamps && timestamp !== undefined;
        if (series.seenIn === scrape && !series.hasOwnTime) return;
        series.seenIn = scrape;
        cache.write(output, series, value, series.hasOwnTime ? timestamp! : time);
      });
    } catch (error) {
      output.length = lengthBefore;
      throw error;
    }
    const added = cache.all.length - known;
    this.#sweep(output, time, added > 0);
    return { scraped, added };
  }

  /** For a scrape that failed, and for a target that is gone. */
  markAllStale(output: ProtoWriter, time: number): void {
    this.#scrapes++;
    this.#sweep(output, time, false);
  }

  #sweep(output: ProtoWriter, time: number, grown: boolean): void {
    const cache = this.#cache;
    let gone = 0;
    for (const series of cache.all) {
      const present = series.seenIn === this.#scrapes;
      if (series.live && !present) cache.write(output, series, "stale", time);
      series.live = present && !series.hasOwnTime;
      if (!present) gone++;
    }
    if (gone > 0 || grown) cache.keepOnly(cache.all.filter(({ seenIn }) => seenIn === this.#scrapes));
  }

  #finalLabels(scraped: Map<string, string>): Labels {
    for (const [name, value] of Object.entries(this.targetLabels)) {
      const own = scraped.get(name);
      if (this.rules.honor_labels && own !== undefined) continue;
      if (own) {
        let exported = `exported_${name}`;
        while (scraped.get(exported) || Object.hasOwn(this.targetLabels, exported)) exported = `exported_${exported}`;
        scraped.set(exported, own);
      }
      scraped.set(name, value);
    }
    const within = (limit: keyof SeriesRules & `label${string}`, size: number): void => {
      if (this.rules[limit] > 0 && size > this.rules[limit]) throw new UserError(`${limit} is exceeded`);
    };
    const pairs = [...scraped].filter(([, value]) => value !== "");
    within("label_limit", pairs.length);
    for (const [name, value] of pairs) {
      within("label_name_length_limit", Buffer.byteLength(name));
      within("label_value_length_limit", Buffer.byteLength(value));
    }
    return Object.fromEntries(pairs);
  }
}
