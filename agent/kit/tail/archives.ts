import { PassThrough, Readable } from "node:stream";
import { createGunzip, createInflate } from "node:zlib";
import { messageOf } from "../../../lib/base/errors.js";
import type { LabelSet } from "../../../lib/labels/label-set.js";
import { stampWithNow } from "../../../lib/wire/log-entry.js";
import { settlesWithin, sleep } from "../../../lib/base/wait.js";
import { STOP_WAIT_MILLIS, InFlight } from "../../pipeline/acknowledgement.js";
import { MAX_LINE_BYTES, NEWLINE, splitLines } from "../sources/lines.js";
import { detectEncoding, HEAD_BYTES, type Encoding } from "./encoding.js";
import { type FileHost, type FileReport, type FileSource } from "./host.js";
import { modifiedAt, OpenFile, statFile, type FoundFile } from "./open-file.js";
import type { Position } from "./position.js";
import { fileHolds, markOfEnd } from "./rotation.js";

export interface Decompression {
  format: "gz" | "z" | "bz2";
  initial_delay: number;
}

const CHUNK_BYTES = 64 << 10;
const SCAN_MILLIS = 1000;
const FORGET_MILLIS = 3_600_000;

/** Reads compressed files, one after another. A position counts lines, since a reader cannot seek in them. */
export class Archives implements FileSource {
  #targets: ReadonlyMap<string, LabelSet[]> = new Map();
  /** For each path, the state of the file in which it was last tried. */
  readonly #tried = new Map<string, string>();
  readonly #problems = new Map<string, string>();
  readonly #stopping = new AbortController();
  readonly #finished: Promise<void>;
  readonly #startedAt = performance.now();

  constructor(
    private readonly host: FileHost,
    private readonly settings: Decompression,
  ) {
    this.#finished = this.#run();
  }

