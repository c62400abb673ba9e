import { UserError } from "../../../../../lib/base/errors.js";
import { absentIfEmpty, body, refused } from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import type { JoinRule } from "./line-joiner.js";

/** The collector's default for `max_log_size`. */
const MAX_RECORD_BYTES = 1 << 20;

export const multiline = body(
  {
    line_start_pattern: absentIfEmpty(t.pattern, "A line that matches this starts a record."),
    line_end_pattern: absentIfEmpty(t.pattern, "A line that matches this ends a record."),
    omit_pattern: refused("remove the match with replace_pattern in otelcol.processor.transform", false),
  },
  ({ line_start_pattern: start, line_end_pattern: end }): Omit<JoinRule, "waitMillis"> => {
    if (!start === !end) throw new UserError("set exactly one of line_start_pattern and line_end_pattern");
    return {
      maxBytes: MAX_RECORD_BYTES,
      partOf: (text) => ({ text, isFirst: start?.test(text), isLast: end?.test(text) }),
      join: (_, texts) => texts.join("\n"),
    };
  },
);
