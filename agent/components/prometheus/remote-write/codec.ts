import { groupBy } from "../../../../lib/base/group.js";
import { BYTES, ProtoReader, ProtoWriter, tag, VARINT } from "../../../../lib/wire/protobuf.js";
import { compress, uncompress } from "../../../../lib/wire/snappy.js";
import type { Item, RecordCodec } from "../../../queue/destination.js";
import type { NewRecord, QueueRecord } from "../../../queue/record.js";
import { contentsOf, EXEMPLAR, HISTOGRAM, SAMPLE, type Contents } from "./records.js";

/** A sample, histogram or exemplar as it is encoded. Its `stream` is its series' encoded labels, as Latin-1 text. */
interface MetricItem extends Item {
  tag: number;
  request: Buffer;
  start: number;
  end: number;
}

const LABEL = tag(1, BYTES);
const SAMPLE_TIME = tag(2, VARINT);
const HISTOGRAM_TIME = tag(15, VARINT);

const writer = new ProtoWriter();

export const metricCodec: RecordCodec<MetricItem> = {
  reorderWindowMillis: 0,
  tenantOf: () => "",

  unpack(record: QueueRecord): MetricItem[] {
    const request = uncompress(record.payload);
    const items: MetricItem[] = [];
    for (const series = new ProtoReader(request); series.next();) {
      // Our sources all write the labels first.
      let labelsEnd = series.start;
      let stream: string | undefined;
      let counted = series.fieldStart;
      let time = 0;
      for (const field = series.message(); field.next();) {
        const { fieldStart: start, end } = field;
        if (field.tag === LABEL) labelsEnd = end;
        if (field.tag !== SAMPLE && field.tag !== HISTOGRAM && field.tag !== EXEMPLAR) continue;
        stream ??= request.toString("latin1", series.start, labelsEnd);
        // An exemplar stays with the sample before it.
        if (field.tag !== EXEMPLAR) time = timeOf(field);
        items.push({ record, stream, time, size: end - counted, tag: field.tag, request, start, end });
        counted = end;
      }
    }
    return items;
  },

  pack(items: readonly MetricItem[]): NewRecord {
    const contents: Contents = { scrape: sharedScrape(items) };
    for (const [labels, ofSeries] of groupBy(items, ({ stream }) => stream)) {
      const series = writer.begin(1);
      writer.reserve(labels.length);
      writer.length += writer.buffer.write(labels, writer.length, "latin1");
      for (const item of ofSeries) {
        writer.raw(item.request, item.start, item.end);
        if (item.tag === EXEMPLAR) contents.exemplars = (contents.exemplars ?? 0) + 1;
        if (item.tag === HISTOGRAM) contents.histograms = (contents.histograms ?? 0) + 1;
      }
      writer.end(series);
    }
    const rawSize = writer.length;
    return { key: JSON.stringify(contents), items: items.length, rawSize, payload: compress(writer.take()) };
  },

  /**
   * Targets share no series, and neither do the records of one scrape. Pushed samples may, so they stay in one group.
   */
  independentGroups(records: readonly QueueRecord[]): QueueRecord[][] {
    const bySource = groupBy(records, (record) => contentsOf(record).scrape?.source);
    return [...bySource].flatMap(([source, group]) => {
      const time = contentsOf(group[0]!).scrape?.time;
      const isOneScrape = source !== undefined && group.every((record) => contentsOf(record).scrape?.time === time);
      return isOneScrape ? group.map((record) => [record]) : [group];
    });
  },
};

function sharedScrape(items: readonly MetricItem[]): Contents["scrape"] {
  const { record } = items[0]!;
  return items.every((item) => item.record.key === record.key) ? contentsOf(record).scrape : undefined;
}

function timeOf(field: ProtoReader): number {
  const wanted = field.tag === SAMPLE ? SAMPLE_TIME : HISTOGRAM_TIME;
  for (const inner = field.message(); inner.next();) if (inner.tag === wanted) return inner.value;
  return 0;
}
