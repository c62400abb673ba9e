// All file sources share one budget of descriptors, since the limit belongs to the process.
import { descriptorLimit } from "../../../lib/base/processes.js";

/** The rest is for sockets and queues. */
const SHARE_OF_LIMIT = 0.5;
const MOST_DESCRIPTORS = 8192;
/** The usual soft limit, for systems that do not tell theirs. */
const ASSUMED_LIMIT = 1024;

/** Holds one descriptor, and can open its file again later. */
export interface DescriptorHolder {
  readonly isUsingDescriptor: boolean;
  /** A file that has been renamed or deleted may be reachable through its descriptor alone. */
  readonly hasPath: boolean;
  releaseDescriptor(): void;
}

class DescriptorBudget {
  /** The least recently used first. */
  readonly #holders = new Set<DescriptorHolder>();
  #size?: number;

  /** Call it before each use of a descriptor, and before opening one. */
  claim(holder: DescriptorHolder): void {
    this.#size ??= Math.min((descriptorLimit() ?? ASSUMED_LIMIT) * SHARE_OF_LIMIT, MOST_DESCRIPTORS);
    this.#holders.delete(holder);
    if (this.#holders.size >= this.#size) this.#leastNeeded()?.releaseDescriptor();
    this.#holders.add(holder);
  }

  forget(holder: DescriptorHolder): void {
    this.#holders.delete(holder);
  }

  #leastNeeded(): DescriptorHolder | undefined {
    let oldest: DescriptorHolder | undefined;
    for (const holder of this.#holders) {
      if (holder.isUsingDescriptor) continue;
      if (holder.hasPath) return holder;
      oldest ??= holder;
    }
    return oldest;
  }
}

export const descriptors = new DescriptorBudget();
