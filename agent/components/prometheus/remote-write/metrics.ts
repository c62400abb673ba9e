import type { Outcome } from "../../../../lib/wire/outcome.js";
import { sumOf } from "../../../../lib/base/group.js";
import type { NewRecord, QueueRecord } from "../../../queue/record.js";
import type { ComponentCounter, ComponentHistogram, ComponentMetrics } from "../../../runtime/metrics.js";
import type { EndpointArgs } from "./args.js";
import { contentsOf, countsOf, type Counts } from "./records.js";

const kinds = ["samples", "exemplars", "histograms"] as const;
const ENDPOINT_LABELS = ["remote_name", "url"];
const PREFIX = "prometheus_remote_storage";
/** Grafana Agent's name for the metrics of its log, and Alloy's. */
const WAL_PREFIXES = ["agent_wal", "prometheus_remote_write_wal"];
const ACTIVE_FOR_MILLIS = 600_000;

/** What the metrics need to know about an endpoint. */
export interface MeasuredEndpoint {
  readonly args: EndpointArgs;
  readonly metricLabels: { remote_name: string; url: string };
}

interface Attempt {
  records: readonly QueueRecord[];
  /** The records after this endpoint's filters. */
  wanted: readonly NewRecord[];
  outcome: Outcome;
  bytes: number;
  millis: number;
}

/** The metrics that dashboards for Prometheus, Grafana Agent and Alloy expect of a remote writer. */
export class RemoteWriteMetrics<Endpoint extends MeasuredEndpoint> {
  endpoints: readonly Endpoint[] = [];
  readonly #counters = new Map<string, ComponentCounter>();
  readonly #pending = new WeakMap<Endpoint, Counts>();
  readonly #newestSent = new WeakMap<Endpoint, number>();
  /** Each target's last scrape. Series are not indexed here, so their number is estimated from these. */
  readonly #scrapes = new Map<number, { time: number; series: number; before: number }>();
  readonly #duration: ComponentHistogram;
  #newestIn = 0;

  constructor(metrics: ComponentMetrics, concurrencyOf: (endpoint: Endpoint) => { width: number; desired: number }) {
    const counter = (name: string, help: string, labels?: string[]): void => {
      this.#counters.set(name, metrics.counter(name, help, labels));
    };
    const gauge = (name: string, help: string, read: (endpoint: Endpoint) => number): void =>
      metrics.gauge(
        `${PREFIX}_${name}`,
        help,
        () => this.endpoints.map((it) => [it.metricLabels, read(it)]),
        ENDPOINT_LABELS,
      );

    for (const kind of [...kinds, "metadata"] as const) {
      counter(`${PREFIX}_${kind}_total`, `Items of ${kind} sent, retries included.`, ENDPOINT_LABELS);
      counter(
        `${PREFIX}_${kind}_failed_total`,
        `Items of ${kind} that the server rejected permanently.`,
        ENDPOINT_LABELS,
      );
      counter(
        `${PREFIX}_${kind}_retried_total`,
        `Items of ${kind} whose request failed and will be retried.`,
        ENDPOINT_LABELS,
      );
      if (kind === "metadata") continue;
      counter(
        `${PREFIX}_${kind}_dropped_total`,
        `Items of ${kind} dropped by relabelling, age or a full queue.`,
        ENDPOINT_LABELS,
      );
      counter(`${PREFIX}_${kind}_in_total`, `Items of ${kind} received.`);
      gauge(
        `${kind}_pending`,
        `Items of ${kind} queued since the start and not yet sent.`,
        (it) => this.#pendingOf(it)[kind],
      );
    }
    counter(`${PREFIX}_samples_retries_total`, "Grafana Agent's name for samples_retried_total.", ENDPOINT_LABELS);
    counter(`${PREFIX}_bytes_total`, "Compressed bytes of samples sent.", ENDPOINT_LABELS);
    counter(`${PREFIX}_metadata_bytes_total`, "Compressed bytes of metadata sent.", ENDPOINT_LABELS);
    counter(`${PREFIX}_enqueue_retries_total`, "Batches that the queue could not take.");
    this.#duration = metrics.histogram(
      `${PREFIX}_sent_batch_duration_seconds`,
      "Time that a request takes.",
      ENDPOINT_LABELS,
    );

