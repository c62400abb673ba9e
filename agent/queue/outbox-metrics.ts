import type { ComponentCounter, ComponentMetrics } from "../runtime/metrics.js";

export interface EndpointReport {
  endpoint: string;
  backlogBytes: number;
  /** Items that the endpoint refuses while it takes others. */
  setAsideItems: number;
  setAsideBytes: number;
  lastError?: string;
  /** @internal From the size of the items in the last request. */
  estimatedItems?: number;
  /** @internal When the oldest data of a failing request was queued, in Unix milliseconds. */
  waitingSince?: number;
  /** @internal */
  nextRetry?: number;
  /** @internal Since the agent started. */
  droppedItems?: number;
  /** @internal */
  lastDrop?: { time: string; cause: string };
}

export type OutboxCounters = Record<"delivered" | "failures" | "drops" | "damage", ComponentCounter>;

/** Registers the metrics that every writer has. */
export function outboxMetrics(
  metrics: ComponentMetrics,
  capacity: () => number,
  reports: () => EndpointReport[],
): OutboxCounters {
  const gauge = (name: string, help: string, field: "backlogBytes" | "setAsideItems" | "setAsideBytes"): void => {
    const read = (): [{ endpoint: string }, number][] =>
      reports().map((report) => [{ endpoint: report.endpoint }, report[field]]);
    metrics.gauge(`charmwire_queue_${name}`, help, read, ["endpoint"]);
  };
  const counter = (name: string, help: string, labels: string[]): ComponentCounter =>
    metrics.counter(`charmwire_queue_${name}_total`, help, labels);

  metrics.gauge("charmwire_queue_capacity_bytes", "The size at which the queue is full.", capacity);
  gauge("backlog_bytes", "Queued bytes that an endpoint has yet to accept.", "backlogBytes");
  gauge("set_aside_items", "Items that an endpoint refuses while it takes others.", "setAsideItems");
  gauge("set_aside_bytes", "Disk space that those items take up.", "setAsideBytes");
  return {
    delivered: counter("delivered", "Items that an endpoint accepted.", ["endpoint"]),
    failures: counter("failed_requests", "Requests that will be tried again.", ["endpoint"]),
    drops: counter("dropped", "Items given up on.", ["endpoint", "reason"]),
    damage: counter("damaged_records", "Stretches of the queue that could not be read.", []),
  };
}
