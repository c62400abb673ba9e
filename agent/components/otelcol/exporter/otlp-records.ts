// A record holds an uncompressed protobuf request, and its key the client's headers that `auth` needs, as JSON.
import { groupBy } from "../../../../lib/base/group.js";
import {
  dataOf,
  type DataPoint,
  type LogRecord,
  type Metric,
  type OtlpRequest,
} from "../../../../lib/wire/otlp/model.js";
import type { Items, Signal } from "../../../../lib/wire/otlp/model.js";
import { Telemetry } from "../../../../lib/wire/otlp/telemetry.js";
import { millisOf } from "../../../../lib/wire/otlp/values.js";
import { BYTES, ProtoReader, tag } from "../../../../lib/wire/protobuf.js";
import type { Item, RecordCodec } from "../../../queue/destination.js";
import type { NewRecord, QueueRecord } from "../../../queue/record.js";
import { LOG_REORDER_WINDOW_MILLIS } from "../../../kit/writers/log-records.js";

/** Under gRPC's usual limit of 4 MiB, which also holds inside Loki. */
export const MAX_REQUEST_BYTES = 3 << 20;

type ResourceGroup = OtlpRequest<Items[Signal]>["resources"][number];

interface OtlpItem extends Item {
  group: ResourceGroup;
  scoped: ResourceGroup["scopes"][number];
  item: Items[Signal];
  /** For a metric, the one point of it. */
  point?: DataPoint;
}

const reorderWindows: Record<Signal, number> = { logs: LOG_REORDER_WINDOW_MILLIS, metrics: 0, traces: Infinity };

/** Splits a request into records of a size that servers accept. */
export function toRecords(data: Telemetry, key: string): NewRecord[] {
  const record = recordOf(data, key);
  if (record.rawSize <= MAX_REQUEST_BYTES || data.count <= 1) return [record];
  const parts = Math.ceil(record.rawSize / MAX_REQUEST_BYTES);
  return data.split(Math.ceil(data.count / parts)).flatMap((part) => toRecords(part, key));
}

function recordOf({ signal, bytes, count }: Telemetry, key: string): NewRecord {
  return { payload: bytes, key, items: count, rawSize: signal === "logs" ? expandedSize(bytes) : bytes.length };
}

const CHILDREN = tag(2, BYTES);

/** Loki copies the attributes of the resource and the scope onto every log record, and limits the size after that. */
function expandedSize(request: Buffer): number {
  let size = request.length;
  for (const resources = new ProtoReader(request); resources.next();) {
    if (resources.tag !== tag(1, BYTES)) continue;
    let resourceBytes = 0;
    let resourceRecords = 0;
    for (const field = resources.message(); field.next();) {
      if (field.tag !== CHILDREN) {
        resourceBytes += field.end - field.start;
        continue;
      }
      let scopeBytes = 0;
      let scopeRecords = 0;
      for (const inner = field.message(); inner.next();) {
        if (inner.tag === CHILDREN) scopeRecords++;
        else scopeBytes += inner.end - inner.start;
      }
      size += scopeBytes * scopeRecords;
      resourceRecords += scopeRecords;
    }
    size += resourceBytes * resourceRecords;
  }
  return size;
}

export function otlpCodec(signal: Signal): RecordCodec<OtlpItem> {
  return {
    reorderWindowMillis: reorderWindows[signal],
    tenantOf: ({ key }) => key,
    unpack: (record) => unpack(signal, record),
    pack: (items) => recordOf(Telemetry.of(signal, toRequest(items)), items[0]!.record.key),
  };
}

function unpack(signal: Signal, record: QueueRecord): OtlpItem[] {
  const data = Telemetry.fromProtobuf(signal, record.payload);
  // An average is used, since the exact size would require encoding each item.
  const size = recordOf(data, record.key).rawSize / data.count;
  const items: OtlpItem[] = [];
  for (const group of data.request.resources) {
    const resource = signal === "traces" ? "" : `${record.key} ${JSON.stringify(group.resource)}`;
    for (const scoped of group.scopes) {
      for (const item of scoped.items) {
        const common = { record, size, group, scoped, item };
        if (signal !== "metrics") {
          const { timeUnixNano, observedTimeUnixNano } = item as LogRecord;
          items.push({ ...common, stream: resource, time: millisOf(timeUnixNano) || millisOf(observedTimeUnixNano) });
          continue;
        }
        for (const point of dataOf(item as Metric)?.data.dataPoints ?? []) {
          const stream = `${resource} ${(item as Metric).name} ${JSON.stringify(point.attributes)}`;
          items.push({ ...common, point, stream, time: millisOf(point.timeUnixNano) });
        }
      }
    }
  }
  return items;
}

/** Regroups items by resource and scope. A stream's items arrive in request order, which the grouping keeps. */
function toRequest(items: readonly OtlpItem[]): OtlpRequest<Items[Signal]> {
  const resources = [...groupBy(items, ({ group }) => group)].map(([group, ofResource]) => ({
    ...group,
    scopes: [...groupBy(ofResource, ({ scoped }) => scoped)].map(([scoped, ofScope]) => ({
      ...scoped,
      items: [...groupBy(ofScope, ({ item }) => item)].map(([item, points]) => withPoints(item, points)),
    })),
  }));
  return { resources };
}

function withPoints(item: Items[Signal], points: readonly OtlpItem[]): Items[Signal] {
  const metric = points[0]!.point && dataOf(item as Metric);
  return metric ? { ...item, [metric.kind]: { ...metric.data, dataPoints: points.map(({ point }) => point) } } : item;
}
