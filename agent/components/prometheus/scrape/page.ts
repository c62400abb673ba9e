import type { Labels } from "../../../../lib/labels/labels.js";
import type { Series } from "./series-cache.js";

export interface Exemplar {
  labels: Labels;
  value: number;
  timestamp: number | undefined;
}

/**
 * Receives the content of a scraped page, in any format. Timestamps are Unix milliseconds, or undefined if the page has
 * none.
 */
export interface PageVisitor {
  /** Returns the series whose text-format name begins at `start` and is followed by a space or tab. */
  find(bytes: Buffer, start: number): Series;
  sample(series: Series, value: number, timestamp: number | undefined): void;
  /** `fields` are those of a remote-write histogram, without its timestamp. */
  histogram(series: Series, fields: Buffer, timestamp: number | undefined): void;
  exemplar(series: Series, exemplar: Exemplar): void;
  /** Absent when metadata is not wanted this time. */
  describe?: (family: string, key: "type" | "help" | "unit", text: string) => void;
}

/** A reader pauses after about this much of a page, so that a huge one does not hold up other work. */
export const SLICE_BYTES = 1 << 20;