  async setTargets(targets: ReadonlyMap<string, LabelSet[]>): Promise<void> {
    this.#targets = targets;
    for (const byPath of [this.#tried, this.#problems]) {
      for (const path of byPath.keys()) if (!targets.has(path)) byPath.delete(path);
    }
  }

  report(): FileReport[] {
    return [...this.host.positions.values()]
      .filter(({ path }) => this.#targets.has(path))
      .map(({ path, offset, finished, lines = 0 }) => ({
        path,
        size: offset,
        offset: finished ? offset : 0,
        linesRead: lines,
      }));
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await settlesWithin(STOP_WAIT_MILLIS, this.#finished);
  }

  async #run(): Promise<void> {
    const { signal } = this.#stopping;
    const { positions } = this.host;
    // The first targets are set just after construction.
    await sleep(0);
    while (!signal.aborted) {
      for (const [path, streams] of this.#targets) {
        if (signal.aborted) return;
        await this.#visit(path, streams).catch((error: unknown) => this.#warnOnce(path, messageOf(error)));
      }
      if (performance.now() - this.#startedAt >= FORGET_MILLIS) {
        for (const [key, { path }] of positions) {
          if (this.#targets.has(path)) continue;
          if (!(await statFile(path).catch(() => undefined))) positions.delete(key);
        }
      }
      await sleep(SCAN_MILLIS, signal);
    }
  }

  #warnOnce(path: string, err: string): void {
    if (this.#problems.get(path) !== err) this.host.log.warn("cannot read a compressed file", { path, err });
    this.#problems.set(path, err);
  }

  async #visit(path: string, streams: LabelSet[]): Promise<void> {
    const stats = await statFile(path);
    // After the clock has stepped back, a file that was changed long ago may seem to be from the future.
    if (!stats || Math.abs(Date.now() - modifiedAt(stats)) < this.settings.initial_delay) return;
    const state = `${stats.ino} ${stats.size} ${stats.mtimeNs}`;
    if (this.#tried.get(path) === state) return;
    const found = { path, stats };
    const end = await markOfEnd(found);
    if (!end) return;
    this.#tried.set(path, state);
    const { positions, foreign } = this.host;
    const key = `${stats.ino}`;
    const saved = positions.get(`${stats.ino}`);
    const known = saved && (await fileHolds(found, saved)) ? saved : undefined;
    const lines = known?.lines ?? (Number(foreign.get(path)) || 0);
    foreign.delete(path);
    const finished = known?.finished && known.offset === Number(stats.size);
    const position = { path, inode: key, ...end, modified: modifiedAt(stats), lines, finished };
    positions.set(key, position);
    if (!finished && !(await this.#read(found, position, streams))) this.#tried.delete(path);
  }

  /** Returns false if a batch was not accepted. */
  async #read(found: FoundFile, position: Position & { lines: number }, streams: LabelSet[]): Promise<boolean> {
    const { outlet, positions } = this.host;
    const { signal } = this.#stopping;
    const inFlight = new InFlight();
    let lines = 0;
    let ended = false;
    try {
      for await (const text of wholeLines(await unpack(found, this.settings.format), this.host.encoding)) {
        if (signal.aborted || inFlight.failure !== undefined) break;
        const byStream = streams.map((labels) => splitLines(text, labels));
        const entries = byStream.flatMap((each) => each.slice(Math.max(position.lines - lines, 0)));
        lines += byStream[0]!.length;
        const safe = { ...position, lines: Math.max(lines, position.lines) };
        stampWithNow(entries);
        inFlight.add(
          outlet.send(entries, () => (ended ? "ended" : "behind")),
          0,
          () => positions.set(position.inode, safe),
        );
        await outlet.room(signal);
      }
    } finally {
      ended = true;
      await inFlight.atMost(0, signal);
      outlet.flush();
      await inFlight.atMost(0);
    }
    if (inFlight.failure !== undefined) return false;
    if (!signal.aborted) positions.set(position.inode, { ...position, lines, finished: true });
    return true;
  }
}

async function* contentOf(found: FoundFile): AsyncGenerator<Buffer> {
  const file = await OpenFile.of(found);
  if (!file) throw new Error("it was replaced before it could be read");
  try {
    for (let offset = 0; ;) {
      const chunk = await file.read(offset, CHUNK_BYTES);
      if (chunk.length === 0) return;
      offset += chunk.length;
      yield chunk;
    }
  } finally {
    file.close();
  }
}

async function unpack(found: FoundFile, format: Decompression["format"]): Promise<Readable> {
  const unpacker =
    format === "bz2"
      ? (await import("unbzip2-stream")).default()
      : (format === "gz" ? createGunzip : createInflate)({ chunkSize: 128 << 10 });
  const file = Readable.from(contentOf(found), { objectMode: false });
  // The bzip2 reader is a stream of the old kind, which cannot be iterated.
  const output = new PassThrough();
  for (const stream of [file, unpacker]) stream.on("error", (error: Error) => output.destroy(error));
  file.pipe(unpacker).pipe(output);
  return output.on("close", () => file.destroy());
}

/** Yields UTF-8 text in chunks of whole lines. */
async function* wholeLines(input: AsyncIterable<Buffer>, configured: Encoding): AsyncGenerator<Buffer> {
  let encoding: Encoding | undefined;
  let rest: Buffer = Buffer.alloc(0);
  let sent: Buffer = Buffer.alloc(0);
  const detect = (): Encoding => {
    const format = detectEncoding(rest.subarray(0, HEAD_BYTES), configured);
    rest = rest.subarray(format.markBytes);
    return format.encoding;
  };
  for await (const chunk of input) {
    rest = Buffer.concat([rest, chunk]);
    if (!encoding && rest.length < HEAD_BYTES && !rest.includes(NEWLINE)) continue;
    encoding ??= detect();
    const start = encoding.restOfLineEnd(sent, rest);
    const end = encoding.completeBytes(rest) || (rest.length >= MAX_LINE_BYTES ? MAX_LINE_BYTES : 0);
    if (end === 0) continue;
    sent = rest.subarray(start, end);
    rest = rest.subarray(end);
    if (sent.length > 0) yield encoding.toUtf8(sent);
  }
  encoding ??= detect();
  if (rest.length > 0) yield encoding.toUtf8(rest);
}
