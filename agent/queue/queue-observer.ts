import type { ComponentContext } from "../runtime/component.js";
import type { QueueObserver } from "./queue.js";

/** Shows a queue's damage in the component's log, and a queue that takes nothing in its health. */
export function reportingTo({ health, log }: Pick<ComponentContext, "health" | "log">, topic = "queue"): QueueObserver {
  return {
    dropped() {},
    damaged: (where) => log.warn(`skipped a damaged queue record: ${where}`),
    blocked: (cause) => (cause ? health.fail(topic, cause) : health.clear(topic)),
  };
}
