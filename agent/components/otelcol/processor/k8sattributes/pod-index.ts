import { compareText } from "../../../../../lib/base/text.js";
import { CONNECTION } from "./args.js";
import { containerRuns, podFacts, type DescribedPod } from "./pod-attributes.js";

export const addressSources = ["k8s.pod.ip", "ip", CONNECTION, "host.name"];

interface Entry {
  pod: DescribedPod;
  /** For each association, the keys that lead to the pod. */
  keys: string[];
  /** When the pod was first seen to be gone, on the monotonic clock. */
  deletedAt?: number;
}

/** Finds pods by the values of an association's sources. */
export class PodIndex {
  #entries = new Map<string, Entry>();
  #byKey = new Map<string, Entry>();

  /** `associations` holds the names of each one's sources. */
  constructor(
    private readonly associations: readonly (readonly string[])[],
    private readonly graceMillis: number,
  ) {}

  get size(): number {
    return this.#entries.size;
  }

  find(association: number, values: readonly string[]): DescribedPod | undefined {
    const entry = this.#byKey.get(JSON.stringify([association, ...values]));
    return entry && !this.#isForgotten(entry) ? entry.pod : undefined;
  }

  update(pods: readonly DescribedPod[]): void {
    const entries = new Map<string, Entry>();
    for (const pod of pods) {
      const known = this.#entries.get(pod.metadata.uid!);
      entries.set(pod.metadata.uid!, known?.pod === pod ? known : { pod, keys: this.#keysOf(pod) });
    }
    for (const [uid, entry] of this.#entries) {
      if (!entries.has(uid) && !this.#isForgotten(entry))
        entries.set(uid, { ...entry, deletedAt: entry.deletedAt ?? performance.now() });
    }
    this.#entries = entries;
    this.#byKey = new Map();
    for (const entry of entries.values()) {
      for (const key of entry.keys) {
        const rival = this.#byKey.get(key);
        if (!rival || compareText(claimOf(entry), claimOf(rival)) > 0) this.#byKey.set(key, entry);
      }
    }
  }

  #isForgotten({ deletedAt }: Entry): boolean {
    return deletedAt !== undefined && performance.now() - deletedAt > this.graceMillis;
  }

  #keysOf(pod: DescribedPod): string[] {
    const facts = podFacts(pod);
    const valuesOf = (source: string): (string | undefined)[] => {
      if (source === "container.id") return containerRuns(pod).map(({ id }) => id);
      // A pod on the host's network shares its address with others.
      if (addressSources.includes(source)) return pod.spec.hostNetwork ? [] : [pod.status?.podIP];
      return [facts[source]];
    };
    return this.associations.flatMap((sources, association) => {
      let keys: unknown[][] = [[association]];
      for (const source of sources) keys = keys.flatMap((key) => valuesOf(source).map((value) => [...key, value]));
      return keys.map((key) => JSON.stringify(key));
    });
  }
}

/** Addresses are used again. A pod that runs has a better claim to one than a pod that has ended, and then the newer. */
function claimOf({ pod, deletedAt }: Entry): string {
  const hasEnded = deletedAt !== undefined || ["Succeeded", "Failed"].includes(pod.status?.phase ?? "");
  return `${Number(!hasEnded)} ${pod.metadata.creationTimestamp}`;
}
