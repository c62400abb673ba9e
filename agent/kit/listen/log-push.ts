// A few kilobytes of gzip can hold millions of lines. So a push is decoded and forwarded a slice at a time.
import type { ServerResponse } from "node:http";
import { setImmediate as nextTurn } from "node:timers/promises";
import { sleep } from "../../../lib/base/wait.js";
import type { LogEntry } from "../../../lib/wire/log-entry.js";
import { NotAccepted } from "../../pipeline/acknowledgement.js";

/** The usual clients send far less than this at a time, so their pushes are taken whole or not at all. */
const SLICE = { entries: 16_384, bytes: 8 << 20 };
const RETRY_MILLIS = 100;
const LONGEST_WAIT_MILLIS = 60_000;

/**
 * Passes the entries to `forward` in slices, each once the one before is safe. If the first is refused, so is the push.
 * A later one waits for room, because a refusal would make the client send the earlier ones again.
 */
export async function forwardInSlices(
  entries: Iterator<LogEntry, unknown>,
  response: ServerResponse,
  forward: (slice: LogEntry[]) => Promise<void>,
): Promise<void> {
  await forward(nextSlice(entries));
  for (let slice = nextSlice(entries); slice.length > 0; slice = nextSlice(entries)) {
    await nextTurn();
    const deadline = performance.now() + LONGEST_WAIT_MILLIS;
    for (;;) {
      try {
        await forward(slice);
        break;
      } catch (error) {
        if (!(error instanceof NotAccepted) || response.closed || performance.now() > deadline) throw error;
        await sleep(RETRY_MILLIS);
      }
    }
  }
}

function nextSlice(entries: Iterator<LogEntry, unknown>): LogEntry[] {
  const slice: LogEntry[] = [];
  let bytes = 0;
  while (slice.length < SLICE.entries && bytes < SLICE.bytes) {
    const next = entries.next();
    if (next.done) break;
    slice.push(next.value);
    bytes += next.value.byteLength;
  }
  return slice;
}
