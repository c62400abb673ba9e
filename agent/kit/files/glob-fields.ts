import { withDefault } from "../../schema/schema.js";
import * as t from "../../schema/types.js";

/** The arguments of every component that searches for files. */
export const fileMatchFields = {
  sync_period: withDefault(t.interval, "10s", "Time between searches."),
  ignore_older_than: withDefault(t.duration, "0s", "Leave out files not changed for this long. `0s` leaves out none."),
};
