import { groupByMount } from "../../../lib/base/mounts.js";
import { Serial, settlesWithin, unlessAborted } from "../../../lib/base/wait.js";
import type { Labels } from "../../../lib/labels/labels.js";
import type { Lifetime } from "../../runtime/lifetime.js";
import { GlobScan } from "./glob.js";

/** How long the first result waits for the slowest mount. */
const FIRST_SCAN_MILLIS = 2000;

interface FinderSettings {
  sync_period: number;
  ignore_older_than: number;
}

/** Keeps the files that targets' globs match up to date. Each mount is scanned apart, so a hung one delays no other. */
export class FileFinder {
  /** The paths of the last scan of each glob. They outlive a reload, and stand in for a scan that is slow. */
  #paths = new Map<string, string[]>();
  readonly #scansByMount = new Map<string | undefined, Serial>();

  /** Calls `publish` with a target for each file, once before it resolves and then whenever the files change. */
  async follow(
    targets: readonly Labels[],
    { sync_period, ignore_older_than }: FinderSettings,
    lifetime: Lifetime,
    publish: (files: Labels[]) => void,
  ): Promise<void> {
    const wanted = new Set(targets.map(keyOf));
    const known = new Map([...this.#paths].filter(([key]) => wanted.has(key)));
    this.#paths = known;
    const { signal } = lifetime;
    const publishAll = (): void => {
      if (signal.aborted) return;
      publish(
        targets.flatMap((target) => known.get(keyOf(target))?.map((__path__) => ({ ...target, __path__ })) ?? []),
      );
    };
    let hasPublished = false;

    const scan = async (globs: readonly Labels[], mount: string | undefined): Promise<void> => {
      const globScan = new GlobScan(signal, mount);
      let hasChanged = false;
      for (const target of globs) {
        const paths = await globScan.filesOf(target, ignore_older_than);
        const before = known.get(keyOf(target));
        hasChanged ||= before?.length !== paths.length || paths.some((path, index) => path !== before[index]);
        known.set(keyOf(target), paths);
      }
      if (hasChanged && hasPublished) publishAll();
    };

    // New globs go first, so that they get their turn even if reloads come faster than a scan ends.
    const newFirst = targets.toSorted((a, b) => Number(known.has(keyOf(a))) - Number(known.has(keyOf(b))));
    const byMount = await groupByMount(newFirst, ({ __path__ = "" }) => __path__);
    const firstScans = [...byMount].map(([mount, globs]) => {
      const scans = this.#scansByMount.get(mount) ?? new Serial();
      this.#scansByMount.set(mount, scans);
      const scanInTurn = (): Promise<void> => scans.run(() => scan(globs, mount));
      return lifetime.every(sync_period, () => unlessAborted(scanInTurn(), signal));
    });
    await settlesWithin(FIRST_SCAN_MILLIS, Promise.all(firstScans));
    hasPublished = true;
    publishAll();
  }
}

function keyOf({ __path__ = "", __path_exclude__ = "" }: Labels): string {
  return `${__path__}\0${__path_exclude__}`;
}
