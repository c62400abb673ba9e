import type { Labels } from "../../../lib/labels/labels.js";
import { defineComponent } from "../../runtime/component.js";
import { body, required, withDefault } from "../../runtime/schema.js";
import * as t from "../../runtime/types.js";
import { findFiles, pathMatcher } from "./glob.js";

export default defineComponent({
  name: "local.file_match",
  summary: "Finds the files that match glob patterns.",
  args: body({
    path_targets: required(t.targets, "Targets with a glob in `__path__`, and optionally one in `__path_exclude__`."),
    sync_period: withDefault(t.interval, "10s", "Time between searches."),
    ignore_older_than: withDefault(
      t.duration,
      "0s",
      "Leave out files not changed for this long. `0s` leaves out none.",
    ),
  }),
  exports: { targets: { type: t.targets, doc: "One target for each file, with its path in `__path__`." } },
  create: (context) => ({
    apply: ({ path_targets, sync_period, ignore_older_than }, lifetime) =>
      lifetime.every(sync_period, async () => {
        const oldest = ignore_older_than ? Date.now() - ignore_older_than : -Infinity;
        const found = await Promise.all(path_targets.map((target) => expand(target, oldest)));
        context.publish({ targets: found.flat() });
      }),
  }),
});

async function expand(target: Labels, oldest: number): Promise<Labels[]> {
  const { __path__: pattern, __path_exclude__: exclusion } = target;
  if (!pattern) return [];
  const excluded = exclusion ? pathMatcher(exclusion) : (): boolean => false;
  return [...(await findFiles(pattern))]
    .filter(([path, { mtimeMs }]) => mtimeMs >= oldest && !excluded(path))
    .map(([path]) => path)
    .sort()
    .map((path) => ({ ...target, __path__: path }));
}
