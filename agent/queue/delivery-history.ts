import { sumOf } from "../../lib/base/group.js";
import type { Outcome } from "../../lib/wire/outcome.js";
import type { EndpointReport } from "./outbox-metrics.js";
import { countItems, type QueueRecord } from "./record.js";

type Report = Pick<EndpointReport, "estimatedItems" | "waitingSince" | "droppedItems" | "lastDrop">;

/** What an operator is shown of each endpoint's past. It outlasts a later success, and a reload. */
export class DeliveryHistory {
  readonly #endpoints = new Map<string, Report & { itemsPerByte?: number }>();

  attempted(endpoint: string, records: readonly QueueRecord[], { result }: Outcome): void {
    const before = this.#endpoints.get(endpoint);
    const bytes = sumOf(records, ({ payload }) => payload.length);
    this.#endpoints.set(endpoint, {
      ...before,
      itemsPerByte: countItems(records) / Math.max(bytes, 1),
      waitingSince: result === "retry" ? Math.min(before?.waitingSince ?? Infinity, records[0]!.time) : undefined,
    });
  }

  dropped(endpoint: string, items: number, cause: string): void {
    const before = this.#endpoints.get(endpoint);
    this.#endpoints.set(endpoint, {
      ...before,
      droppedItems: (before?.droppedItems ?? 0) + items,
      lastDrop: { time: new Date().toISOString(), cause },
    });
  }

  report(endpoint: string, backlogBytes: number): Report {
    const { itemsPerByte, ...report } = this.#endpoints.get(endpoint) ?? {};
    if (backlogBytes === 0) return { ...report, waitingSince: undefined };
    return { ...report, estimatedItems: itemsPerByte && Math.round(itemsPerByte * backlogBytes) };
  }
}
