import { repack, type Item, type RecordCodec } from "./destination.js";
import type { QueueRecord } from "./record.js";

const MAX_SUSPECTS = 100_000;
const FORGET_MILLIS = 300_000;

/**
 * Streams that have had items refused lately. Their next items travel apart from the others, so that a series that
 * is bad in every scrape does not have to be searched for in every request.
 */
export class Suspects {
  readonly #streams = new Set<string>();
  #addedAt = 0;

  add(streams: Iterable<string>): void {
    for (const stream of streams) {
      if (stream === "" || this.#streams.size >= MAX_SUSPECTS) continue;
      this.#streams.add(stream);
      this.#addedAt = performance.now();
    }
  }

  /** Takes the items of suspects and of `held` streams out of the records. A suspect is cleared until it fails again. */
  separate(
    records: readonly QueueRecord[],
    held: ReadonlySet<string>,
    codec: RecordCodec,
  ): { clean: readonly QueueRecord[]; suspect: Item[]; held: Item[] } {
    if (performance.now() - this.#addedAt > FORGET_MILLIS) this.#streams.clear();
    if (this.#streams.size === 0 && held.size === 0) return { clean: records, suspect: [], held: [] };

    const result = { clean: [] as QueueRecord[], suspect: [] as Item[], held: [] as Item[] };
    for (const record of records) {
      const items = codec.unpack(record);
      const clean: Item[] = [];
      for (const item of items) {
        if (held.has(item.stream)) result.held.push(item);
        else if (this.#streams.has(item.stream)) result.suspect.push(item);
        else clean.push(item);
      }
      if (clean.length === items.length) result.clean.push(record);
      else if (clean.length > 0) result.clean.push(repack(codec, clean));
    }
    for (const { stream } of result.suspect) this.#streams.delete(stream);
    return result;
  }
}
