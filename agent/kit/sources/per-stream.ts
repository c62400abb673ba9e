import type { LabelSet } from "../../../lib/labels/label-set.js";

const MAX_STREAMS = 10_000;

/** Computes something once for each stream, and not for each line. It forgets all when streams churn. */
export function perStream<T>(compute: (labels: LabelSet) => T, maxStreams = MAX_STREAMS): (labels: LabelSet) => T {
  const known = new Map<LabelSet, T>();
  return (labels) => {
    let value = known.get(labels);
    if (value === undefined && !known.has(labels)) {
      if (known.size >= maxStreams) known.clear();
      known.set(labels, (value = compute(labels)));
    }
    return value as T;
  };
}
