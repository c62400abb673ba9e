import { LabelSet } from "../../../../../lib/labels/label-set.js";
import { parseRfc3339, type Instant } from "../../../../../lib/time/instant.js";
import { LineSplitter, MAX_LINE_BYTES } from "../../../../kit/sources/lines.js";

export type StreamName = "stdout" | "stderr";

export interface DockerLine extends Instant {
  stream: StreamName;
  text: string;
}

const HEADER_BYTES = 8;
/** Docker stores a longer line in parts, each with the time in front. */
const PART_BYTES = 16 << 10;

/** Reads the body of `/containers/{id}/logs?timestamps=1`: frames of two streams, or with a terminal plain text. */
export class LogStreamReader {
  readonly #splitters = { stdout: new LineSplitter(4 * MAX_LINE_BYTES), stderr: new LineSplitter(4 * MAX_LINE_BYTES) };
  #rest: Buffer = Buffer.alloc(0);
  #lastTime: Instant = { seconds: 0, nanos: 0 };

  constructor(private readonly hasTerminal: boolean) {}

  push(chunk: Buffer): DockerLine[] {
    if (this.hasTerminal) return this.#lines("stdout", chunk);
    const lines: DockerLine[] = [];
    let bytes = this.#rest.length > 0 ? Buffer.concat([this.#rest, chunk]) : chunk;
    while (bytes.length >= HEADER_BYTES) {
      const end = HEADER_BYTES + bytes.readUInt32BE(4);
      if (bytes[0]! > 3 || end > 64 * MAX_LINE_BYTES) throw new Error("Docker's log stream is malformed");
      if (bytes.length < end) break;
      if (bytes[0] === 3) throw new Error(`Docker reports: ${bytes.toString("utf8", HEADER_BYTES, end).trim()}`);
      lines.push(...this.#lines(bytes[0] === 2 ? "stderr" : "stdout", bytes.subarray(HEADER_BYTES, end)));
      bytes = bytes.subarray(end);
    }
    this.#rest = bytes;
    return lines;
  }

  /** Returns the last lines, which have no line end. */
  end(): DockerLine[] {
    return [...this.#lines("stdout"), ...this.#lines("stderr")];
  }

  #lines(stream: StreamName, bytes?: Buffer): DockerLine[] {
    const splitter = this.#splitters[stream];
    return (bytes ? splitter.push(bytes, LabelSet.empty) : splitter.end(LabelSet.empty)).map((entry) => {
      const whole = entry.bytes!.subarray(entry.start, entry.end);
      const stamp = whole.subarray(0, whole.indexOf(" ") + 1);
      const time = parseRfc3339(stamp.toString("latin1").trimEnd());
      this.#lastTime = time ?? this.#lastTime;
      if (!time) return { stream, ...this.#lastTime, text: entry.line };
      const content = whole.length > PART_BYTES ? withoutStamps(whole, stamp) : whole.subarray(stamp.length);
      return { stream, ...time, text: content.toString() };
    });
  }
}

/** This works on bytes, because a part can end in the middle of a character. */
function withoutStamps(line: Buffer, stamp: Buffer): Buffer {
  const parts: Buffer[] = [];
  for (let at = 0; at < line.length; at += PART_BYTES) {
    if (parseRfc3339(line.toString("latin1", at, at + stamp.length - 1))) at += stamp.length;
    parts.push(line.subarray(at, at + PART_BYTES));
  }
  return Buffer.concat(parts);
}
