import type { ServerResponse } from "node:http";
import type { Delivery, Traffic } from "../runtime/traffic.js";
import type { LiveUpdate } from "./api-types.js";
import { probeFor, type Excerpt } from "./probes.js";

const UPDATE_MILLIS = 250;
const ITEMS_PER_UPDATE = 25;
const LONGEST_TEXT = 4000;

export interface Watch {
  id: string;
  /** Only items that hold this text, in any case, are sent. */
  filter: string;
  conceal: (text: string) => string;
}

/** Sends a sample of what enters and leaves a component as server-sent events. A slow reader only misses more. */
export function streamDeliveries(traffic: Traffic, { id, filter, conceal }: Watch, response: ServerResponse): void {
  const wanted = filter.toLowerCase();
  // It is tried on what would be shown, or a filter could spell a secret out.
  const matches = ({ labels, text }: Excerpt): boolean => {
    const whole = `${labels} ${text}`;
    return whole.toLowerCase().includes(wanted) && conceal(whole).toLowerCase().includes(wanted);
  };
  let update: LiveUpdate = { items: [], skipped: 0 };
  // Each direction has its own share, or a busy input would hide the output.
  const room = { in: ITEMS_PER_UPDATE, out: ITEMS_PER_UPDATE };
  const watch = ({ from, to, kind, batch }: Delivery): void => {
    if (from !== id && to !== id) return;
    const direction = to === id ? "in" : "out";
    const peer = to === id ? from : to;
    const probe = probeFor(kind);
    const found = wanted ? probe.excerpts(batch, Infinity).filter(matches) : probe.excerpts(batch, room[direction]);
    const excerpts = found.slice(0, room[direction]);
    room[direction] -= excerpts.length;
    update.skipped += Math.max((wanted ? found.length : probe.count(batch)) - excerpts.length, 0);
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
