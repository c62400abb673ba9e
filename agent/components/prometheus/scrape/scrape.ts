import { crc32 } from "node:zlib";
import { ProtoWriter } from "../../../../lib/wire/protobuf.js";
import { writeLabels, type Metadata } from "../../../../lib/wire/remote-write.js";
import type { SampleRows } from "../../../pipeline/series/sample-rows.js";
import type { ScrapeArgs } from "./args.js";
import { HAS_OWN_TIME, ON_THIS_PAGE, type KnownSeries } from "./known-series.js";
import type { Exemplar, PageBytes, PageVisitor } from "./page.js";
import { seriesNameEnd } from "./series-name.js";

const EXEMPLAR_FIELD = 3;
const HISTOGRAM_FIELD = 4;
/** Prometheus drops a sample that is further ahead, and refuses a whole write that holds one. */
const MAX_AHEAD_MILLIS = 600_000;
/** Stands for each series past `sample_limit`. Those are only counted, so that they take no memory. */
const UNTRACKED = -1;

const writer = new ProtoWriter();

/** Collects what one page holds. Nothing is sent before the page has been read whole, since an error discards it all. */
export class Scrape implements PageVisitor {
  scraped = 0;
  /** How many samples were dropped because their own time is far in the future. */
  tooNew = 0;
  describe: PageVisitor["describe"];
  readonly #sampleLimit: number;
  #untrackedNameLength = 0;

  constructor(
    private readonly known: KnownSeries,
    readonly rows: SampleRows,
    readonly time: number,
    readonly args: ScrapeArgs,
    readonly metadata?: Map<string, Metadata>,
  ) {
    this.#sampleLimit = args.sample_limit || Infinity;
    this.describe = metadata && ((family, key, text) => metadata.set(family, { ...metadata.get(family), [key]: text }));
  }

  get isOverLimit(): boolean {
    return this.scraped > this.#sampleLimit;
  }

  find(page: PageBytes, start: number): number {
    if (this.scraped < this.#sampleLimit) return this.known.find(page, start);
    this.#untrackedNameLength = seriesNameEnd(page.bytes, start) - start;
    return UNTRACKED;
  }

  nameLength(series: number): number {
    return series === UNTRACKED ? this.#untrackedNameLength : this.known.nameLengths[series]!;
  }

  sample(series: number, value: number, timestamp: number | undefined): void {
    const ownTime = this.args.honor_timestamps ? timestamp : undefined;
    if (this.#admit(series, ownTime)) this.rows.addSample(series, value, ownTime ?? this.time);
  }

  histogram(series: number, fields: Buffer, timestamp: number | undefined): void {
    const ownTime = this.args.honor_timestamps ? timestamp : undefined;
    if (!this.#admit(series, ownTime)) return;
    this.#addEncoded(series, HISTOGRAM_FIELD, () => {
      writer.raw(fields);
      writer.varint(15, ownTime ?? this.time);
    });
  }

  exemplar(series: number, exemplar: Exemplar): void {
    const { timestamp } = exemplar;
    if (series === UNTRACKED || (timestamp ?? 0) > this.time + MAX_AHEAD_MILLIS) return;
    const last = this.known.exemplars[series] ?? 0;
    const timeOrChecksum = timestamp ?? -1 - crc32(JSON.stringify(exemplar));
    if (timestamp === undefined ? timeOrChecksum === last : timestamp <= last) return;
    this.known.setExemplar(series, timeOrChecksum);
    this.#addEncoded(series, EXEMPLAR_FIELD, () => {
      writeLabels(writer, exemplar.labels);
      writer.double(2, exemplar.value);
      writer.varint(3, exemplar.timestamp ?? this.time);
    });
  }

  #addEncoded(series: number, field: number, writeFields: () => void): void {
    writer.message(field, writeFields);
    this.rows.addEncoded(series, Buffer.from(writer.take()));
  }

  /** Returns whether to send a sample. If a page lists a series twice with no timestamp, the first value counts. */
  #admit(series: number, ownTime: number | undefined): boolean {
    this.scraped++;
    if (series === UNTRACKED) return false;
    const hasOwnTime = ownTime !== undefined;
    if (hasOwnTime && ownTime > this.time + MAX_AHEAD_MILLIS) {
      this.tooNew++;
      return false;
    }
    const { flags } = this.known;
    const before = flags[series]!;
    flags[series] = (hasOwnTime ? before | HAS_OWN_TIME : before & ~HAS_OWN_TIME) | ON_THIS_PAGE;
    return hasOwnTime || !(before & ON_THIS_PAGE);
  }
}
