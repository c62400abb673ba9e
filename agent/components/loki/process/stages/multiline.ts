import { UserError } from "../../../../../lib/base/errors.js";
import { optional, withDefault } from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { perStream } from "../../../../kit/sources/per-stream.js";
import { OpenBlocks } from "../open-blocks.js";
import { dialectField, stage } from "../stage.js";

/** Whether a line belongs to the block whose lines so far are `block`. */
type Continues = (line: string, block: readonly string[]) => boolean;

const javaTrace =
  /^(?:\s+at |\s+\.\.\. \d+ |\s*(?:Caused by|Suppressed): |(?:[\w$]+\.)+[\w$]*(?:Exception|Error|Throwable)(?::|$))/;
const pythonOpening = /^(?:Traceback \(most recent call last\):|During handling of the above|The above exception was)/;
const goOpening = /^(?:panic: |fatal error: |.*http: panic serving )/;
const goTrace = /^(?:$|\s|goroutine \d+ |\[signal |created by |runtime stack:|exit status \d|[\w./*()[\]{}-]+\(.*\)$)/;

const presets: Record<"java" | "go" | "python", Continues> = {
  java: (line) => javaTrace.test(line),
  go: (line, block) => goOpening.test(block[0]!) && goTrace.test(line),
  python(line, block) {
    if (pythonOpening.test(line)) return true;
    if (!block.some((earlier) => pythonOpening.test(earlier))) return false;
    // The exception itself is the first line that is not indented.
    return /^(?:\s|$)/.test(line) || (/^\s/.test(block.at(-1)!) && /^[\w.]+(?::|$)/.test(line));
  },
};

export const multiline = stage(
  "Joins the lines of one event, such as a stack trace, into one entry.",
  {
    firstline: optional(t.pattern, "RE2 pattern that finds the first line of an entry."),
    presets: withDefault(
      t.list(t.oneOf("java", "go", "python")),
      [],
      "Kinds of trace to join, in place of `firstline`.",
    ),
    max_lines: withDefault(t.uint, 128, "Lines at which an entry ends. 0 sets no limit."),
    max_wait_time: withDefault(t.interval, "3s", "Time without a new line after which an entry ends."),
    trim_newlines: withDefault(t.bool, true, "Remove the line ends that the lines still have."),
    dialect: dialectField("lines that come after a block has timed out are joined too, and do not pass one by one"),
  },
  ({ firstline, presets: kinds, max_lines, max_wait_time, trim_newlines, dialect }) => {
    if (!firstline === (kinds.length === 0)) throw new UserError("set one of firstline and presets");
    return (next, host) => {
      const blocks = new OpenBlocks(host, next, max_wait_time, (parts) =>
        joinLines(trim_newlines ? parts.map(withoutLineEnd) : parts),
      );
      const stateOf = perStream(() => ({ started: false }));
      return (line) => {
        const { line: text, labels } = line.entry;
        const stream = labels.toString();
        const open = blocks.get(stream);
        const starts = firstline
          ? firstline.test(text)
          : !open || !kinds.some((kind) => presets[kind](withoutLineEnd(text), open.parts));
        // Lines outside a block pass one by one. In Promtail that holds only before a stream's first block.
        const inBlock = starts || open !== undefined;
        if (inBlock) stateOf(labels).started = true;
        else if (dialect === "alloy" || !stateOf(labels).started) return next(line);
        if (starts) blocks.end(stream);
        const block = blocks.add(stream, line);
        if (block.parts.length !== max_lines) return;
        // The rest of a long block keeps the block's time.
        const rest = block.head.fork();
        blocks.end(stream);
        blocks.open(stream, rest);
      };
    };
  },
);

/** Leading empty lines are dropped. */
function joinLines(lines: readonly string[]): string {
  const first = lines.findIndex((line) => line !== "");
  return first < 0 ? "" : lines.slice(first).join("\n");
}

function withoutLineEnd(text: string): string {
  let end = text.length;
  while (text[end - 1] === "\n" || text[end - 1] === "\r") end--;
  return text.slice(0, end);
}
