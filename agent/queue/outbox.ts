import { messageOf } from "../../lib/base/errors.js";
import { groupBy, sumOf } from "../../lib/base/group.js";
import type { Outcome } from "../../lib/wire/outcome.js";
import { allSafe, NotAccepted, type WhenFull } from "../pipeline/acknowledgement.js";
import type { BusyProbe } from "../pipeline/logs.js";
import { asOnePush, refuseOpenPush } from "../pipeline/push.js";
import type { ComponentContext } from "../runtime/component.js";
import { DeliveryHistory } from "./delivery-history.js";
import type { Destination, RecordCodec } from "./destination.js";
import { outboxMetrics, type EndpointReport, type OutboxCounters } from "./outbox-metrics.js";
import type { Partition } from "./partition.js";
import { Partitions, SCRAPES } from "./partitions.js";
import type { DropReason, QueueLimits, QueueObserver } from "./queue.js";
import { reportingTo } from "./queue-observer.js";
import { countItems, type NewRecord, type QueueRecord } from "./record.js";
import { shortHash } from "./short-hash.js";
import { patienceOf, type SenderObserver } from "./transmitter.js";

export interface OutboxSettings extends QueueLimits {
  durable: boolean;
}

/** Lets a component keep the metric names that its users know. */
export interface DeliveryObserver<D> {
  /** `accepted` is the number of items that the endpoint kept. */
  attempted?(destination: D, records: readonly QueueRecord[], outcome: Outcome, accepted: number): void;
  dropped?(destination: D, items: number, reason: DropReason): void;
  /** Lets counters start at zero. */
  configured?(destination: D): void;
}

interface Endpoint<D> {
  destination: D;
  /** By health topic. */
  problems: Map<string, string>;
}

const MAX_MEMORY_BYTES = 32 << 20;

/** The sending half of every writer component: its queues, their senders, and their health and metrics. */
export class Outbox<D extends Destination = Destination> {
  #partitions?: Partitions;
  /** By the name of the endpoint's cursor. */
  #endpoints = new Map<string, Endpoint<D>>();
  #isSending = false;
  /** All partitions share this object. */
  readonly #limits: QueueLimits = { maxBytes: 0, maxAgeMillis: 0 };
  readonly #counters: OutboxCounters;
  readonly #history = new DeliveryHistory();

