import { createHash } from "node:crypto";
import { join } from "node:path";
import type { Outcome } from "../../lib/push/post.js";
import { NotAccepted, type WhenFull } from "../pipeline/acknowledgement.js";
import type { ComponentContext } from "../runtime/component.js";
import type { ComponentCounter } from "../runtime/metrics.js";
import { DiskStore } from "./disk-store.js";
import { Queue, type DropReason, type QueueLimits, type QueueObserver } from "./queue.js";
import type { QueueRecord } from "./record.js";
import { countItems, Sender, type Destination } from "./sender.js";
import { MemoryStore } from "./store.js";

export interface OutboxSettings extends QueueLimits {
  durable: boolean;
}

/** Lets a component keep the metric names that its users know. */
export interface DeliveryObserver<D> {
  attempted?(destination: D, records: readonly QueueRecord[], outcome: Outcome): void;
  dropped?(destination: D, items: number, reason: DropReason): void;
}

export interface EndpointReport {
  endpoint: string;
  backlogBytes: number;
  lastError?: string;
}

/** How long a stop or a reload waits for delivery. What is left is on disk, so this can be short. */
const DRAIN_MILLIS = 2000;
const MAX_MEMORY_BYTES = 32 << 20;

/** The sending half of every writer component: its queue, a sender for each endpoint, their health and metrics. */
export class Outbox<D extends Destination = Destination> {
  #queue?: Queue;
  #endpoints = new Map<string, { destination: D; sender: Sender; lastError?: string }>();
  readonly #delivered: ComponentCounter;
  readonly #failures: ComponentCounter;
  readonly #drops: ComponentCounter;
  readonly #damage: ComponentCounter;

  constructor(
    private readonly context: Omit<ComponentContext, "publish">,
    private readonly observer: DeliveryObserver<D> = {},
  ) {
    const { metrics } = context;
    this.#delivered = metrics.counter("charmwire_queue_delivered_total", "Items that an endpoint accepted.", [
      "endpoint",
    ]);
    this.#failures = metrics.counter("charmwire_queue_failed_requests_total", "Requests that will be tried again.", [
      "endpoint",
    ]);
    this.#drops = metrics.counter("charmwire_queue_dropped_total", "Items given up on.", ["endpoint", "reason"]);
    this.#damage = metrics.counter(
      "charmwire_queue_damaged_records_total",
      "Stretches of the queue that could not be read.",
    );
    metrics.gauge(
      "charmwire_queue_capacity_bytes",
      "The size at which the queue is full.",
      () => this.#queue?.limits.maxBytes ?? 0,
    );
    metrics.gauge(
      "charmwire_queue_backlog_bytes",
      "Queued bytes that an endpoint has yet to accept.",
      () => this.inspect().map(({ endpoint, backlogBytes }) => [{ endpoint }, backlogBytes]),
      ["endpoint"],
    );
  }

  /** Resolves once the record is safe. */
  append(record: Omit<QueueRecord, "time">, whenFull: WhenFull): Promise<void> {
    if (!this.#queue) return Promise.reject(new NotAccepted(`${this.context.id} is not running`));
    return this.#queue.append({ ...record, time: Date.now() }, whenFull);
  }

  hurry(): void {
    for (const { sender } of this.#endpoints.values()) sender.hurry();
  }

  /** Takes new settings and endpoints. Records are accepted throughout, unless `durable` changes. */
  async configure({ durable, maxBytes, maxAgeMillis }: OutboxSettings, destinations: readonly D[]): Promise<void> {
    await this.#stopSenders();
    const limits = { maxBytes: durable ? maxBytes : Math.min(maxBytes, MAX_MEMORY_BYTES), maxAgeMillis };
    if (this.#queue?.store.durable !== durable) {
      const previous = this.#queue;
      const store = durable ? new DiskStore(join(this.context.dataDir, "queue"), this.context.log) : new MemoryStore();
      this.#queue = new Queue(store, limits, this.#queueObserver());
      await previous?.close();
    }
    const queue = this.#queue;
    queue.limits = limits;

    const readers = new Map<string, D>();
    for (const destination of destinations) {
      let name = shortHash(destination.identity);
      while (readers.has(name)) name = shortHash(name);
      readers.set(name, destination);
    }
    queue.setReaders([...readers.keys()]);
    for (const [reader, destination] of readers) {
      const sender = new Sender(queue, reader, destination, {
        attempted: (records, outcome) => this.#attempted(reader, records, outcome),
        dropped: (items, reason, error) => this.#dropped(destination, items, reason, error),
      });
      this.#endpoints.set(reader, { destination, sender });
    }
  }

  inspect(): EndpointReport[] {
    return [...this.#endpoints].map(([reader, { destination, lastError }]) => ({
      endpoint: destination.title,
      backlogBytes: this.#queue?.backlogBytes(reader) ?? 0,
      lastError,
    }));
  }

  async stop(): Promise<void> {
    await this.#stopSenders();
    await this.#queue?.close();
    this.#queue = undefined;
  }

  async #stopSenders(): Promise<void> {
    await Promise.all([...this.#endpoints.values()].map(({ sender }) => sender.stop(DRAIN_MILLIS)));
    for (const reader of this.#endpoints.keys()) this.context.health.clear(reader);
    this.#endpoints = new Map();
  }

  #queueObserver(): QueueObserver {
    const { health, log } = this.context;
    return {
      dropped: (reader, items, reason) => {
        const endpoint = this.#endpoints.get(reader);
        if (endpoint) this.#dropped(endpoint.destination, items, reason);
      },
      damaged: (where) => {
        this.#damage.add(1);
        log.warn(`skipped a damaged queue record: ${where}`);
      },
      blocked: (cause) => (cause ? health.fail("queue", cause) : health.clear("queue")),
    };
  }

  #attempted(reader: string, records: readonly QueueRecord[], outcome: Outcome): void {
    const endpoint = this.#endpoints.get(reader)!;
    const { destination } = endpoint;
    this.observer.attempted?.(destination, records, outcome);
    if (outcome.result === "delivered") {
      this.#delivered.add(countItems(records), { endpoint: destination.title });
      endpoint.lastError = undefined;
      return this.context.health.clear(reader);
    }
    if (outcome.result === "retry") this.#failures.add(1, { endpoint: destination.title });
    endpoint.lastError = outcome.error;
    this.context.health.fail(reader, `${destination.title}: ${outcome.error}`);
  }

  #dropped(destination: D, items: number, reason: DropReason, err?: string): void {
    this.#drops.add(items, { endpoint: destination.title, reason });
    this.observer.dropped?.(destination, items, reason);
    this.context.log.warn("dropped data", { endpoint: destination.title, items, reason, err });
  }
}

function shortHash(text: string): string {
  return createHash("sha256").update(text).digest("hex").slice(0, 16);
}
