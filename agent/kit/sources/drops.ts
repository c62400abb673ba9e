import type { ComponentCounter, ComponentMetrics } from "../../runtime/metrics.js";

/** Counts what a source has taken in and does not pass on. */
export function droppedCounter(metrics: ComponentMetrics): ComponentCounter {
  return metrics.counter("charmwire_receiver_dropped_total", "Messages that were dropped.", ["reason"]);
}

/** Returns a function that counts the entries that a source's `relabel_rules` have dropped. */
export function ruleDropCounter(metrics: ComponentMetrics): (entries: number) => void {
  const dropped = droppedCounter(metrics);
  return (entries) => {
    if (entries > 0) dropped.add(entries, { reason: "relabel_rules" });
  };
}
