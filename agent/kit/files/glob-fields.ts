import { withDefault } from "../../schema/schema.js";
import * as t from "../../schema/types.js";

/** The arguments of every component that searches for files. */
export const fileMatchFields = {
  sync_period: withDefault(t.interval, "10s", "Time between searches."),
  ignore_older_than: withDefault(
    t.duration,
    "0s",
    "Skip files that have not been modified for this long. `0s` skips none.",
  ),
};
