// A record holds an uncompressed protobuf request, and its key the route, as JSON.
import { groupBy } from "../../../../lib/base/group.js";
import { fieldsOf, type Branch, type Leaf } from "../../../../lib/wire/otlp/leaves.js";
import { pointAttributesField } from "../../../../lib/wire/otlp/metric-codec.js";
import type { Signal } from "../../../../lib/wire/otlp/model.js";
import { expandedSizeOf, Telemetry } from "../../../../lib/wire/otlp/telemetry.js";
import { millisOf } from "../../../../lib/wire/otlp/values.js";
import type { Item, RecordCodec } from "../../../queue/destination.js";
import type { NewRecord, QueueRecord } from "../../../queue/record.js";
import { LOG_REORDER_WINDOW_MILLIS } from "../../../kit/writers/log-records.js";

/** Under gRPC's usual limit of 4 MiB, which also holds inside Loki. */
export const MAX_REQUEST_BYTES = 3 << 20;

interface OtlpItem extends Item {
  leaf: Leaf;
}

const reorderWindows: Record<Signal, number> = { logs: LOG_REORDER_WINDOW_MILLIS, metrics: 0, traces: Infinity };

/** Splits a request into records of a size that servers accept. */
export function toRecords(data: Telemetry, key: string, maxBytes = MAX_REQUEST_BYTES): NewRecord[] {
  const record = recordOf(data, key);
  if (record.rawSize <= maxBytes || data.count <= 1) return [record];
  const parts = Math.ceil(record.rawSize / maxBytes);
  return data.split(Math.ceil(data.count / parts)).flatMap((part) => toRecords(part, key, maxBytes));
}

/** Loki copies the attributes of the resource and the scope onto every log record, and limits the size after that. */
function recordOf(data: Telemetry, key: string): NewRecord {
  const { signal, bytes, count } = data;
  const rawSize = signal === "logs" ? Math.max(data.expandedSize, bytes.length) : bytes.length;
  return { payload: bytes, key, items: count, rawSize };
}

export function otlpCodec(signal: Signal): RecordCodec<OtlpItem> {
  return {
    reorderWindowMillis: reorderWindows[signal],
    tenantOf: ({ key }) => key,
    unpack: (record) => unpack(signal, record),
    pack(items) {
      const leaves = items.map(({ leaf }) => leaf);
      return recordOf(Telemetry.ofLeaves(signal, byParent(leaves)), items[0]!.record.key);
    },
  };
}

/** Brings together the leaves of each parent. A stream's items arrive in request order, which this keeps. */
function byParent(leaves: readonly Leaf[]): Leaf[] {
  return [...groupBy(leaves, ({ branches }) => branches).values()].flat();
}

function unpack(signal: Signal, record: QueueRecord): OtlpItem[] {
  const names = new Map<Branch, string>();
  const nameOf = (branch: Branch): string => {
    if (!names.has(branch)) names.set(branch, record.key + branch.header.toString("latin1"));
    return names.get(branch)!;
  };
  return Array.from(Telemetry.ofValid(signal, record.payload, record.items).leaves(), (leaf): OtlpItem => {
    const averageSize = record.payload.length / record.items;
    if (signal === "traces") return { record, leaf, size: averageSize, stream: "", time: 0 };
    const resource = nameOf(leaf.branches[0]!);
    if (signal === "logs") return { record, leaf, size: expandedSizeOf(leaf), stream: resource, time: timeOfLog(leaf) };
    const { attributes, time } = surveyPoint(leaf);
    return { record, leaf, size: averageSize, stream: resource + nameOf(leaf.branches[2]!) + attributes, time };
  });
}

function timeOfLog(leaf: Leaf): number {
  let time = 0;
  let observedTime = 0;
  const fields = fieldsOf(leaf);
  while (fields.next()) {
    if (fields.field === 1) time = millisOf(fields.fixed64());
    else if (fields.field === 11) observedTime = millisOf(fields.fixed64());
  }
  return time || observedTime;
}

function surveyPoint(leaf: Leaf): { attributes: string; time: number } {
  const attributesField = pointAttributesField(leaf.branches.at(-1)!.field);
  const point = { attributes: "", time: 0 };
  const fields = fieldsOf(leaf);
  while (fields.next()) {
    if (fields.field === 3) point.time = millisOf(fields.fixed64());
    else if (fields.field === attributesField) point.attributes += fields.slice().toString("latin1");
  }
  return point;
}
