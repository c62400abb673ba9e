// Lays a round's records out as requests in lanes. Lanes run side by side, and each sends its requests in order.
// The same records and plan always give the same requests, so after a kill each is either wholly new or a plain repeat.
import { setImmediate as nextTurn } from "node:timers/promises";
import { groupBy, sumOf } from "../../lib/base/group.js";
import { repack, type Item, type RecordCodec } from "./destination.js";
import { countBytes, countItems, type QueueRecord } from "./record.js";

export interface RequestLimits {
  maxBytes: number;
  maxItems: number;
}

export interface Plan extends RequestLimits {
  /** The most lanes for one tenant. */
  width: number;
  /** Whether it is worth unpacking the records to spread their streams over the lanes. */
  byStream: boolean;
  /** Whether one busy stream may be in several lanes, where the backend puts it back in order. */
  overlap: boolean;
  /** Set for a replay that may mix repeated items with new ones. No part of it is given up without a search. */
  isExhaustive?: boolean;
}

/** Records that travel together. */
export type Request = QueueRecord[];
export type Lane = Request[];

/** A round that will be regrouped is not filled to the brim, since streams do not divide evenly among its lanes. */
const REGROUPED_FILL = 0.9;

/** Measures a round as it is gathered. It holds one request for each lane. */
export class RoundSize {
  #requests = 0;
  #last = { bytes: 0, items: 0 };
  /** In requests. */
  #total = 0;

  constructor(readonly plan: Plan) {}

  get fillsARequest(): boolean {
    return this.#total >= 1;
  }

