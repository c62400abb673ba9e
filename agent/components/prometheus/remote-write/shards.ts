import type { QueueRecord } from "../../../queue/record.js";
import type { Round, Sharding } from "../../../queue/sender.js";
import type { EndpointArgs } from "./args.js";
import { contentsOf } from "./records.js";

/**
 * Sends several requests at once and keeps each series in order, with no look at any series. A round holds at most one
 * scrape of each target, so its requests share no series, and the next round starts only when it is done. If a crash
 * makes us send a round again, the server meets only the latest sample of each series, which it takes without complaint.
 */
export class Shards implements Sharding {
  /** How many requests may be under way at once. It doubles while a backlog keeps all of them busy. */
  count: number;
  /** How many the last round could have used. */
  desired: number;

  constructor(private readonly config: EndpointArgs["queue_config"]) {
    this.count = this.desired = Math.min(config.min_shards, config.max_shards);
  }

  startRound(): Round {
    const { capacity, max_samples_per_send } = this.config;
    const scrapeTimes = new Map<number, number>();
    let room = this.count * Math.max(capacity, max_samples_per_send);
    return {
      admits(record) {
        const { scrape } = contentsOf(record);
        if (room <= 0 || (scrape && (scrapeTimes.get(scrape.source) ?? scrape.time) !== scrape.time)) return false;
        if (scrape) scrapeTimes.set(scrape.source, scrape.time);
        room -= record.items;
        return true;
      },
      lanes: (records) => this.#lanes(records),
    };
  }

  #lanes(records: readonly QueueRecord[]): QueueRecord[][][] {
    const { min_shards, max_shards } = this.config;
    // Pushed samples come with no word on which series they hold, so they stay in one lane, in their order.
    const pushed = this.#requests(records.filter((record) => !contentsOf(record).scrape));
    const scraped = this.#requests(
      records.filter((record) => contentsOf(record).scrape).sort((a, b) => b.items - a.items),
    );

    const lanes = Array.from({ length: Math.min(this.count, scraped.length) }, (): QueueRecord[][] => []);
    scraped.forEach((request, index) => lanes[index % lanes.length]!.push(request));
    if (lanes.length < this.count) lanes.push(pushed);
    else lanes[0]!.push(...pushed);

    this.desired = Math.max(scraped.length, 1);
    this.count = Math.min(Math.max(Math.min(this.desired, this.count * 2), this.count - 1, min_shards), max_shards);
    return lanes;
  }

  #requests(records: readonly QueueRecord[]): QueueRecord[][] {
    const requests: QueueRecord[][] = [];
    let items = Infinity;
    for (const record of records) {
      if (items + record.items > this.config.max_samples_per_send) {
        requests.push([]);
        items = 0;
      }
      requests.at(-1)!.push(record);
      items += record.items;
    }
    return requests;
  }
}
