import { MAX_LINE_BYTES } from "../../../../kit/sources/lines.js";
import { detectEncoding, HEAD_BYTES } from "./encoding.js";
import type { FileHost } from "./host.js";
import { markAt, readAt, START, type Mark } from "./position.js";
import { markIn, type FoundFile } from "./rotation.js";

/**
 * Returns where to start reading the first file that is seen at `path`: at another agent's offset, at the last line end
 * with `tail_from_end`, or else at the start. `startedAt` is when the source started, in Unix milliseconds.
 */
export function firstMark(path: string, file: FoundFile, host: FileHost, startedAt: number): Mark {
  const size = Number(file.stats.size);
  const imported = Number(host.foreign.get(path) ?? NaN);
  host.foreign.delete(path);
  let end = 0;
  if (imported >= 0) end = imported;
  else if (host.tailFromEnd && file.stats.birthtimeMs <= startedAt) end = size;
  if (end === 0 || end > size || !Number.isInteger(end)) return START;
  return markIn(file, (fd) => {
    const from = Math.max(end - (end % 2) - MAX_LINE_BYTES, 0);
    const { encoding } = detectEncoding(readAt(fd, 0, HEAD_BYTES), host.encoding);
    const lineEnd = from + encoding.completeBytes(readAt(fd, from, end - from));
    // An imported offset in the middle of a line belongs to an earlier file at this path.
    return imported >= 0 && lineEnd !== end && end !== size ? START : markAt(fd, lineEnd);
  });
}
