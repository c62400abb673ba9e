import type { Labels } from "../../lib/labels/labels.js";
import type { Signal } from "../../lib/push/otlp/model.js";
import type { Telemetry } from "../../lib/push/otlp/telemetry.js";
import { body, ignored, requiredBlock, withDefault, type Field } from "../runtime/schema.js";
import * as t from "../runtime/types.js";
import { fanOut, type WhenFull } from "./acknowledgement.js";

export interface OtelBatch {
  data: Telemetry;
  /** The headers of the client's request, in lower case, if its receiver has `include_metadata`. */
  metadata?: Labels;
  /** How an exporter's queue is asked to gather this batch with others. */
  gather?: { items: number; waitMillis: number };
  whenFull: WhenFull;
}

export interface OtelConsumer {
  /** Resolves once the data is safe. */
  receive(batch: OtelBatch): Promise<void>;
}

export const otelConsumer = t.capsule<OtelConsumer>("otelcol.Consumer", { receive: async () => {} });
export const inputExport = { type: otelConsumer, doc: "Takes OpenTelemetry data from other components." };

const consumersOf = (signal: Signal): Field<readonly OtelConsumer[]> =>
  withDefault(t.list(otelConsumer), [], `Inputs that get the ${signal}.`);

/** Decodes to one consumer, which hands each batch to those of its signal. */
export const outputBlock = requiredBlock(
  body(
    { logs: consumersOf("logs"), metrics: consumersOf("metrics"), traces: consumersOf("traces") },
    (consumers): OtelOutput => ({
      takes: (signal) => consumers[signal].length > 0,
      receive: async (batch) => (batch.data.count > 0 ? fanOut(consumers[batch.data.signal], batch) : undefined),
    }),
  ),
  "Where each signal goes.",
);

export interface OtelOutput extends OtelConsumer {
  takes(signal: Signal): boolean;
}

export const debugMetrics = {
  debug_metrics: ignored("the component's own metrics have no labels of high cardinality"),
};

/** What the collector's metrics call the items of each signal. */
export const itemNames: Record<Signal, string> = { logs: "log_records", metrics: "metric_points", traces: "spans" };
