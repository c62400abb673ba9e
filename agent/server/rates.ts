import type { Delivery } from "../runtime/traffic.js";
import type { EdgeCount } from "./api-types.js";
import { probeFor } from "./probes.js";

/** A rate is taken over whole periods of what is sent, and over at least the usual interval of a scrape. */
const WINDOW_MILLIS = 59_500;
const STEP_MILLIS = 1000;
const FORGET_MILLIS = 600_000;

/** What has passed along one edge. */
export class RateMeter {
  items = 0;
  /** The total after each step in which something passed, back to the last one before the window. */
  readonly #marks: { at: number; items: number }[] = [];

  add(items: number, now: number): void {
    const marks = this.#marks;
    this.items += items;
    const last = marks.at(-1);
    if (last && now - last.at < STEP_MILLIS) last.items = this.items;
    else marks.push({ at: now, items: this.items });
    // Two whole steps are kept besides the newest.
    while (marks.length > 3 && now - marks[1]!.at >= WINDOW_MILLIS) marks.shift();
  }

  /** Undefined until something has passed twice, since one scrape tells nothing of how often they come. */
  perSecond(now: number): number | undefined {
    // The newest step is left out while it may still grow.
    const marks = this.#marks.filter(({ at }) => now - at >= STEP_MILLIS);
    const first = marks[0];
    const last = marks.at(-1);
    if (!first || !last || first === last) return this.idleMillis(now) > 2 * WINDOW_MILLIS ? 0 : undefined;
    const longestPause = Math.max(...marks.slice(1).map(({ at }, index) => at - marks[index]!.at));
    const hasStopped = this.idleMillis(now) > 2 * longestPause + 2 * STEP_MILLIS;
    return hasStopped ? 0 : ((last.items - first.items) * 1000) / (last.at - first.at);
  }

  idleMillis(now: number): number {
    return now - (this.#marks.at(-1)?.at ?? 0);
  }
}

/** Counts all the time, so that a page has its rates as soon as it opens. */
export class EdgeRates {
  readonly #edges = new Map<string, Omit<EdgeCount, "items"> & { meter: RateMeter }>();

  readonly count = ({ from, to, kind, batch }: Delivery): void => {
    const probe = probeFor(kind);
    const unit = probe.unit(batch);
    const key = `${from} ${to} ${unit}`;
    if (!this.#edges.has(key)) {
      this.#forgetIdle();
      this.#edges.set(key, { from, to, unit, meter: new RateMeter() });
    }
    this.#edges.get(key)!.meter.add(probe.count(batch), performance.now());
  };

  read(): EdgeCount[] {
    const now = performance.now();
    return Array.from(this.#edges.values(), ({ meter, ...edge }) => ({
      ...edge,
      items: meter.items,
      perSecond: meter.perSecond(now),
    }));
  }

  /** Components come and go with a `foreach`. Looking only when the number doubles keeps the cost of that level. */
  #forgetIdle(): void {
    const { size } = this.#edges;
    if ((size & (size - 1)) !== 0) return;
    for (const [key, { meter }] of this.#edges)
      if (meter.idleMillis(performance.now()) > FORGET_MILLIS) this.#edges.delete(key);
  }
}
