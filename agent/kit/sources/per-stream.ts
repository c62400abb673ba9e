import type { LabelSet } from "../../../lib/labels/label-set.js";
import { BoundedCache } from "../../../lib/base/bounded-cache.js";

const MAX_STREAMS = 10_000;

/** Caches the result of `compute` for each stream. It keeps at least the `maxStreams` most recently used results. */
export function perStream<T>(compute: (labels: LabelSet) => T, maxStreams = MAX_STREAMS): (labels: LabelSet) => T {
  const cache = new BoundedCache<LabelSet, T>(maxStreams);
  return (labels) => cache.getOrCompute(labels, compute);
}