    metrics.gauge(
      `${PREFIX}_highest_timestamp_in_seconds`,
      "Time of the newest batch received.",
      () => this.#newestIn / 1000,
    );
    gauge(
      "queue_highest_sent_timestamp_seconds",
      "Time of the newest batch sent.",
      (it) => (this.#newestSent.get(it) ?? 0) / 1000,
    );
    gauge("shards", "Requests that may be in flight at once.", (it) => concurrencyOf(it).width);
    gauge(
      "shards_desired",
      "Requests that the last round could have had in flight.",
      (it) => concurrencyOf(it).desired,
    );
    gauge("shards_min", "The min_shards argument.", ({ args }) => args.queue_config.min_shards);
    gauge("shards_max", "The max_shards argument.", ({ args }) => args.queue_config.max_shards);
    gauge("shard_capacity", "The capacity argument.", ({ args }) => args.queue_config.capacity);
    gauge(
      "max_samples_per_send",
      "The max_samples_per_send argument.",
      ({ args }) => args.queue_config.max_samples_per_send,
    );

    for (const prefix of WAL_PREFIXES) {
      counter(`${prefix}_samples_appended_total`, "Samples queued.");
      counter(`${prefix}_exemplars_appended_total`, "Exemplars queued.");
      counter(`${prefix}_storage_created_series_total`, "By how many series targets have grown.");
      counter(`${prefix}_storage_removed_series_total`, "By how many series targets have shrunk.");
      counter(`${prefix}_out_of_order_samples_total`, "Always 0: samples are queued in whatever order they come.");
      metrics.gauge(`${prefix}_storage_deleted_series`, "Always 0: no series waits to be deleted.", () => 0);
      metrics.gauge(`${prefix}_storage_active_series`, "Samples in the last scrape of each target.", () =>
        sumOf(this.#scrapes.values(), ({ series }) => series),
      );
    }
  }

  appended(records: readonly NewRecord[]): void {
    const counts = countsOf(records);
    for (const kind of kinds) {
      this.#add(`${kind}_in_total`, counts[kind]);
      for (const endpoint of this.endpoints) this.#pendingOf(endpoint)[kind] += counts[kind];
    }
    this.#addToWal("samples_appended_total", counts.samples + counts.histograms);
    this.#addToWal("exemplars_appended_total", counts.exemplars);

    const scrape = records[0] && contentsOf(records[0]).scrape;
    this.#newestIn = Math.max(this.#newestIn, scrape?.time ?? Date.now());
    if (!scrape) return;
    let last = this.#scrapes.get(scrape.source) ?? { time: 0, series: 0, before: 0 };
    if (last.time !== scrape.time) {
      this.#countChange(last.series - last.before);
      last = { time: scrape.time, series: 0, before: last.series };
      this.#scrapes.set(scrape.source, last);
    }
    last.series += counts.samples + counts.histograms;
  }

  notAppended(): void {
    this.#add("enqueue_retries_total", 1);
  }

  attempted(endpoint: Endpoint, { records, wanted, outcome: { result }, bytes, millis }: Attempt): void {
    const queued = countsOf(records);
    const sent = countsOf(wanted);
    this.#duration.observe(millis / 1000, endpoint.metricLabels);
    this.#add("bytes_total", bytes, endpoint);
    for (const kind of kinds) {
      this.#add(`${kind}_total`, sent[kind], endpoint);
      if (result === "retry") this.#add(`${kind}_retried_total`, sent[kind], endpoint);
      if (result !== "delivered") continue;
      this.#add(`${kind}_dropped_total`, queued[kind] - sent[kind], endpoint);
      this.#finished(endpoint, kind, queued[kind]);
    }
    if (result === "retry") this.#add("samples_retries_total", sent.samples, endpoint);
    if (result !== "delivered") return;
    const times = records.map((record) => contentsOf(record).scrape?.time ?? record.time);
    this.#newestSent.set(endpoint, Math.max(this.#newestSent.get(endpoint) ?? 0, ...times));
  }

  /** The queue does not count drops by kind, so all of them are reported as samples. */
  dropped(endpoint: Endpoint, items: number, refused: boolean): void {
    this.#add(refused ? "samples_failed_total" : "samples_dropped_total", items, endpoint);
    this.#finished(endpoint, "samples", items);
  }

  metadataSent(endpoint: Endpoint, items: number, bytes: number, { result }: Outcome): void {
    this.#add("metadata_total", items, endpoint);
    this.#add("metadata_bytes_total", bytes, endpoint);
    if (result !== "delivered")
      this.#add(`metadata_${result === "retry" ? "retried" : "failed"}_total`, items, endpoint);
  }

  forgetOldTargets(): void {
    for (const [source, { time, before }] of this.#scrapes) {
      if (time >= Date.now() - ACTIVE_FOR_MILLIS) continue;
      this.#scrapes.delete(source);
      this.#countChange(-before);
    }
  }

  /** Starts every counter of these endpoints at 0, so that `rate()` sees the first failure. */
  follow(endpoints: readonly Endpoint[]): void {
    this.endpoints = endpoints;
    for (const [name, counter] of this.#counters) {
      const isPerEndpoint = name.startsWith(PREFIX) && !/_(in|enqueue_retries)_total$/.test(name);
      if (isPerEndpoint) for (const { metricLabels } of endpoints) counter.add(0, metricLabels);
    }
  }

  #countChange(series: number): void {
    this.#addToWal(`storage_${series > 0 ? "created" : "removed"}_series_total`, Math.abs(series));
  }

  #finished(endpoint: Endpoint, kind: keyof Counts, count: number): void {
    const pending = this.#pendingOf(endpoint);
    pending[kind] = Math.max(pending[kind] - count, 0);
  }

  #pendingOf(endpoint: Endpoint): Counts {
    if (!this.#pending.has(endpoint)) this.#pending.set(endpoint, countsOf([]));
    return this.#pending.get(endpoint)!;
  }

  #add(name: string, amount: number, endpoint?: Endpoint): void {
    if (amount > 0) this.#counters.get(`${PREFIX}_${name}`)!.add(amount, endpoint?.metricLabels);
  }

  #addToWal(name: string, amount: number): void {
    if (amount > 0) for (const prefix of WAL_PREFIXES) this.#counters.get(`${prefix}_${name}`)!.add(amount);
  }
}
