import { BYTES, ProtoReader, ProtoWriter, tag } from "../../../../lib/wire/protobuf.js";
import { compress } from "../../../../lib/wire/snappy.js";
import type { MetricBatch } from "../../../pipeline/metrics.js";
import { ScrapedBatch } from "../../../pipeline/series/scraped-batch.js";
import type { NewRecord, QueueRecord } from "../../../queue/record.js";

export const SERIES = tag(1, BYTES);
export const METADATA = tag(3, BYTES);
export const SAMPLE = tag(2, BYTES);
export const EXEMPLAR = tag(3, BYTES);
export const HISTOGRAM = tag(4, BYTES);

/** What a record holds. It is the record's key, as JSON, so the sender can plan without unpacking anything. */
export interface Contents {
  scrape?: MetricBatch["scrape"];
  exemplars?: number;
  histograms?: number;
}

let last: { key: string; contents: Contents } = { key: "", contents: {} };

/** Parses a record's key. The records of one scrape arrive together and share a key, so the last result is cached. */
export function contentsOf({ key }: Pick<QueueRecord, "key">): Readonly<Contents> {
  if (key !== last.key) last = { key, contents: key ? (JSON.parse(key) as Contents) : {} };
  return last.contents;
}

const encoded = new ProtoWriter();
const seriesOnly = new ProtoWriter();

/** Splits a batch into compressed requests of about `maxItems` at most. Metadata is passed to `onMetadata` instead. */
export function toRecords(
  batch: Omit<MetricBatch, "whenFull">,
  maxItems: number,
  onMetadata?: (field: ProtoReader) => void,
): NewRecord[] {
  const { scrape, onlySamples } = batch;
  // Even parts pack into requests better than full ones and a small rest.
  const rows = batch instanceof ScrapedBatch ? batch.ids.length : maxItems;
  const partItems = Math.ceil(rows / Math.ceil(rows / maxItems));
  let request = batch instanceof ScrapedBatch ? batch.encodeInto(encoded) : batch.request;
  if (!onlySamples) {
    for (const fields = new ProtoReader(request); fields.next();) {
      if (fields.tag === SERIES) seriesOnly.raw(request, fields.fieldStart, fields.end);
      else if (fields.tag === METADATA) onMetadata?.(fields);
    }
    request = seriesOnly.take();
  }
  const records: NewRecord[] = [];
  let start = 0;
  let items = 0;
  let contents: Contents = { scrape };
  for (const series = new ProtoReader(request); series.next();) {
    items += onlySamples ? 1 : tally(series.message(), contents);
    if (items < partItems && series.end < request.length) continue;
    const payload = compress(request.subarray(start, series.end));
    records.push({ key: JSON.stringify(contents), items, rawSize: series.end - start, payload });
    start = series.end;
    items = 0;
    contents = { scrape };
  }
  return records;
}

function tally(fields: ProtoReader, contents: Contents): number {
  let items = 0;
  while (fields.next()) {
    if (fields.tag === EXEMPLAR) contents.exemplars = (contents.exemplars ?? 0) + 1;
    else if (fields.tag === HISTOGRAM) contents.histograms = (contents.histograms ?? 0) + 1;
    else if (fields.tag !== SAMPLE) continue;
    items++;
  }
  return items;
}

export interface Counts {
  samples: number;
  exemplars: number;
  histograms: number;
}

export function countsOf(records: readonly NewRecord[]): Counts {
  const counts = { samples: 0, exemplars: 0, histograms: 0 };
  for (const record of records) {
    const { exemplars = 0, histograms = 0 } = contentsOf(record);
    counts.samples += record.items - exemplars - histograms;
    counts.exemplars += exemplars;
    counts.histograms += histograms;
  }
  return counts;
}

/** The request without these fields of its series, and without the series that then hold nothing. */
export function withoutFields(request: Buffer, unwanted: readonly number[]): Buffer {
  const output = new ProtoWriter(request.length);
  for (const series = new ProtoReader(request); series.next();) {
    const lengthBefore = output.length;
    let holdsData = false;
    output.message(1, () => {
      for (const fields = series.message(); fields.next();) {
        if (unwanted.includes(fields.tag)) continue;
        holdsData ||= fields.tag >= SAMPLE;
        output.raw(request, fields.fieldStart, fields.end);
      }
    });
    if (!holdsData) output.length = lengthBefore;
  }
  return output.take();
}
