import type { Labels } from "../../../../lib/labels/labels.js";
import { sumOf } from "../../../../lib/base/group.js";
import { ProtoWriter, varintSize, viewOf, writeVarint } from "../../../../lib/wire/protobuf.js";
import { STALE_MARKER, writeLabels } from "../../../../lib/wire/remote-write.js";
import { isBlank, parseSeriesName, seriesNameEnd } from "./series-name.js";

/** Any time from 1971 to 2109 takes this many bytes. */
const TIME_SIZE = 6;
/** A sample field: its tag and size, then a tag and a double, then a tag and a time. */
const SAMPLE_SIZE = 12 + TIME_SIZE;
const VALUE_FROM_END = 9 + TIME_SIZE;
const ANY_TIME = 2 ** 40;

/** A series of one target, with the offsets of its name and its remote-write encoding in the cache. */
export class Series {
  /** The series that came after it last time, and so most likely will again. */
  next: Series | undefined = undefined;
  /** The number of the last scrape that held it. */
  seenIn = 0;
  /** True if the backend considers it active, so that it needs a stale marker when it disappears. */
  live = false;
  /** A series with its own timestamps gets no stale marker. */
  hasOwnTime = false;
  /** A page repeats an exemplar until there is a newer one, and it must be sent once. */
  lastExemplar = "";

  constructor(
    public nameStart: number,
    readonly nameLength: number,
    public wireStart: number,
    readonly wireLength: number,
  ) {}
}

/**
 * Caches a target's series between scrapes, both as they appear on the page and in remote-write encoding. A page
 * nearly always lists the same series in the same order. So a line costs one comparison of bytes, its value and
 * timestamp overwrite the previous ones, and whole runs of series are copied out at once.
 */
export class SeriesCache {
  all: Series[] = [];
  #names = new ProtoWriter();
  #wire = new ProtoWriter();
  /** Built only when a page's order differs from the last one, and released after that page. */
  #byName?: Map<string, Series>;
  readonly #head = new Series(0, 0, 0, 0);
  #previous = this.#head;
  #page?: { bytes: Buffer; view: DataView };
  /** The stretch of `#wire` that has been written to and not yet copied out. */
  #stretchStart = 0;
  #stretchEnd = 0;
  #time = NaN;
  readonly #timeBytes = viewOf(new Uint8Array(10));

  /** `finalLabels` turns the page's labels into those that are sent. */
  constructor(private readonly finalLabels: (scraped: Map<string, string>) => Labels) {}

  startPage(): void {
    this.#previous = this.#head;
    this.#stretchStart = this.#stretchEnd;
  }

  endPage(): void {
    this.#byName = undefined;
    this.#page = undefined;
  }