  constructor(
    private readonly context: Omit<ComponentContext, "publish">,
    private readonly codec: RecordCodec,
    private readonly observer: DeliveryObserver<D> = {},
  ) {
    this.#counters = outboxMetrics(
      context.metrics,
      () => this.#limits.maxBytes,
      () => this.inspect(),
    );
  }

  /** Resolves once all the records are safe. */
  append(records: readonly NewRecord[], whenFull: WhenFull): Promise<void> {
    try {
      return whenFull === "refuse" ? asOnePush(() => this.#append(records, whenFull)) : this.#append(records, whenFull);
    } catch (error) {
      const cause = `${this.context.id} cannot take data: ${messageOf(error)}`;
      refuseOpenPush(cause);
      return Promise.reject(new NotAccepted(cause));
    }
  }

  /** @internal Tells whether every endpoint is busy with the queues that these records have gone to. */
  busyProbe(records: readonly NewRecord[]): BusyProbe {
    const tenants = [...new Set(records.map((record) => this.codec.tenantOf(record)))];
    const isBusy = (tenant: string): boolean => {
      const partition = this.#partitions?.all.get(this.#partitions.nameFor(tenant, "wait"));
      const senders = [...(partition?.senders.values() ?? [])];
      return senders.length > 0 && senders.every((sender) => sender.isBusy);
    };
    return () => tenants.some(isBusy);
  }

  /** Sends what is queued without waiting for fuller requests. */
  hurry(): void {
    for (const { senders } of this.#allPartitions()) for (const sender of senders.values()) sender.hurry();
  }

  /** Takes new settings and endpoints. Records are accepted throughout, unless `durable` changes. */
  async configure({ durable, maxBytes, maxAgeMillis }: OutboxSettings, destinations: readonly D[]): Promise<void> {
    await this.#stopSenders();
    this.#limits.maxBytes = durable ? maxBytes : Math.min(maxBytes, MAX_MEMORY_BYTES);
    this.#limits.maxAgeMillis = maxAgeMillis;
    if (this.#partitions?.options.durable !== durable) {
      await this.#closePartitions();
      this.#partitions = await this.#openPartitions(durable);
    }

    const endpoints = new Map<string, Endpoint<D>>();
    for (const destination of destinations) {
      let reader = shortHash(destination.identity);
      while (endpoints.has(reader)) reader = shortHash(reader);
      endpoints.set(reader, { destination, problems: new Map() });
      for (const counter of [this.#counters.delivered, this.#counters.failures]) {
        counter.add(0, { endpoint: destination.title });
      }
      this.observer.configured?.(destination);
    }
    for (const partition of this.#partitions.all.values()) await partition.loadStates([...endpoints.keys()]);
    this.#endpoints = endpoints;
    this.#isSending = true;
    for (const [name, partition] of this.#partitions.all) this.#connect(name, partition);
  }

  inspect(): EndpointReport[] {
    const partitions = this.#allPartitions();
    return [...this.#endpoints].map(([reader, { destination, problems }]) => {
      const backlogBytes = sumOf(partitions, ({ queue }) => queue.backlogBytes(reader));
      const retries = partitions.flatMap(({ senders }) => senders.get(reader)?.nextRetry ?? []);
      return {
        endpoint: destination.title,
        backlogBytes,
        setAsideItems: sumOf(partitions, (partition) => partition.asideOf(reader)?.items ?? 0),
        setAsideBytes: sumOf(partitions, (partition) => partition.asideOf(reader)?.bytes ?? 0),
        lastError: [...problems.values()].at(-1),
        nextRetry: retries.length > 0 ? Math.min(...retries) : undefined,
        ...this.#history.report(destination.title, backlogBytes),
      };
    });
  }

  /** @internal How many requests to the endpoint may be under way at once, and how many the last round could have used. */
  concurrencyOf(destination: D): { width: number; desired: number } {
    const pacings = this.#allPartitions()
      .flatMap(({ senders }) => [...senders.values()])
      .filter(({ parts }) => parts.transmitter.destination === destination)
      .map(({ parts }) => parts.pacing);
    return {
      width: Math.max(0, ...pacings.map(({ width }) => width)),
      desired: Math.max(0, ...pacings.map(({ desired }) => desired)),
    };
  }

  async stop(): Promise<void> {
    await this.#stopSenders();
    await this.#closePartitions();
  }

  #append(records: readonly NewRecord[], whenFull: WhenFull): Promise<void> {
    const partitions = this.#partitions;
    if (!partitions) throw new Error("it is not running");
    const time = Date.now();
    const stamped = records.map((record) => ({ ...record, time }));
    const acknowledgements = [...groupBy(stamped, (record) => this.codec.tenantOf(record))].map(([tenant, group]) => {
      const name = partitions.nameFor(tenant, whenFull);
      const { queue } = partitions.get(name);
      if (whenFull !== "evict" || name === SCRAPES) return queue.append(group, whenFull);
      // This queue may hold acknowledged pushes, so the scrape gives way instead of evicting.
      return queue.append(group, "refuse").catch((error: unknown) => {
        for (const { destination } of this.#endpoints.values()) {
          this.#dropped(destination, countItems(group), "queue_full");
        }
        throw error;
      });
    });
    return allSafe(acknowledgements);
  }

  #allPartitions(): Partition[] {
    return [...(this.#partitions?.all.values() ?? [])];
  }

  #openPartitions(durable: boolean): Promise<Partitions> {
    return Partitions.open({
      dir: this.context.dataDir,
      durable,
      limits: this.#limits,
      codec: this.codec,
      log: this.context.log,
      queueObserver: (name) => this.#queueObserver(name),
      onNew: (name, partition) => this.#connect(name, partition),
    });
  }

  async #closePartitions(): Promise<void> {
    const partitions = this.#partitions;
    this.#partitions = undefined;
    await partitions?.close();
    for (const name of partitions?.all.keys() ?? []) this.context.health.clear(`queue ${name}`);
  }

  #connect(name: string, partition: Partition): void {
    partition.setReaders([...this.#endpoints.keys()]);
    if (!this.#isSending) return;
    for (const [reader, endpoint] of this.#endpoints) {
      partition.startSender(reader, endpoint.destination, this.#senderObserver(name, partition, reader, endpoint));
    }
  }

  async #stopSenders(): Promise<void> {
    if (!this.#isSending) return;
    this.#isSending = false;
    await Promise.all(this.#allPartitions().map((partition) => partition.stopSenders()));
    for (const { destination, problems } of this.#endpoints.values()) {
      for (const topic of problems.keys()) this.context.health.clear(topic);
      await destination.close?.();
    }
  }

  #queueObserver(name: string): QueueObserver {
    const reporting = reportingTo(this.context, `queue ${name}`);
    return {
      ...reporting,
      dropped: (reader, items, reason) => {
        const endpoint = this.#endpoints.get(reader);
        if (endpoint) this.#dropped(endpoint.destination, items, reason);
      },
      damaged: (where) => {
        this.#counters.damage.add(1);
        reporting.damaged(where);
      },
    };
  }

  #senderObserver(name: string, partition: Partition, reader: string, endpoint: Endpoint<D>): SenderObserver {
    const { destination, problems } = endpoint;
    const { space } = this.#partitions!;
    const report = (topic: string, problem: string | undefined): void => {
      if (problem === undefined) {
        problems.delete(topic);
        this.context.health.clear(topic);
      } else {
        problems.set(topic, problem);
        this.context.health.fail(topic, `${destination.title}: ${problem}`);
      }
    };
    return {
      attempted: (records, outcome) => {
        this.#attempted(destination, records, outcome);
        // Scrapes that pass are no reason to evict pushes that do not.
        if (name === SCRAPES) return;
        if (outcome.result === "delivered") space.noteAccepted(partition, reader);
        if (outcome.result === "retry") space.noteFailed(partition, reader, patienceOf(destination));
      },
      dropped: (items, reason, error) => this.#dropped(destination, items, reason, error),
      problem: (error) => report(`${reader} ${name}`, error),
      setAside: (error) =>
        report(`${reader} ${name} aside`, error && `refused data is set aside and retried slowly: ${error}`),
    };
  }

  #attempted(destination: D, records: readonly QueueRecord[], outcome: Outcome): void {
    const labels = { endpoint: destination.title };
    const accepted = outcome.result === "delivered" ? countItems(records) - (outcome.partial?.rejectedItems ?? 0) : 0;
    this.#history.attempted(destination.title, records, outcome);
    this.observer.attempted?.(destination, records, outcome, accepted);
    if (outcome.result === "delivered") this.#counters.delivered.add(accepted, labels);
    if (outcome.result === "retry") this.#counters.failures.add(1, labels);
  }

  #dropped(destination: D, items: number, reason: DropReason, err?: string): void {
    this.#counters.drops.add(items, { endpoint: destination.title, reason });
    this.#history.dropped(destination.title, items, err ?? reason);
    this.observer.dropped?.(destination, items, reason);
    this.context.log.warn("dropped data", { endpoint: destination.title, items, reason, err });
  }
}
