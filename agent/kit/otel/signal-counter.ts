import type { Labels } from "../../../lib/labels/labels.js";
import { signals, type Signal } from "../../../lib/wire/otlp/model.js";
import { itemNames } from "../../pipeline/otel.js";
import type { ComponentMetrics } from "../../runtime/metrics.js";

export interface SignalCounter {
  add(signal: Signal, amount: number, labels?: Labels): void;
}

/** The collector has one counter for each signal: `<prefix>_spans_total` and so on. */
export function signalCounter(
  metrics: ComponentMetrics,
  prefix: string,
  help: string,
  labelNames: string[] = [],
): SignalCounter {
  const counters = new Map(
    signals.map((signal) => [
      signal,
      metrics.counter(`${prefix}_${itemNames[signal]}_total`, `Items of ${signal} ${help}.`, labelNames),
    ]),
  );
  return { add: (signal, amount, labels) => counters.get(signal)!.add(amount, labels) };
}
