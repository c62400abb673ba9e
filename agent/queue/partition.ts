import { readdirSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { isFolder } from "../../lib/base/files.js";
import { sumOf } from "../../lib/base/group.js";
import type { Logger } from "../runtime/logger.js";
import { AsideStore } from "./aside-store.js";
import { CheckpointFile } from "./checkpoint.js";
import type { Destination, RecordCodec } from "./destination.js";
import { DiskStore } from "./disk-store.js";
import { Queue, type Neighbours, type QueueLimits, type QueueObserver } from "./queue.js";
import { Sender, type SenderState } from "./sender.js";
import { MemoryStore } from "./store.js";
import type { SenderObserver } from "./transmitter.js";

export interface PartitionOptions {
  dir: string;
  durable: boolean;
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

  constructor(private readonly options: PartitionOptions) {
    const { dir, durable, limits, log, queueObserver, neighbours } = options;
    const store = durable ? new DiskStore(dir, log) : new MemoryStore();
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

  /** Names the endpoints, and opens what their senders have saved. No sender may be running. */
  setReaders(readers: readonly string[]): void {
    this.queue.setReaders(readers);
    if (readers.length > 0) this.#handOverStates(readers);
    for (const reader of readers) if (!this.#states.has(reader)) this.#states.set(reader, this.#openState(reader));
  }

  startSender(reader: string, destination: Destination, observer: SenderObserver): void {
    const state = this.#states.get(reader)!;
    this.senders.set(reader, new Sender(this.queue, reader, destination, this.options.codec, state, observer));
  }

  async stopSenders(): Promise<void> {
    await Promise.all([...this.senders.values()].map((sender) => sender.stop(DRAIN_MILLIS)));
    this.senders.clear();
  }

  close(): Promise<void> {
    return this.queue.close();
  }

  /** As with its place in the queue, a new endpoint takes over what one that has gone had set aside. */
  #handOverStates(readers: readonly string[]): void {
    const { dir, log } = this.options;
    const folders = isFolder(dir) ? readdirSync(dir).filter((name) => name.endsWith(STATE_SUFFIX)) : [];
    const owners = folders.map((name) => name.slice(0, -STATE_SUFFIX.length));
    const heirs = readers.filter((reader) => !owners.includes(reader) && !this.#states.has(reader));
    const gone = owners.filter((owner) => !readers.includes(owner));
    for (const reader of this.#states.keys()) if (!readers.includes(reader)) this.#states.delete(reader);
    for (const owner of gone) {
      const heir = heirs.shift();
      if (heir !== undefined) {
        renameSync(this.#stateDir(owner), this.#stateDir(heir));
        continue;
      }
      const { items } = this.#openState(owner).aside;
      if (items > 0) log.warn("dropped the set-aside data of an endpoint that was removed", { items });
      rmSync(this.#stateDir(owner), { recursive: true });
    }
  }

  /** Set-aside data is on disk even if the queue is not, because its source has been told that it is safe. */
  #openState(reader: string): SenderState {
    const { durable, codec, queueObserver } = this.options;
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
