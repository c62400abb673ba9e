import { required } from "../schema/schema.js";
import * as t from "../schema/types.js";
import type { WhenFull } from "./acknowledgement.js";

/** Metrics flow in remote-write encoding, so a sample is encoded once and a stale marker keeps its bits. */
export interface MetricBatch {
  /** An uncompressed remote-write request. A receiver may keep it, and must not change it. */
  readonly request: Buffer;
  /** True if every series holds one float sample and there is no metadata, so the series need not be parsed. */
  readonly onlySamples?: boolean;
  /** Set for a scrape or a part of one: an id of its target, and its time. */
  readonly scrape?: { source: number; time: number };
  whenFull: WhenFull;
}

export interface MetricsReceiver {
  /** Resolves once the samples are safe. Batches keep the order of the calls. */
  receive(batch: MetricBatch): Promise<void>;
}

export const metricsReceiver = t.capsule<MetricsReceiver>("MetricsReceiver", { receive: async () => {} });

export const forwardMetricsTo = required(t.list(metricsReceiver), "Receivers that get the samples.");
export const metricsReceiverExport = { type: metricsReceiver, doc: "Receives samples from other components." };
