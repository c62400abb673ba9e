import { rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { sumOf } from "../../lib/base/group.js";
import { listFolder } from "../../lib/base/storage.js";
import type { Logger } from "../runtime/logger.js";
import { AsideStore } from "./aside-store.js";
import { CheckpointFile } from "./checkpoint.js";
import type { Destination, RecordCodec } from "./destination.js";
import { Queue, type Neighbours, type QueueLimits, type QueueObserver } from "./queue.js";
import { Sender, type SenderState } from "./sender.js";
import type { Store } from "./store.js";
import type { SenderObserver } from "./transmitter.js";

export interface PartitionOptions {
  dir: string;
  limits: QueueLimits;
  codec: RecordCodec;
  neighbours: Neighbours;
  log: Logger;
  queueObserver: QueueObserver;
}

/** How long a stop or a reload waits for delivery. What is left is on disk, so this can be short. */
const DRAIN_MILLIS = 2000;
const STATE_SUFFIX = ".sender";

/** One queue of a writer, with a sender for each endpoint. No partition waits for another. */
export class Partition {
  readonly queue: Queue;
  /** By the name of the endpoint's cursor. */
  readonly senders = new Map<string, Sender>();
  readonly #states = new Map<string, SenderState>();

  constructor(
    store: Store,
    private readonly options: PartitionOptions,
  ) {
    const { limits, queueObserver, neighbours } = options;
    this.queue = new Queue(store, limits, queueObserver, neighbours);
  }

  get asideBytes(): number {
    return sumOf(this.#states.values(), ({ aside }) => aside.bytes);
  }

  get hasReaders(): boolean {
    return this.#states.size > 0;
  }

  /** Whether it holds nothing that an endpoint still needs. */
  get isEmpty(): boolean {
    const hasOwnData = ([reader, { aside, checkpoint }]: [string, SenderState]): boolean =>
      aside.parcels.length > 0 ||
      (checkpoint.current?.rest !== undefined && checkpoint.current.start === this.queue.cursorOf(reader));
    return this.queue.isDrained && ![...this.#states].some(hasOwnData);
  }

  asideOf(reader: string): AsideStore | undefined {
    return this.#states.get(reader)?.aside;
  }

  /** Opens what the senders of these endpoints have saved. A new partition has nothing. No sender may be running. */
  async loadStates(readers: readonly string[]): Promise<void> {
    if (readers.length > 0) await this.#handOverStates(readers);
    for (const reader of readers)
      if (!this.#states.has(reader)) this.#states.set(reader, await this.#loadState(reader));
  }

  /** Names the endpoints. No sender may be running. */
  setReaders(readers: readonly string[]): void {
    this.queue.setReaders(readers);
    for (const reader of readers) if (!this.#states.has(reader)) this.#states.set(reader, this.#emptyState(reader));
  }

  startSender(reader: string, destination: Destination, observer: SenderObserver): void {
    const state = this.#states.get(reader)!;
    this.senders.set(reader, new Sender(this.queue, reader, destination, this.options.codec, state, observer));
  }

  async stopSenders(): Promise<void> {
    await Promise.all([...this.senders.values()].map((sender) => sender.stop(DRAIN_MILLIS)));
    this.senders.clear();
    for (const { checkpoint } of this.#states.values()) await checkpoint.close();
  }

  close(): Promise<void> {
    return this.queue.close();
  }

  /** As with its place in the queue, a new endpoint takes over what one that has gone had set aside. */
  async #handOverStates(readers: readonly string[]): Promise<void> {
    const { dir, log } = this.options;
    const folders = ((await listFolder(dir)) ?? [])
      .map(({ name }) => name)
      .filter((name) => name.endsWith(STATE_SUFFIX));
    const owners = folders.map((name) => name.slice(0, -STATE_SUFFIX.length));
    const heirs = readers.filter((reader) => !owners.includes(reader) && !this.#states.has(reader));
    const gone = owners.filter((owner) => !readers.includes(owner));
    for (const reader of this.#states.keys()) if (!readers.includes(reader)) this.#states.delete(reader);
    for (const owner of gone) {
      const heir = heirs.shift();
      if (heir !== undefined) {
        await rename(this.#stateDir(owner), this.#stateDir(heir));
        continue;
      }
      const { items } = (await this.#loadState(owner)).aside;
      if (items > 0) log.warn("dropped the set-aside data of an endpoint that was removed", { items });
      await rm(this.#stateDir(owner), { recursive: true });
    }
  }

  async #loadState(reader: string): Promise<SenderState> {
    const state = this.#emptyState(reader);
    await state.checkpoint.load();
    await state.aside.load();
    return state;
  }

  /** Set-aside data is on disk even if the queue is not, because its source has been told that it is safe. */
  #emptyState(reader: string): SenderState {
    const { codec, queueObserver } = this.options;
    const { durable } = this.queue.store;
    const dir = this.#stateDir(reader);
    return {
      checkpoint: new CheckpointFile(durable ? join(dir, "checkpoint") : undefined),
      aside: new AsideStore(
        dir,
        (record) => codec.tenantOf(record),
        (where) => queueObserver.damaged(where),
      ),
    };
  }

  #stateDir(reader: string): string {
    return join(this.options.dir, reader + STATE_SUFFIX);
  }
}
