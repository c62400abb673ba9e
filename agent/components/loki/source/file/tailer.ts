import { open, stat, type FileHandle } from "node:fs/promises";
import { codeOf, messageOf } from "../../../../../lib/errors.js";
import type { LabelSet } from "../../../../../lib/labels/label-set.js";
import { LogEntry, stampWithNow } from "../../../../../lib/push/log-entry.js";
import { settlesWithin, sleep } from "../../../../../lib/wait.js";
import { InFlight } from "../../../../pipeline/acknowledgement.js";
import type { Logger } from "../../../../runtime/logger.js";
import type { Positions } from "./positions.js";

const CHUNK_BYTES = 256 << 10;
const MAX_IN_FLIGHT_BYTES = 4 << 20;
const STOP_WAIT_MILLIS = 3000;
const [NEWLINE, RETURN] = [10, 13];

export interface TailerHost {
  positions: Positions;
  log: Logger;
  pollMillis: number;
  tailFromEnd: boolean;
  forward(entries: LogEntry[], bytes: number): Promise<void>;
  flush(): void;
}

/** Follows one path through truncation and rotation. */
export class Tailer {
  readonly #stopping = new AbortController();
  readonly #finished: Promise<void>;

  constructor(
    private readonly key: string,
    readonly path: string,
    public labels: LabelSet,
    private readonly host: TailerHost,
  ) {
    this.#finished = this.#run();
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#finished;
  }

  async #run(): Promise<void> {
    const { signal } = this.#stopping;
    for (let lastError = ""; !signal.aborted; await sleep(this.host.pollMillis, signal)) {
      let file: FileHandle | undefined;
      try {
        await this.#follow((file = await open(this.path)));
      } catch (error) {
        const err = messageOf(error);
        if (codeOf(error) !== "ENOENT" && err !== lastError)
          this.host.log.warn("cannot read a file", { path: this.path, err });
        lastError = err;
      }
      await file?.close();
    }
  }

  /** Returns when the path names another file, a batch was not taken, or the tailer stops. */
  async #follow(file: FileHandle): Promise<void> {
    const { host, key } = this;
    const { signal } = this.#stopping;
    const { ino, size } = await file.stat({ bigint: true });
    const inode = `${ino}`;
    const saved = host.positions.get(key);
    let offset = saved?.inode === inode ? saved.offset : !saved && host.tailFromEnd ? Number(size) : 0;
    host.positions.set(key, { inode, offset });

    const inFlight = new InFlight();
    for (let rotated = false; !signal.aborted && inFlight.failure === undefined;) {
      const available = (await file.stat()).size - offset;
      if (available < 0) offset = 0;
      const chunk = Buffer.allocUnsafe(Math.min(Math.max(available, 0), CHUNK_BYTES));
      const { bytesRead } = await file.read(chunk, 0, chunk.length, offset);
      // An unfinished line waits for its end, unless its file is finished or it fills a whole chunk.
      const complete = chunk.subarray(0, bytesRead).lastIndexOf(NEWLINE) + 1;
      const taken = complete || (rotated || bytesRead === CHUNK_BYTES ? bytesRead : 0);
      if (taken > 0) {
        const position = { inode, offset: (offset += taken) };
        const entries = splitLines(chunk.subarray(0, taken), this.labels);
        inFlight.add(host.forward(entries, taken), taken, () => host.positions.set(key, position));
        await inFlight.atMost(MAX_IN_FLIGHT_BYTES, signal);
      } else if (rotated) break;
      else {
        await sleep(host.pollMillis, signal);
        rotated = (await stat(this.path, { bigint: true }).catch(() => undefined))?.ino !== ino;
      }
    }
    await inFlight.atMost(0, signal);
    host.flush();
    await settlesWithin(STOP_WAIT_MILLIS, inFlight.atMost(0));
  }
}

function splitLines(bytes: Buffer, labels: LabelSet): LogEntry[] {
  const entries: LogEntry[] = [];
  for (let start = 0, end = 0; start < bytes.length; start = end + 1) {
    end = bytes.indexOf(NEWLINE, start);
    if (end < 0) end = bytes.length;
    entries.push(new LogEntry(labels, bytes, start, end > start && bytes[end - 1] === RETURN ? end - 1 : end));
  }
  stampWithNow(entries);
  return entries;
}
