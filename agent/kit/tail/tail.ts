import { groupByMount } from "../../../lib/base/mounts.js";
import { Serial } from "../../../lib/base/wait.js";
import type { LabelSet } from "../../../lib/labels/label-set.js";
import { DormantPositions } from "./dormant-positions.js";
import { Follower } from "./follower.js";
import type { FileHost, FileReport, FileSource } from "./host.js";

/** Follows growing files. Each network mount gets a follower of its own, so a hung one holds up no other file. */
export class Tail implements FileSource {
  /** By mount. Local files are under undefined. */
  readonly #followers = new Map<string | undefined, Follower>();
  readonly #dormant: DormantPositions;
  readonly #startedAt = Date.now();
  /** Sets of targets must reach the followers in the order given. */
  readonly #grouping = new Serial();
  #stopped = false;

  constructor(private readonly host: FileHost) {
    this.#dormant = new DormantPositions(host.positions);
  }

  async setTargets(targets: ReadonlyMap<string, LabelSet[]>): Promise<void> {
    const byMount = await this.#grouping.run(() => groupByMount(targets, ([path]) => path));
    if (this.#stopped) return;
    for (const mount of [undefined, ...byMount.keys()]) {
      if (this.#followers.has(mount)) continue;
      this.#followers.set(
        mount,
        new Follower(this.host, { mount, dormant: this.#dormant, startedAt: this.#startedAt }),
      );
    }
    await Promise.all(
      [...this.#followers].map(([mount, follower]) => follower.setTargets(new Map(byMount.get(mount)))),
    );
  }

  report(): FileReport[] {
    return [...this.#followers.values()].flatMap((follower) => follower.report());
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    await Promise.all([...this.#followers.values()].map((follower) => follower.stop()));
  }
}
