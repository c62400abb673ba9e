// An exporter's metrics, under the names that Alloy's dashboards use.
import type { Signal } from "../../../../lib/wire/otlp/model.js";
import { REQUEST_MILLIS_BUCKETS } from "../../../kit/otel/request-durations.js";
import { signalCounter, type SignalCounter } from "../../../kit/otel/signal-counter.js";
import type { ComponentCounter, ComponentHistogram, ComponentMetrics } from "../../../runtime/metrics.js";

export interface QueueFill {
  signal: Signal;
  bytes: number;
  capacity: number;
}

export class ExporterMetrics {
  readonly failed: SignalCounter;
  readonly notQueued: SignalCounter;
  readonly callMillis?: ComponentHistogram;
  readonly #sent: SignalCounter;
  readonly #sizes: ComponentHistogram;
  readonly #sentFull: ComponentCounter;
  readonly #sentEarly: ComponentCounter;

  constructor(metrics: ComponentMetrics, fills: () => QueueFill[], usesGrpc = false) {
    this.#sent = signalCounter(metrics, "otelcol_exporter_sent", "that the server accepted");
    this.failed = signalCounter(metrics, "otelcol_exporter_send_failed", "that were dropped");
    this.notQueued = signalCounter(metrics, "otelcol_exporter_enqueue_failed", "that the queue did not take");
    if (usesGrpc) {
      const help = "Time that calls took.";
      this.callMillis = metrics.histogram("rpc_client_duration_milliseconds", help, [], REQUEST_MILLIS_BUCKETS);
    }
    const gauge = (name: string, help: string, field: "bytes" | "capacity"): void =>
      metrics.gauge(name, help, () => fills().map((fill) => [{ data_type: fill.signal }, fill[field]]), ["data_type"]);
    gauge("otelcol_exporter_queue_size", "Bytes in the queue.", "bytes");
    gauge("otelcol_exporter_queue_capacity", "Bytes at which the queue is full.", "capacity");

    // Requests are made here, and not by the processor that sets their size.
    this.#sizes = metrics.histogram(
      "otelcol_processor_batch_batch_send_size",
      "Items in each request that was accepted.",
      [],
      [10, 25, 50, 100, 250, 500, 1000, 2000, 5000, 10_000],
    );
    this.#sentFull = metrics.counter(
      "otelcol_processor_batch_batch_size_trigger_send_total",
      "Accepted requests that had reached the size of a batch.",
    );
    this.#sentEarly = metrics.counter(
      "otelcol_processor_batch_timeout_trigger_send_total",
      "Accepted requests that had not.",
    );
  }

  accepted(signal: Signal, items: number, batchSize: number): void {
    if (items === 0) return;
    this.#sent.add(signal, items);
    this.#sizes.observe(items);
    (items >= batchSize ? this.#sentFull : this.#sentEarly).add(1);
  }
}
