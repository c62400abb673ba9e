import { crc32 } from "node:zlib";
import { ProtoWriter } from "../../../../lib/wire/protobuf.js";
import { writeLabels, type Metadata } from "../../../../lib/wire/remote-write.js";
import type { SampleRows } from "../../../pipeline/series/sample-rows.js";
import type { ScrapeArgs } from "./args.js";
import { HAS_OWN_TIME, ON_THIS_PAGE, type KnownSeries } from "./known-series.js";
import type { Exemplar, PageBytes, PageVisitor } from "./page.js";

const EXEMPLAR_FIELD = 3;
const HISTOGRAM_FIELD = 4;

const writer = new ProtoWriter();

/** Collects what one page holds. Nothing is sent before the page has been read whole, since an error discards it all. */
export class Scrape implements PageVisitor {
  scraped = 0;
  describe: PageVisitor["describe"];

  constructor(
    private readonly known: KnownSeries,
    readonly rows: SampleRows,
    readonly time: number,
    readonly args: ScrapeArgs,
    readonly metadata?: Map<string, Metadata>,
  ) {
    this.describe = metadata && ((family, key, text) => metadata.set(family, { ...metadata.get(family), [key]: text }));
  }

  find(page: PageBytes, start: number): number {
    return this.known.find(page, start);
  }

  nameLength(series: number): number {
    return this.known.nameLengths[series]!;
  }

  sample(series: number, value: number, timestamp: number | undefined): void {
    const ownTime = this.args.honor_timestamps ? timestamp : undefined;
    if (this.#admit(series, ownTime !== undefined)) this.rows.addSample(series, value, ownTime ?? this.time);
  }

  histogram(series: number, fields: Buffer, timestamp: number | undefined): void {
    const ownTime = this.args.honor_timestamps ? timestamp : undefined;
    if (!this.#admit(series, ownTime !== undefined)) return;
    this.#addEncoded(series, HISTOGRAM_FIELD, () => {
      writer.raw(fields);
      writer.varint(15, ownTime ?? this.time);
    });
  }

  exemplar(series: number, exemplar: Exemplar): void {
    const checksum = crc32(JSON.stringify(exemplar));
    if (checksum === this.known.exemplars[series]) return;
    this.known.setExemplar(series, checksum);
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

  /** Returns false for a duplicate. If a page lists a series twice with one timestamp, the first value counts. */
  #admit(series: number, hasOwnTime: boolean): boolean {
    const limit = this.args.sample_limit;
    const { flags } = this.known;
    const before = flags[series]!;
    this.scraped++;
    if (limit > 0 && this.scraped > limit) throw new Error(`more than sample_limit (${limit}) samples`);
    flags[series] = (hasOwnTime ? before | HAS_OWN_TIME : before & ~HAS_OWN_TIME) | ON_THIS_PAGE;
    return hasOwnTime || !(before & ON_THIS_PAGE);
  }
}
