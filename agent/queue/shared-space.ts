import { sumOf } from "../../lib/base/group.js";
import type { Partition } from "./partition.js";
import type { Neighbours } from "./queue.js";

/** How long a tenant must fail while others succeed before it counts as refused, in units of the sender's patience. */
const REFUSED_AFTER = 15;

/** A partition whose last request to an endpoint failed. */
interface Failing {
  /** When the endpoint first accepted another partition's data since. */
  othersAcceptedAt?: number;
  isRefused: boolean;
}

/** The size limit that a writer's partitions and their set-aside data share, and what gives way when it is reached. */
export class SharedSpace {
  /** By the endpoint's reader name. */
  readonly #failing = new Map<string, Map<Partition, Failing>>();

  constructor(private readonly partitions: ReadonlyMap<string, Partition>) {}

  neighboursOf(name: string): Neighbours {
    const own = (): Partition => this.partitions.get(name)!;
    return {
      bytes: () => this.#queueBytes() + this.#asideBytes() - own().queue.bytes,
      makeRoom: () => this.#makeRoom(),
      // A sender that sets every batch aside keeps its queue empty, and that must not lift the limit.
      mayOverdraw: () => this.#asideBytes() <= own().queue.limits.maxBytes,
    };
  }

  noteAccepted(partition: Partition, reader: string): void {
    const failing = this.#failing.get(reader);
    failing?.delete(partition);
    for (const other of failing?.values() ?? []) other.othersAcceptedAt ??= performance.now();
  }

  noteFailed(partition: Partition, reader: string, patienceMillis: number): void {
    const failing = this.#failing.get(reader) ?? new Map<Partition, Failing>();
    this.#failing.set(reader, failing);
    const known = failing.get(partition);
    if (known) {
      known.isRefused = performance.now() - (known.othersAcceptedAt ?? Infinity) >= REFUSED_AFTER * patienceMillis;
      return;
    }
    // This may be the start of an outage, in which nothing must be lost.
    for (const other of [...failing.keys(), partition]) failing.set(other, { isRefused: false });
  }

  #queueBytes(): number {
    return sumOf(this.partitions.values(), ({ queue }) => queue.bytes);
  }

  #asideBytes(): number {
    return sumOf(this.partitions.values(), ({ asideBytes }) => asideBytes);
  }

  /** Frees delivered data first. After that, only data that an endpoint refuses while it takes other data gives way. */
  #makeRoom(): boolean {
    const partitions = [...this.partitions.values()];
    if (partitions.some(({ queue }) => queue.removeDelivered())) return true;

    const senders = partitions.flatMap((partition) => [...partition.senders.values()]);
    const aside = senders.map(({ parts }) => parts.aside).find(({ isEvictable }) => isEvictable);
    if (aside) {
      aside.evictOldest();
      return true;
    }

    const refused = partitions.find((partition) => {
      const readers = partition.queue.readersOfOldest();
      return readers.length > 0 && readers.every((reader) => this.#failing.get(reader)?.get(partition)?.isRefused);
    });
    refused?.queue.evictOldest();
    return refused !== undefined;
  }
}
