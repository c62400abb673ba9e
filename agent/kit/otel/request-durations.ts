import type { Labels } from "../../../lib/labels/labels.js";
import type { ComponentHistogram } from "../../runtime/metrics.js";

/** The bounds that OpenTelemetry's SDK gives a histogram. */
export const REQUEST_MILLIS_BUCKETS = [5, 10, 25, 50, 75, 100, 250, 500, 750, 1000, 2500, 5000, 7500, 10_000];

/** Returns a function that records the milliseconds since this call. */
export function timer(durations: ComponentHistogram, labels?: Labels): () => void {
  const start = performance.now();
  return () => durations.observe(performance.now() - start, labels);
}
