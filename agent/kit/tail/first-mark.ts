import { MAX_LINE_BYTES } from "../sources/lines.js";
import { detectEncoding, HEAD_BYTES } from "./encoding.js";
import type { FileHost } from "./host.js";
import { OpenFile, type FoundFile } from "./open-file.js";
import { markAt, START, type Mark } from "./position.js";

/**
 * Returns where to start reading the first file that is seen at `path`: at another agent's offset, at the last line end
 * with `tail_from_end`, or else at the start. `startedAt` is when the source started, in Unix milliseconds.
 */
export async function firstMark(path: string, found: FoundFile, host: FileHost, startedAt: number): Promise<Mark> {
  const size = Number(found.stats.size);
  const imported = Number(host.foreign.get(path) ?? NaN);
  host.foreign.delete(path);
  let end = 0;
  if (imported >= 0) end = imported;
  else if (host.tailFromEnd && found.stats.birthtimeMs <= startedAt) end = size;
  if (end === 0 || end > size || !Number.isInteger(end)) return START;
  const mark = await OpenFile.briefly(found, async (file) => {
    const from = Math.max(end - (end % 2) - MAX_LINE_BYTES, 0);
    const { encoding } = detectEncoding(await file.read(0, HEAD_BYTES), host.encoding);
    const lineEnd = from + encoding.completeBytes(await file.read(from, end - from));
    // An imported offset in the middle of a line belongs to an earlier file at this path.
    return imported >= 0 && lineEnd !== end && end !== size ? START : markAt(file, lineEnd);
  });
  return mark ?? START;
}
