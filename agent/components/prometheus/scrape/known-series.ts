import { withRoom } from "../../../pipeline/series/columns.js";
import { LabelTable } from "../../../pipeline/series/label-table.js";
import { Fingerprint, NOT_FOUND, SeriesIndex } from "../../../pipeline/series/series-index.js";
import type { Labels } from "../../../../lib/labels/labels.js";
import type { PageBytes } from "./page.js";
import { CLOSE, isBlank, parseSeriesName, seriesNameEnd } from "./series-name.js";

/** The flags of a series. With `LIVE`, the backend considers it active, so it needs a stale marker when it disappears. */
export const LIVE = 1;
/** It was on the last page that was read whole. */
export const ON_LAST_PAGE = 2;
export const ON_THIS_PAGE = 4;
/** A series with its own timestamps gets no stale marker. */
export const HAS_OWN_TIME = 8;

const fingerprint = new Fingerprint();

/**
 * A target's series, by id. A page nearly always lists the same series in the same order, so a line is not parsed: it
 * is compared with the series that came next the last time.
 */
export class KnownSeries {
  readonly labels = new LabelTable();
  flags = new Uint8Array(0);
  nameLengths = new Uint32Array(0);
  /**
   * The time of the last exemplar, or its checksum below zero if it had no time. A page repeats an exemplar until there
   * is a newer one, and it must be sent once.
   */
  exemplars = new Float64Array(0);
  readonly #index = new SeriesIndex();
  /** At `id + 1`, the series that followed that one. At 0, the first series of a page. */
  #successors = new Uint32Array(1);
  #previous = -1;

  /** `finalLabels` turns the page's labels into those that are sent. */
  constructor(private readonly finalLabels: (scraped: Map<string, string>) => Labels) {}

  get size(): number {
    return this.#index.size;
  }

  startPage(): void {
    this.#previous = -1;
  }

  /** Returns the series whose name begins at `start`. */
  find(page: PageBytes, start: number): number {
    let id = this.#successors[this.#previous + 1]!;
    if (!this.#isNamed(id, page, start)) {
      id = this.#lookUp(page, start);
      this.#successors[this.#previous + 1] = id;
    }
    this.#previous = id;
    return id;
  }

  /** Adds a series that is on no page. */
  addUnlisted(labels: Labels): number {
    return this.#add({ low: 0, high: 0 }, 0, labels);
  }

  /** Adds a series of another table, under a new id. */
  copyFrom(other: KnownSeries, otherId: number): void {
    const id = this.#add(other.#index.fingerprintOf(otherId), other.nameLengths[otherId]!, other.labels.get(otherId));
    this.flags[id] = other.flags[otherId]!;
    if (other.exemplars[otherId]) this.setExemplar(id, other.exemplars[otherId]);
  }

  setExemplar(id: number, timeOrChecksum: number): void {
    this.exemplars = withRoom(this.exemplars, id + 1);
    this.exemplars[id] = timeOrChecksum;
  }

  #isNamed(id: number, { bytes, view }: PageBytes, start: number): boolean {
    if (id >= this.size) return false;
    const end = start + this.nameLengths[id]!;
    if (end >= bytes.length || !isBlank(bytes[end])) return false;
    // Blanks may stand between a name and its labels, and then this is only the start of another series' name.
    if (bytes[end - 1] !== CLOSE && seriesNameEnd(bytes, start) !== end) return false;
    return this.#index.matches(id, fingerprint.of(view, start, end));
  }

  #lookUp({ bytes, view }: PageBytes, start: number): number {
    const end = seriesNameEnd(bytes, start);
    const id = this.#index.find(fingerprint.of(view, start, end));
    if (id !== NOT_FOUND) return id;
    return this.#add(fingerprint, end - start, this.finalLabels(parseSeriesName(bytes.toString("utf8", start, end))));
  }

  #add(name: Pick<Fingerprint, "low" | "high">, nameLength: number, labels: Labels): number {
    const id = this.#index.add(name);
    this.labels.set(id, labels);
    this.flags = withRoom(this.flags, id + 1);
    this.nameLengths = withRoom(this.nameLengths, id + 1);
    this.nameLengths[id] = nameLength;
    this.#successors = withRoom(this.#successors, id + 2);
    this.#successors[id + 1] = id + 1;
    return id;
  }
}
