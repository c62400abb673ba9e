import { splitJsonArray } from "../../../../../lib/logs/json-text.js";
import { optional } from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { stage } from "../stage.js";

export const split_json = stage(
  "Makes an entry of each element of a JSON array, with the same time, labels and extracted values. Other entries pass.",
  { source: optional(t.nonEmptyString, "Extracted value to read in place of the line.") },
  ({ source }) =>
    (next, host) =>
    (line) => {
      const elements = splitJsonArray(line.text(source) ?? "");
      if (!elements) return next(line);
      if (elements.length === 0) return host.drop("empty_json_array");
      for (const element of elements) {
        const part = line.fork();
        part.entry.line = element;
        if (!line.acks) {
          next(part);
          continue;
        }
        // The line was kept back earlier, so its source now waits for each of its parts.
        const acks = line.acks.map((ack) => ack.hold());
        host.resume(part, acks, next);
      }
    },
);
