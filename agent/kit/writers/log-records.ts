import { groupBy } from "../../../lib/base/group.js";
import type { LabelSet } from "../../../lib/labels/label-set.js";
import { formatLokiStream, withoutInternalLabels, type Labels } from "../../../lib/labels/labels.js";
import type { LogEntry } from "../../../lib/wire/log-entry.js";
import { groupByStream, writeEntry } from "../../../lib/wire/loki.js";
import { BYTES, ProtoReader, ProtoWriter, tag, VARINT } from "../../../lib/wire/protobuf.js";
import { compress, uncompress } from "../../../lib/wire/snappy.js";
import type { Item, RecordCodec } from "../../queue/destination.js";
import type { NewRecord, QueueRecord } from "../../queue/record.js";

export const TENANT_LABEL = "__tenant_id__";

/** This is far more than Loki accepts, and less than a record's key can hold. */
const MAX_TENANT_LENGTH = 1024;
/** The most that the length of a stream's message adds once it is known. */
const LENGTH_BYTES = 3;

const writer = new ProtoWriter();

function takeRecord(key: string, items: number): NewRecord {
  return { key, items, rawSize: writer.length, payload: compress(writer.take()) };
}

/** Turns entries into queue records: compressed push requests of one tenant, each `maxBytes` at most when uncompressed. */
export class LogRecordEncoder {
  readonly #wireLabels = new WeakMap<LabelSet, string>();

  constructor(
    private readonly externalLabels: Labels = {},
    private readonly maxBytes = Infinity,
  ) {}

  encode(entries: readonly LogEntry[]): NewRecord[] {
    const records: NewRecord[] = [];
    const tenantOf = ([labels]: [LabelSet, LogEntry[]]): string =>
      labels.values[TENANT_LABEL]?.slice(0, MAX_TENANT_LENGTH) ?? "";
    for (const [tenant, streams] of groupBy(groupByStream(entries), tenantOf)) {
      let items = 0;
      for (const [labels, stream] of streams) {
        let next = 0;
        while (next < stream.length) {
          const written = this.#writeStream(labels, stream, next);
          next += written;
          items += written;
          if (next === stream.length) break;
          records.push(takeRecord(tenant, items));
          items = 0;
        }
      }
      records.push(takeRecord(tenant, items));
    }
    return records;
  }

  /** Writes as many entries from `first` on as the record has room for, and returns how many. An empty record takes any one. */
  #writeStream(labels: LabelSet, entries: readonly LogEntry[], first: number): number {
    const lengthBefore = writer.length;
    const start = writer.begin(1);
    writer.string(1, this.#labelsFor(labels));
    let next = first;
    for (; next < entries.length; next++) {
      const entryStart = writer.length;
      writeEntry(writer, entries[next]!);
      if (writer.length + LENGTH_BYTES <= this.maxBytes || (lengthBefore === 0 && next === first)) continue;
      writer.length = entryStart;
      break;
    }
    if (next > first) writer.end(start);
    else writer.length = lengthBefore;
    return next - first;
  }

  #labelsFor(labels: LabelSet): string {
    let text = this.#wireLabels.get(labels);
    if (text === undefined) {
      text = formatLokiStream({ ...this.externalLabels, ...withoutInternalLabels(labels.values) });
      this.#wireLabels.set(labels, text);
    }
    return text;
  }
}

/** An entry as it is encoded: the bytes of `request` from `start` to `end`. */
export interface LogItem extends Item {
  labels: string;
  request: Buffer;
  start: number;
  end: number;
}

const LABELS = tag(1, BYTES);
const ENTRY = tag(2, BYTES);
const TIME = tag(1, BYTES);
const SECONDS = tag(1, VARINT);

/** Loki refuses an entry that is an hour older than its stream's newest. */
export const LOG_REORDER_WINDOW_MILLIS = 30 * 60_000;

export const logCodec: RecordCodec<LogItem> = {
  reorderWindowMillis: LOG_REORDER_WINDOW_MILLIS,
  tenantOf: ({ key }) => key,

  unpack(record: QueueRecord): LogItem[] {
    const request = uncompress(record.payload);
    const items: LogItem[] = [];
    const streams = new ProtoReader(request);
    while (streams.next()) {
      let labels = "";
      let stream = "";
      // The encoder writes the labels first, and their size counts towards the first entry.
      let counted = streams.fieldStart;
      const field = streams.message();
      while (field.next()) {
        if (field.tag === LABELS) {
          labels = field.string();
          stream = `${record.key} ${labels}`;
        } else if (field.tag === ENTRY) {
          const { fieldStart: start, end } = field;
          items.push({ record, stream, labels, request, start, end, size: end - counted, time: timeOf(field) });
          counted = end;
        }
      }
    }
    return items;
  },

  pack(items: readonly LogItem[]): NewRecord {
    for (const [labels, entries] of groupBy(items, (item) => item.labels)) {
      writer.message(1, () => {
        writer.string(1, labels);
        for (const { request, start, end } of entries) writer.raw(request, start, end);
      });
    }
    return takeRecord(items[0]!.record.key, items.length);
  },
};

/** Returns an entry's time in milliseconds, rounded down to the second. The sender needs no more. */
function timeOf(entry: ProtoReader): number {
  const field = entry.message();
  if (!field.next() || field.tag !== TIME) return 0;
  const part = field.message();
  return part.next() && part.tag === SECONDS ? part.value * 1000 : 0;
}