  /** The series whose name begins at `start` of the page. */
  find(page: Buffer, start: number): Series {
    let series = this.#previous.next;
    if (!series || !this.#isNamed(series, page, start)) {
      // The most common change is that one series has disappeared, which needs no look-up.
      series = series?.next;
      if (!series || !this.#isNamed(series, page, start)) series = this.#lookUp(page, start);
      this.#previous.next = series;
    }
    this.#previous = series;
    return series;
  }

  /** Adds a sample to `output`, which holds it once `flush` has been called. */
  write(output: ProtoWriter, series: Series, value: number | "stale", timestamp: number): void {
    if (value === "stale" || (timestamp !== this.#time && !this.#setTime(timestamp))) {
      return this.writeWith(output, series, 2, () => {
        output.double(1, value === "stale" ? 0 : value);
        if (value === "stale") STALE_MARKER.copy(output.buffer, output.length - 8);
        output.varint(2, timestamp);
      });
    }
    if (series.wireStart !== this.#stretchEnd) {
      this.flush(output);
      this.#stretchStart = series.wireStart;
    }
    const end = series.wireStart + series.wireLength;
    this.#stretchEnd = end;
    const { view } = this.#wire;
    view.setFloat64(end - VALUE_FROM_END, value, true);
    view.setInt32(end - TIME_SIZE, this.#timeBytes.getInt32(0, true), true);
    view.setInt16(end - 2, this.#timeBytes.getInt16(4, true), true);
  }

  /** Adds the series with some other field than the usual sample. */
  writeWith(output: ProtoWriter, { wireStart, wireLength }: Series, field: number, writeFields: () => void): void {
    this.flush(output);
    const { buffer } = this.#wire;
    // Skip the series' tag and the varint of its length.
    let labelsStart = wireStart + 1;
    while (buffer[labelsStart]! > 127) labelsStart++;
    labelsStart++;
    output.message(1, () => {
      output.raw(buffer, labelsStart, wireStart + wireLength - SAMPLE_SIZE);
      output.message(field, writeFields);
    });
  }

  flush(output: ProtoWriter): void {
    output.raw(this.#wire.buffer, this.#stretchStart, this.#stretchEnd);
    this.#stretchStart = this.#stretchEnd;
  }

  /** Removes all other series, and frees their memory. */
  keepOnly(kept: Series[]): void {
    const names = this.#names.buffer;
    const wire = this.#wire.buffer;
    this.#names = new ProtoWriter(sumOf(kept, ({ nameLength }) => nameLength));
    this.#wire = new ProtoWriter(sumOf(kept, ({ wireLength }) => wireLength));
    this.#head.next = kept[0];
    for (const [index, series] of kept.entries()) {
      const { nameStart, nameLength, wireStart, wireLength } = series;
      series.nameStart = this.#names.length;
      series.wireStart = this.#wire.length;
      series.next = kept[index + 1];
      this.#names.raw(names, nameStart, nameStart + nameLength);
      this.#wire.raw(wire, wireStart, wireStart + wireLength);
    }
    // Both would otherwise hold on to the old buffers.
    this.#names.forgetSource();
    this.#wire.forgetSource();
    this.all = kept;
    this.#byName = undefined;
    this.#stretchStart = 0;
    this.#stretchEnd = 0;
  }

  #setTime(timestamp: number): boolean {
    if (varintSize(timestamp) !== TIME_SIZE) return false;
    this.#time = timestamp;
    writeVarint(new Uint8Array(this.#timeBytes.buffer), 0, timestamp);
    return true;
  }

  #isNamed({ nameStart, nameLength }: Series, page: Buffer, start: number): boolean {
    if (!isBlank(page[start + nameLength])) return false;
    if (this.#page?.bytes !== page) this.#page = { bytes: page, view: viewOf(page) };
    const { view: names } = this.#names;
    const { view } = this.#page;
    let at = 0;
    for (; at + 4 <= nameLength; at += 4)
      if (names.getInt32(nameStart + at, true) !== view.getInt32(start + at, true)) return false;
    for (; at < nameLength; at++) if (names.getUint8(nameStart + at) !== page[start + at]) return false;
    return true;
  }

  #lookUp(page: Buffer, start: number): Series {
    const names = this.#names;
    const wire = this.#wire;
    const nameOf = ({ nameStart, nameLength }: Series): string =>
      names.buffer.toString("latin1", nameStart, nameStart + nameLength);
    this.#byName ??= new Map(this.all.map((series) => [nameOf(series), series]));
    const end = seriesNameEnd(page, start);
    const name = page.toString("latin1", start, end);
    const known = this.#byName.get(name);
    if (known) return known;

    const labels = this.finalLabels(parseSeriesName(page.toString("utf8", start, end)));
    const nameStart = names.length;
    const wireStart = wire.length;
    names.raw(page, start, end);
    wire.message(1, () => {
      writeLabels(wire, labels);
      wire.open(2, SAMPLE_SIZE - 2);
      wire.double(1, 0);
      wire.varint(2, ANY_TIME);
    });
    const series = new Series(nameStart, end - start, wireStart, wire.length - wireStart);
    this.#byName.set(name, series);
    this.all.push(series);
    return series;
  }
}
