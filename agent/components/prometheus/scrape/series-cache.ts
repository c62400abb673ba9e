import type { Labels } from "../../../../lib/labels/labels.js";
import { FIXED64, ProtoWriter, tag, VARINT, varintSize, writeVarint } from "../../../../lib/push/protobuf.js";
import { STALE_MARKER, writeLabels } from "../../../../lib/push/remote-write.js";
import { isBlank, parseSeriesName, seriesNameEnd } from "./series-name.js";

/** A series of one target. In the arena its name as the page spells it is followed by its encoded labels. */
export class Series {
  /** The series that came after it last time, and so most likely will again. */
  next: Series | undefined = undefined;
  /** The number of the last scrape that held it. */
  seenIn = 0;
  /** Whether a backend takes it to be present, so that it needs a stale marker when it goes. */
  live = false;
  /** A series that brings its own times gets no stale marker. */
  hasOwnTime = false;
  /** A page repeats an exemplar until there is a newer one, and it must be sent once. */
  lastExemplar = "";

  constructor(
    public start: number,
    readonly nameLength: number,
    readonly labelsLength: number,
    /** Another series whose name has the same hash. */
    public collision: Series | undefined,
  ) {}
}

/**
 * Remembers a target's series from one scrape to the next. A page nearly always lists the same series in the
 * same order, so a line costs one comparison of bytes and one copy, with no parsing, hashing or allocation.
 */
export class SeriesCache {
  all: Series[] = [];
  #arena = new ProtoWriter();
  #byHash = new Map<number, Series>();
  readonly #head = new Series(0, 0, 0, undefined);
  #previous = this.#head;

  /** `finalLabels` turns the page's labels into those that are sent. */
  constructor(private readonly finalLabels: (scraped: Map<string, string>) => Labels) {}

  startPage(): void {
    this.#previous = this.#head;
  }

  /** The series whose name begins at `start` of the page. */
  find(page: Buffer, start: number): Series {
    let series = this.#previous.next;
    if (!series || !isBlank(page[start + series.nameLength]) || !this.#isNamed(series, page, start)) {
      series = this.#previous.next = this.#lookUp(page, start, seriesNameEnd(page, start));
    }
    return (this.#previous = series);
  }

  /** Writes one sample of a series as a remote-write series. */
  write(output: ProtoWriter, series: Series, value: number | "stale", timestamp: number): void {
    const sampleSize = 10 + varintSize(timestamp);
    const labelsStart = series.start + series.nameLength;
    output.open(1, series.labelsLength + 2 + sampleSize);
    output.raw(this.#arena.buffer, labelsStart, labelsStart + series.labelsLength);
    output.open(2, sampleSize);
    const { buffer, length } = output;
    buffer[length] = tag(1, FIXED64);
    if (value === "stale") STALE_MARKER.copy(buffer, length + 1);
    else buffer.writeDoubleLE(value, length + 1);
    buffer[length + 9] = tag(2, VARINT);
    output.length = writeVarint(buffer, length + 10, timestamp);
  }

  /** Writes a remote-write series that holds something other than a float sample. */
  writeWith(output: ProtoWriter, { start, nameLength, labelsLength }: Series, writeContent: () => void): void {
    output.message(1, () => {
      output.raw(this.#arena.buffer, start + nameLength, start + nameLength + labelsLength);
      writeContent();
    });
  }

  /** Forgets all other series, and frees their room. */
  keepOnly(kept: Series[]): void {
    const old = this.#arena.buffer;
    this.#arena = new ProtoWriter(kept.reduce((sum, series) => sum + series.nameLength + series.labelsLength, 0));
    this.#byHash = new Map();
    this.#head.next = kept[0];
    for (const [index, series] of kept.entries()) {
      const { start, nameLength, labelsLength } = series;
      const hash = hashOf(old, start, start + nameLength);
      Object.assign(series, { start: this.#arena.length, next: kept[index + 1], collision: this.#byHash.get(hash) });
      this.#arena.raw(old, start, start + nameLength + labelsLength);
      this.#byHash.set(hash, series);
    }
    this.all = kept;
  }

  #isNamed({ start: own, nameLength }: Series, page: Buffer, start: number): boolean {
    const arena = this.#arena.buffer;
    // Neighbouring series differ near their ends.
    for (let at = nameLength - 1; at >= 0; at--) if (arena[own + at] !== page[start + at]) return false;
    return true;
  }

  #lookUp(page: Buffer, start: number, end: number): Series {
    const hash = hashOf(page, start, end);
    for (let known = this.#byHash.get(hash); known; known = known.collision) {
      if (known.nameLength === end - start && this.#isNamed(known, page, start)) return known;
    }
    const labels = this.finalLabels(parseSeriesName(page.toString("utf8", start, end)));
    const arena = this.#arena;
    const own = arena.length;
    arena.raw(page, start, end);
    writeLabels(arena, labels);
    const series = new Series(own, end - start, arena.length - own - (end - start), this.#byHash.get(hash));
    this.#byHash.set(hash, series);
    this.all.push(series);
    return series;
  }
}

/** FNV-1a, cut to a size that the engine holds without boxing. */
function hashOf(bytes: Buffer, start: number, end: number): number {
  let hash = 0x811c9dc5;
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ bytes[at]!, 0x01000193);
  return hash >>> 2;
}
