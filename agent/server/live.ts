import type { ServerResponse } from "node:http";
import type { Delivery, Traffic } from "../runtime/traffic.js";
import type { EdgeCount, LiveUpdate } from "./api-types.js";
import { probeFor } from "./probes.js";

const IDLE_MILLIS = 10_000;
const UPDATE_MILLIS = 250;
const ITEMS_PER_UPDATE = 25;
const LONGEST_TEXT = 4000;

/** Counts what passes along each edge, for as long as someone keeps asking. */
export class EdgeCounter {
  readonly #edges = new Map<string, EdgeCount>();
  #idle?: NodeJS.Timeout;

  constructor(private readonly traffic: Traffic) {}

  read(): EdgeCount[] {
    this.traffic.watchers.add(this.#count);
    clearTimeout(this.#idle);
    this.#idle = setTimeout(() => {
      this.traffic.watchers.delete(this.#count);
      this.#edges.clear();
    }, IDLE_MILLIS).unref();
    return [...this.#edges.values()];
  }

  readonly #count = ({ from, to, kind, batch }: Delivery): void => {
    const probe = probeFor(kind);
    const unit = probe.unit(batch);
    const edge = this.#edges.get(`${from} ${to}`) ?? { from, to, unit, items: 0 };
    if (edge.unit !== unit) edge.unit = "items";
    this.#edges.set(`${from} ${to}`, edge);
    edge.items += probe.count(batch);
  };
}

/** Sends a sample of what enters and leaves a component as server-sent events. A slow reader only misses more. */
export function streamDeliveries(
  traffic: Traffic,
  id: string,
  response: ServerResponse,
  conceal: (text: string) => string,
): void {
  let update: LiveUpdate = { items: [], skipped: 0 };
  // Each direction has its own share, or a busy input would hide the output.
  const room = { in: ITEMS_PER_UPDATE, out: ITEMS_PER_UPDATE };
  const watch = ({ from, to, kind, batch }: Delivery): void => {
    if (from !== id && to !== id) return;
    const direction = to === id ? "in" : "out";
    const peer = to === id ? from : to;
    const probe = probeFor(kind);
    const excerpts = room[direction] > 0 ? probe.excerpts(batch, room[direction]) : [];
    room[direction] -= excerpts.length;
    update.skipped += Math.max(probe.count(batch) - excerpts.length, 0);
    for (const { millis, labels, text } of excerpts) {
      const time = (new Date(millis).toJSON() as string | null) ?? "";
      update.items.push({ time, direction, peer, labels: conceal(labels), text: conceal(text).slice(0, LONGEST_TEXT) });
    }
  };
  const timer = setInterval(() => {
    if (!traffic.contentVisible) {
      response.end();
      return;
    }
    if (response.writableNeedDrain || update.items.length + update.skipped === 0) return;
    response.write(`data: ${JSON.stringify(update)}\n\n`);
    update = { items: [], skipped: 0 };
    room.in = ITEMS_PER_UPDATE;
    room.out = ITEMS_PER_UPDATE;
  }, UPDATE_MILLIS);
  traffic.watchers.add(watch);
  response.on("close", () => {
    traffic.watchers.delete(watch);
    clearInterval(timer);
  });
  response.writeHead(200, { "content-type": "text/event-stream", "cache-control": "no-store" }).flushHeaders();
}
