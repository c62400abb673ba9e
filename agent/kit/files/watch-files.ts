import { watch } from "node:fs";
import { dirname } from "node:path";
import { isUserFolder } from "../../../lib/base/user-files.js";
import { Condition, sleep } from "../../../lib/base/wait.js";
import type { Lifetime } from "../../runtime/lifetime.js";
import { withDefault } from "../../schema/schema.js";
import * as t from "../../schema/types.js";

/** A write often comes in several steps, such as a truncation and then the content. */
const SETTLE_MILLIS = 50;

export const watchFields = {
  detector: withDefault(t.oneOf("fsnotify", "poll"), "fsnotify", "`fsnotify` also reads as soon as a file changes."),
  poll_frequency: withDefault(t.interval, "1m", "Longest time between reads."),
};

/**
 * Returns a Condition that is notified when something changes at or beside any of `paths`. Folders are watched, not files,
 * because editors and Kubernetes replace a file rather than write to it.
 */
export function watchPaths(paths: readonly string[], lifetime: Lifetime): Condition {
  const { signal } = lifetime;
  const changes = new Condition();
  let settling = false;
  const changed = (): void => {
    if (settling) return;
    settling = true;
    void sleep(SETTLE_MILLIS, signal).then(() => {
      settling = false;
      changes.notify();
    });
  };
  const startWatching = async (path: string): Promise<void> => {
    try {
      const folder = (await isUserFolder(path, signal)) ? path : dirname(path);
      watch(folder, { signal, persistent: false }, changed).on("error", changed);
      // The file may have changed between the caller's first read and now.
      changed();
    } catch {
      // A folder that cannot be watched is still polled.
    }
  };
  lifetime.background(async () => {
    for (const path of new Set(paths)) await startWatching(path);
  });
  return changes;
}
