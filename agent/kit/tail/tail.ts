import { dirname } from "node:path";
import { groupBy } from "../../../lib/base/group.js";
import { groupByMount } from "../../../lib/base/mounts.js";
import { Serial } from "../../../lib/base/wait.js";
import type { LabelSet } from "../../../lib/labels/label-set.js";
import { DormantPositions } from "./dormant-positions.js";
import { Follower } from "./follower.js";
import type { FileHost, FileReport, FileSource } from "./host.js";

type TargetsByMount = Map<string | undefined, [path: string, streams: LabelSet[]][]>;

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
    const byMount = await this.#grouping.run(async () =>
      this.#keepingFollowers(await groupByMount(targets, ([path]) => path)),
    );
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

  /**
   * The mount of a path can change while its file stays, as when an automount takes place. Another follower would read
   * that file again from its start. So it stays where it is, and so do its neighbours, into which it may be rotated.
   */
  #keepingFollowers(byMount: TargetsByMount): TargetsByMount {
    const mounts = new Set([undefined, ...this.#followers.keys(), ...byMount.keys()]);
    if (mounts.size === 1) return byMount;
    const followedOn = new Map<string, string | undefined>();
    for (const [mount, follower] of this.#followers)
      for (const path of follower.pathsInUse()) followedOn.set(path, mount);

    const kept: TargetsByMount = new Map([...mounts].map((mount) => [mount, []]));
    for (const [mount, targets] of byMount) {
      for (const neighbours of groupBy(targets, ([path]) => dirname(path)).values()) {
        const followed = neighbours.find(([path]) => followedOn.has(path));
        const home = followed ? followedOn.get(followed[0]) : mount;
        for (const target of neighbours) {
          kept.get(followedOn.has(target[0]) ? followedOn.get(target[0]) : home)!.push(target);
        }
      }
    }
    return kept;
  }
}
