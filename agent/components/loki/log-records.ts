import type { LabelSet } from "../../../lib/labels/label-set.js";
import { formatLabels, withoutInternalLabels, type Labels } from "../../../lib/labels/labels.js";
import type { LogEntry } from "../../../lib/push/log-entry.js";
import { groupByStream, readPushRequest, writeStream } from "../../../lib/push/loki.js";
import { ProtoWriter } from "../../../lib/push/protobuf.js";
import { compress, uncompress } from "../../../lib/push/snappy.js";
import type { QueueRecord } from "../../queue/record.js";

export const TENANT_LABEL = "__tenant_id__";

/** Far more than Loki takes, and less than a record's key can hold. */
const MAX_TENANT_LENGTH = 1024;

type LogRecord = Omit<QueueRecord, "time">;

const writer = new ProtoWriter();

/** Turns entries into queue records: compressed push requests of one tenant and about `maxBytes` at most. */
export class LogRecordEncoder {
  readonly #wireLabels = new WeakMap<LabelSet, string>();

  constructor(
    private readonly externalLabels: Labels = {},
    private readonly maxBytes = Infinity,
  ) {}

  encode(entries: readonly LogEntry[]): LogRecord[] {
    const records: LogRecord[] = [];
    let [key, items, bytes] = ["", 0, 0];
    const finishRecord = (): void => {
      if (items > 0) records.push({ key, items, rawSize: writer.length, payload: compress(writer.take()) });
      [items, bytes] = [0, 0];
    };

    for (const [labels, stream] of groupByStream(entries)) {
      const tenant = labels.values[TENANT_LABEL]?.slice(0, MAX_TENANT_LENGTH) ?? "";
      if (tenant !== key) finishRecord();
      key = tenant;
      for (let start = 0, end = 0; start < stream.length; start = end) {
        for (; end < stream.length && (items === 0 || bytes + stream[end]!.byteLength <= this.maxBytes); end++) {
          bytes += stream[end]!.byteLength;
          items++;
        }
        if (end > start) writeStream(writer, this.#labelsFor(labels), stream.slice(start, end));
        if (end < stream.length) finishRecord();
      }
    }
    finishRecord();
    return records;
  }

  #labelsFor(labels: LabelSet): string {
    let text = this.#wireLabels.get(labels);
    if (text === undefined) {
      text = formatLabels({ ...this.externalLabels, ...withoutInternalLabels(labels.values) });
      this.#wireLabels.set(labels, text);
    }
    return text;
  }
}

export function halveLogRecord({ payload, key, time }: QueueRecord): QueueRecord[] | undefined {
  const entries = readPushRequest(uncompress(payload));
  if (entries.length < 2) return undefined;
  const halves = [entries.slice(0, entries.length >> 1), entries.slice(entries.length >> 1)];
  return halves.flatMap((half) => new LogRecordEncoder().encode(half)).map((record) => ({ ...record, key, time }));
}
