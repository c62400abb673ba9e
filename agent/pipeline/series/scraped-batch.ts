import { ProtoWriter } from "../../../lib/wire/protobuf.js";
import type { MetricBatch } from "../metrics.js";
import type { LabelTable } from "./label-table.js";
import type { SampleRows } from "./sample-rows.js";

/** The series that describe a scrape. Their ids are their places here. */
export const reportNames = [
  "up",
  "scrape_duration_seconds",
  "scrape_samples_scraped",
  "scrape_samples_post_metric_relabeling",
  "scrape_series_added",
  "scrape_timeout_seconds",
  "scrape_sample_limit",
  "scrape_body_size_bytes",
] as const;

export interface RowRange {
  rows: SampleRows;
  start: number;
  end: number;
}

/**
 * Samples of a scrape that are not encoded yet. Our own components work on the rows, and can keep what they know of a
 * series under its id in `labels`. Any other receiver reads `request`, which is encoded when it is first read.
 */
export class ScrapedBatch implements MetricBatch {
  declare readonly request: Buffer;
  readonly onlySamples: boolean;
  readonly whenFull = "evict";
  readonly #labels: LabelTable;
  readonly #range: RowRange;
  #request?: Buffer;

  /** `request` is an own property, so that `{ ...batch }` makes a whole, plain batch. */
  static readonly #requestProperty: PropertyDescriptor = {
    enumerable: true,
    get(this: ScrapedBatch): Buffer {
      this.#request ??= this.encodeInto(new ProtoWriter());
      return this.#request;
    },
  };

  constructor(
    labels: LabelTable,
    range: RowRange,
    readonly scrape: MetricBatch["scrape"],
  ) {
    this.#labels = labels;
    this.#range = range;
    this.onlySamples = range.rows.hasOnlySamples;
    Object.defineProperty(this, "request", ScrapedBatch.#requestProperty);
  }

  get labels(): LabelTable {
    return this.#labels;
  }

  /** The series of each row. */
  get ids(): Uint32Array {
    const { rows, start, end } = this.#range;
    return rows.ids.subarray(start, end);
  }

  withLabels(labels: LabelTable): ScrapedBatch {
    return new ScrapedBatch(labels, this.#range, this.scrape);
  }

  /** Returns the request, in bytes that belong to `output`. */
  encodeInto(output: ProtoWriter): Buffer {
    const { rows, start, end } = this.#range;
    rows.write(output, this.#labels, start, end);
    return output.take();
  }
}
