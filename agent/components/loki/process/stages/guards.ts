import { LONGEST_TIMER } from "../../../../../lib/base/wait.js";
import { parseSeverity, severityRanges } from "../../../../../lib/logs/severity.js";
import { required, withDefault } from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { UserError } from "../../../../../lib/base/errors.js";

import { dropping, stage } from "../stage.js";
import { share } from "./filters.js";

export const label_limit = stage(
  "Caps the distinct values of labels. Past the cap, a new value moves to structured metadata.",
  {
    labels: required(t.list(t.string), "Labels to limit. Each has its own count."),
    max_values: required(t.positiveInt, "Values that a label may have."),
    window: withDefault(t.interval, "1h", "A value stops counting when it has not been seen for one to two windows."),
  },
  ({ labels, max_values, window }) =>
    (next, host) => {
      const moved = host.counter(
        "loki_process_label_limit_moved_total",
        "Entries whose label moved to structured metadata.",
        "label",
      );
      /** For each label its values, and whether each has been seen in this window. */
      const admitted = labels.map((name) => ({ name, values: new Map<string, boolean>() }));
      const timer = setInterval(
        () => {
          for (const { values } of admitted) {
            for (const [value, seen] of values) {
              if (seen) values.set(value, false);
              else values.delete(value);
            }
          }
        },
        Math.min(window, LONGEST_TIMER),
      );
      host.onClose(() => clearInterval(timer));
      return (line) => {
        const { entry } = line;
        for (const { name, values } of admitted) {
          const value = entry.labels.values[name];
          if (value === undefined) continue;
          if (values.has(value) || values.size < max_values) values.set(value, true);
          else {
            entry.labels = entry.labels.with(name, "");
            entry.metadata = { ...entry.metadata, [name]: value };
            moved(name);
          }
        }
        next(line);
      };
    },
);

export const severity_sampling = stage(
  "Keeps a random share of the entries of each severity. Those with no known severity are all kept.",
  {
    rates: required(
      t.map(share),
      `Shares from 0 to 1, for any of ${severityRanges.join(", ")}. The others are all kept.`,
    ),
    source: withDefault(
      t.string,
      "severity",
      "Extracted value that holds the severity, as a name or a number from 1 to 24.",
    ),
    drop_counter_reason: withDefault(t.string, "severity_sampling_stage", "Reason under which drops are counted."),
  },
  ({ rates, source, drop_counter_reason }) => {
    const unknown = Object.keys(rates).find((name) => !severityRanges.some((range) => range === name));
    if (unknown !== undefined) throw new UserError(`rates has "${unknown}"; expected ${severityRanges.join(", ")}`);
    return dropping(drop_counter_reason, (line) => {
      const severity = parseSeverity(line.text(source) ?? "");
      return severity !== undefined && Math.random() >= (rates[severityRanges[(severity - 1) >> 2]!] ?? 1);
    });
  },
);
