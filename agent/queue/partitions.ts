// A writer keeps each tenant's data, and scrapes, in a queue of its own. So one tenant cannot hold up another, and a
// scrape that meets a full queue can evict only scrapes.
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { listFolder, makePrivateFolder } from "../../lib/base/storage.js";
import type { WhenFull } from "../pipeline/acknowledgement.js";
import { DiskStore } from "./disk-store.js";
import { Partition, type PartitionOptions } from "./partition.js";
import type { QueueObserver } from "./queue.js";
import { SharedSpace } from "./shared-space.js";
import { shortHash } from "./short-hash.js";
import { MemoryStore, type Store } from "./store.js";

export const MAIN = "main";
export const SCRAPES = "scrapes";
/** Shared by the tenants that are past the limit, since a tenant can come out of a log line. */
const OVERFLOW = "overflow";
const MAX_PARTITIONS = 64;

type Options = Omit<PartitionOptions, "neighbours" | "queueObserver"> & {
  durable: boolean;
  queueObserver(name: string): QueueObserver;
  /** Called for a partition that is created while the writer runs. */
  onNew(name: string, partition: Partition): void;
};

export class Partitions {
  readonly all = new Map<string, Partition>();
  readonly space = new SharedSpace(this.all);
  /** Whether `queue/` may still hold every kind of data, as release 0.1.0 left it. Newer data must not overtake that. */
  #isMainShared = false;
  #markingSeparate?: Promise<void>;

  private constructor(readonly options: Options) {}

  static async open(options: Options): Promise<Partitions> {
    const partitions = new Partitions(options);
    try {
      await partitions.#load();
    } catch (error) {
      await partitions.close();
      throw error;
    }
    return partitions;
  }

  /** The name of the partition that takes this data. */
  nameFor(tenant: string, whenFull: WhenFull): string {
    if (this.#isMainShared) {
      if (!this.all.get(MAIN)!.queue.isDrained) return MAIN;
      // If the folder cannot be made, the next start shares the main queue until it is drained once more.
      this.#markingSeparate = makePrivateFolder(this.#othersDir).catch(() => undefined);
      this.#isMainShared = false;
    }
    if (tenant === "") return whenFull === "evict" ? SCRAPES : MAIN;
    const name = `tenant-${shortHash(tenant)}`;
    if (this.all.has(name)) return name;
    // A tenant that may have data in the overflow stays there, to keep its order.
    const isOverflowing = this.all.size >= MAX_PARTITIONS || this.all.get(OVERFLOW)?.isEmpty === false;
    return isOverflowing ? OVERFLOW : name;
  }

  get(name: string): Partition {
    let partition = this.all.get(name);
    if (!partition) {
      const { durable, log } = this.options;
      partition = this.#add(name, durable ? new DiskStore(this.#dirOf(name), log) : new MemoryStore());
      this.options.onNew(name, partition);
    }
    return partition;
  }

  /** Removes the folders of empty partitions, so that tenants that have gone do not add up. */
  async close(): Promise<void> {
    const removable = [...this.all].filter(
      ([name, { isEmpty, queue }]) => name !== MAIN && isEmpty && queue.store.durable,
    );
    await Promise.all([...this.all.values()].map((partition) => partition.close()));
    await this.#markingSeparate;
    for (const [name, { hasReaders }] of removable) {
      if (hasReaders) await rm(this.#dirOf(name), { recursive: true, force: true });
    }
  }

  get #othersDir(): string {
    return join(this.options.dir, "queues");
  }

  #dirOf(name: string): string {
    return name === MAIN ? join(this.options.dir, "queue") : join(this.#othersDir, name);
  }

  async #load(): Promise<void> {
    // A storage path that cannot be used is reported now, and not with the first data.
    if (this.options.durable) await makePrivateFolder(this.#dirOf(MAIN));
    const others = await listFolder(this.#othersDir);
    for (const name of [MAIN, ...(others ?? []).filter((entry) => !entry.isFile()).map((entry) => entry.name)]) {
      this.#add(name, await this.#openStore(name));
    }
    this.#isMainShared = this.all.get(MAIN)!.queue.store.durable && !others;
  }

  /** A backlog on disk has been acknowledged, so its queue stays on disk for now even if the config turns that off. */
  async #openStore(name: string): Promise<Store> {
    const { durable, log } = this.options;
    const dir = this.#dirOf(name);
    const store = await DiskStore.open(dir, log);
    if (durable) return store;
    if (store.hasBacklog) {
      log.warn("a queue has a backlog from before wal was disabled, so it stays on disk until a later start", { dir });
      return store;
    }
    await store.close();
    return new MemoryStore();
  }

  #add(name: string, store: Store): Partition {
    const partition = new Partition(store, {
      ...this.options,
      dir: this.#dirOf(name),
      neighbours: this.space.neighboursOf(name),
      queueObserver: this.options.queueObserver(name),
    });
    this.all.set(name, partition);
    return partition;
  }
}
