import { defineComponent } from "../../runtime/component.js";
import { body, required, withDefault } from "../../runtime/schema.js";
import * as t from "../../runtime/types.js";
import { expandTargets } from "./glob.js";

export const fileMatchFields = {
  sync_period: withDefault(t.interval, "10s", "Time between searches."),
  ignore_older_than: withDefault(t.duration, "0s", "Leave out files not changed for this long. `0s` leaves out none."),
};

export default defineComponent({
  name: "local.file_match",
  summary: "Finds the files that match glob patterns.",
  args: body({
    path_targets: required(t.targets, "Targets with a glob in `__path__`, and optionally one in `__path_exclude__`."),
    ...fileMatchFields,
  }),
  exports: { targets: { type: t.targets, doc: "One target for each file, with its path in `__path__`." } },
  create: (context) => ({
    apply: ({ path_targets, sync_period, ignore_older_than }, lifetime) =>
      lifetime.every(sync_period, () => context.publish({ targets: expandTargets(path_targets, ignore_older_than) })),
  }),
});
