import type { Labels } from "../../../../lib/labels/labels.js";

export interface Exemplar {
  labels: Labels;
  value: number;
  timestamp: number | undefined;
}

/** A piece of a page, with a view of the same bytes. */
export interface PageBytes {
  bytes: Buffer;
  view: DataView;
}

/**
 * Receives the content of a scraped page, in any format. Timestamps are Unix milliseconds, or undefined if the page has
 * none.
 */
export interface PageVisitor {
  /** Returns the id of the series whose text-format name begins at `start`. */
  find(page: PageBytes, start: number): number;
  nameLength(series: number): number;
  sample(series: number, value: number, timestamp: number | undefined): void;
  /** `fields` are those of a remote-write histogram, without its timestamp. */
  histogram(series: number, fields: Buffer, timestamp: number | undefined): void;
  exemplar(series: number, exemplar: Exemplar): void;
  /** Absent when metadata is not wanted this time. */
  describe?: (family: string, key: "type" | "help" | "unit", text: string) => void;
}

/** Parses a page piece by piece, so that the whole page is never in memory. */
export interface PageReader {
  /** Reads the entries that are whole, and returns their size. The caller passes the rest again, with more after it. */
  read(bytes: Buffer, isLast: boolean): number;
}
