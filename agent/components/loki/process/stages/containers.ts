import { parseRfc3339 } from "../../../../../lib/time/instant.js";
import { firstBytes } from "../../../../../lib/logs/cutting.js";
import { asExtracted } from "../../../../../lib/logs/json-fields.js";
import { objecting, withDefault } from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { parseJsonObject } from "../../../../../lib/logs/json-text.js";
import type { Line } from "../line.js";
import { OpenBlocks } from "../open-blocks.js";
import { changing, dialectField, stage } from "../stage.js";

/** Replaces the runtime's envelope with its content, time and stream, which were extracted under these names. */
function unwrap(line: Line, timeName: string, contentName: string): void {
  const { entry } = line;
  const stream = line.text("stream");
  const time = parseRfc3339(line.text(timeName) ?? "");
  const content = line.text(contentName);
  if (stream !== undefined) entry.labels = entry.labels.with("stream", stream);
  if (time) entry.at(time.seconds, time.nanos);
  if (content !== undefined) entry.line = content;
}

function isDockerRecord({ log, stream, time }: Record<string, unknown>): boolean {
  return (
    typeof log === "string" && log !== "" && typeof (stream ?? "") === "string" && typeof (time ?? "") === "string"
  );
}

export const docker = stage(
  "Reads the lines of Docker's json-file log driver. Other lines are left as they are.",
  { dialect: dialectField("`time` and `stream` are also taken from JSON that has no `log`") },
  ({ dialect }) => {
    const missing = dialect === "alloy" ? "" : null;
    return changing((line) => {
      const data = parseJsonObject(line.entry.line);
      if (!data || (dialect === "alloy" && !isDockerRecord(data))) return;
      line.set("output", asExtracted(data.log));
      line.set("stream", asExtracted(data.stream ?? missing));
      line.set("timestamp", asExtracted(data.time ?? missing));
      unwrap(line, "timestamp", "output");
    });
  },
);

/** The time, the stream and the flag. A flag is a word of its own, so `Panic` does not start a partial line. */
const criHeads = {
  alloy: /^(\S*) (stdout|stderr) (?:([PF])(?: |$))?/,
  promtail: /^([^ ]+) (stdout|stderr) ([^ ]+) /,
};
/** A line that never ends must not take all memory. */
const MAX_JOINED_LENGTH = 16 << 20;

const criStage = stage(
  "Reads the lines of containerd and CRI-O, and joins those that the runtime has split.",
  {
    max_partial_lines: withDefault(
      t.uint,
      100,
      "Most streams that may have an unfinished line. Above it, all such lines are flushed.",
    ),
    max_partial_line_size: withDefault(t.size, 0, "Bytes at which a joined line is cut, if cutting is on."),
    max_partial_line_size_truncate: withDefault(t.bool, false, "Cut joined lines at `max_partial_line_size`."),
    max_wait_time: withDefault(t.interval, "1m", "Time after which an unfinished line is sent as it is."),
    dialect: dialectField("the third word of a line is always its flag"),
  },
  (args) => (next, host) => {
    const limit = (args.max_partial_line_size_truncate && args.max_partial_line_size) || Infinity;
    const { metrics } = host.context;
    const cut = metrics.counter("loki_process_cri_lines_truncated_total", "Lines cut at `max_partial_line_size`.");
    const ended = metrics.counter(
      "loki_process_cri_partial_lines_flushed_total",
      "Lines ended by `max_partial_lines`.",
    );
    const blocks = new OpenBlocks(host, next, args.max_wait_time, (parts) => {
      const joined = parts.join("");
      if (limit === Infinity || Buffer.byteLength(joined) <= limit) return joined;
      cut.add(1);
      return firstBytes(joined, limit);
    });
    const criHead = criHeads[args.dialect];
    return (line) => {
      const text = line.entry.line;
      const head = criHead.exec(text);
      if (!head) return next(line);
      line.set("time", head[1]);
      line.set("stream", head[2]);
      line.set("flags", head[3] ?? "F");
      line.set("content", text.slice(head[0].length));
      unwrap(line, "time", "content");

      const stream = line.entry.labels.toString();
      const partial = head[3] === "P";
      const open = blocks.get(stream);
      if (!open && !partial) return next(line);
      if (!open && blocks.size >= (args.max_partial_lines || 100)) {
        ended.add(blocks.size);
        blocks.release(true);
      }
      const block = blocks.add(stream, line);
      block.head = line;
      if (!partial || block.length > MAX_JOINED_LENGTH) blocks.end(stream);
    };
  },
);

export const cri = objecting(criStage, ({ max_partial_lines }) =>
  max_partial_lines === 0 ? "max_partial_lines must be above 0" : undefined,
);