  /** Counts the record in, unless the round is full. An empty round takes any record. */
  admits({ rawSize, items }: QueueRecord): boolean {
    const { plan } = this;
    const joined = { bytes: this.#last.bytes + rawSize, items: this.#last.items + items };
    const startsRequest = this.#requests === 0 || share(joined.bytes, joined.items, plan) > 1;
    const total = this.#total + share(rawSize, items, plan);
    const isFull =
      plan.byStream && plan.width > 1
        ? total > plan.width * REGROUPED_FILL
        : startsRequest && this.#requests >= plan.width;
    if (isFull && this.#requests > 0) return false;
    if (startsRequest) this.#requests++;
    this.#last = startsRequest ? { bytes: rawSize, items } : joined;
    this.#total = total;
    return true;
  }
}

export async function planLanes(records: readonly QueueRecord[], plan: Plan, codec: RecordCodec): Promise<Lane[]> {
  // A processor may have asked for batches that are larger than the size at which a request counts as full.
  const maxItems = records.reduce((most, { items }) => Math.max(most, items), plan.maxItems);
  const lanes: Lane[] = [];
  for (const ofTenant of groupBy(records, (record) => codec.tenantOf(record)).values()) {
    const fitting = ofTenant.flatMap((record) => splitIfOversized(record, plan.maxBytes, codec));
    const wanted = Math.min(plan.width, joinRecords(fitting, plan).length);
    const groups = wanted > 1 && codec.independentGroups ? codec.independentGroups(fitting) : [fitting];
    const weigh = (group: QueueRecord[]): number => share(countBytes(group), countItems(group), plan);
    const asStored = spread(groups, wanted, weigh).map((lane) => joinRecords(lane, plan));

    const longest = Math.max(...asStored.map((lane) => lane.length));
    const couldBeShorter = longest > Math.ceil(sumOf(asStored, (lane) => lane.length) / wanted);
    if (plan.byStream && couldBeShorter) lanes.push(...(await regroup(fitting, { ...plan, maxItems }, codec)));
    else lanes.push(...asStored);
  }
  return lanes;
}

/** One lane that holds these items, in their order. */
export function laneOf(items: readonly Item[], limits: RequestLimits, codec: RecordCodec): Lane {
  return chunkItems(items, limits).map((chunk) => [repack(codec, chunk)]);
}

export function chunkItems(items: readonly Item[], limits: RequestLimits): Item[][] {
  return chunk(
    items,
    limits,
    ({ size }) => size,
    () => 1,
  );
}

function joinRecords(records: readonly QueueRecord[], limits: RequestLimits): Request[] {
  return chunk(
    records,
    limits,
    ({ rawSize }) => rawSize,
    ({ items }) => items,
  );
}

function chunk<T>(
  values: readonly T[],
  { maxBytes, maxItems }: RequestLimits,
  bytesOf: (value: T) => number,
  itemsOf: (value: T) => number,
): T[][] {
  const chunks: T[][] = [];
  let bytes = 0;
  let items = 0;
  for (const value of values) {
    bytes += bytesOf(value);
    items += itemsOf(value);
    if (chunks.length === 0 || bytes > maxBytes || items > maxItems) {
      chunks.push([]);
      bytes = bytesOf(value);
      items = itemsOf(value);
    }
    chunks.at(-1)!.push(value);
  }
  return chunks;
}

/** The limit may have been lowered since the record was queued. */
function splitIfOversized(record: QueueRecord, maxBytes: number, codec: RecordCodec): QueueRecord[] {
  if (record.rawSize <= maxBytes || record.items === 1) return [record];
  return laneOf(codec.unpack(record), { maxBytes, maxItems: Infinity }, codec).flat();
}

/** How many requests this much data fills. */
function share(bytes: number, items: number, { maxBytes, maxItems }: RequestLimits): number {
  return Math.max(bytes / maxBytes, items / maxItems);
}

/** Deals whole groups into at most `count` lanes of about equal weight. */
function spread<T>(groups: readonly T[][], count: number, weigh: (group: T[]) => number): T[][] {
  if (count <= 1) return [groups.flat()];
  const lanes = Array.from({ length: Math.min(count, groups.length) }, () => ({ weight: 0, values: [] as T[] }));
  const heaviestFirst = groups.map((group) => ({ group, weight: weigh(group) })).sort((a, b) => b.weight - a.weight);
  for (const { group, weight } of heaviestFirst) {
    const lightest = lanes.reduce((best, lane) => (lane.weight < best.weight ? lane : best));
    lightest.weight += weight;
    for (const value of group) lightest.values.push(value);
  }
  return lanes.map(({ values }) => values);
}

/** Streams differ in size, so lanes are planned with some room. One item too many would cost a whole round trip. */
const LANE_SLACK = 1.05;

/** It yields between records and between lanes, because a round can hold 100,000 items. */
async function regroup(records: readonly QueueRecord[], plan: Plan, codec: RecordCodec): Promise<Lane[]> {
  const unpacked: Item[][] = [];
  for (const record of records) {
    unpacked.push(codec.unpack(record));
    if (record.items > 100) await nextTurn();
  }
  const weigh = (group: Item[]): number =>
    share(
      sumOf(group, ({ size }) => size),
      group.length,
      plan,
    );
  const streams = [...groupBy(unpacked.flat(), ({ stream }) => stream).values()];
  const total = sumOf(streams, weigh);
  const busy = streams.find((stream) => weigh(stream) > Math.max(total / 2, 1));

  const lanes: Lane[] = [];
  const overlaps = busy !== undefined && plan.overlap && timeSpan(busy) < codec.reorderWindowMillis;
  if (overlaps) lanes.push(...dealRequests(laneOf(busy, plan, codec), plan.width));
  const others = overlaps ? streams.filter((stream) => stream !== busy) : streams;
  const count = Math.min(Math.ceil(sumOf(others, weigh) * LANE_SLACK), plan.width - lanes.length);
  for (const items of others.length > 0 ? spread(others, count, weigh) : []) {
    lanes.push(laneOf(items, plan, codec));
    await nextTurn();
  }
  return lanes;
}

function dealRequests(requests: Lane, count: number): Lane[] {
  return [...groupBy(requests.entries(), ([index]) => index % count).values()].map((lane) =>
    lane.map(([, request]) => request),
  );
}

function timeSpan(items: readonly Item[]): number {
  let earliest = Infinity;
  let latest = -Infinity;
  for (const { time } of items) {
    earliest = Math.min(earliest, time);
    latest = Math.max(latest, time);
  }
  return latest - earliest;
}
