import { closeSync, fstatSync, type BigIntStats } from "node:fs";
import { codeOf } from "../../../../../lib/base/errors.js";
import type { LabelSet } from "../../../../../lib/labels/label-set.js";
import { stampWithNow } from "../../../../../lib/wire/log-entry.js";
import { InFlight } from "../../../../pipeline/acknowledgement.js";
import { MAX_LINE_BYTES, RETURN, splitLines } from "../../../../kit/sources/lines.js";
import type { InputState } from "../../../../pipeline/logs.js";
import { detectEncoding, HEAD_BYTES } from "./encoding.js";
import type { FileHost } from "./host.js";
import { checksum, holdsMark, readAt, SAMPLE_BYTES, type Mark, type Position } from "./position.js";
import { findRenamed, identityOf, modifiedAt, openFile, type FoundFile } from "./rotation.js";

/** The most that is read from one file in one turn. */
const CHUNK_BYTES = 256 << 10;
const MAX_OPEN_FILES = 256;
const QUIET_MILLIS = 5000;
const ZEROS = Buffer.alloc(SAMPLE_BYTES);

/** Reads one file, and follows it through renames. */
export class Reader {
  /** The target paths that name the file at present. */
  readonly paths = new Set<string>();
  /** Every line is sent once with each of these label sets. */
  streams: readonly LabelSet[] = [];
  /** How far it has been read. The saved position follows as lines become safe. */
  mark: Mark;
  inFlight = new InFlight();
  /** The file that had the same path before, whose lines must go first. */
  predecessor?: Reader;
  /** Whether there may be more to read. */
  behind = true;
  /** No more will be written, so a last line needs no line end. */
  final = false;
  grewAt = performance.now();
  linesRead = 0;
  file: FoundFile;
  #fd?: number;
  #format?: ReturnType<typeof detectEncoding>;
  /** Why the last bytes of the file have not been sent, if they have not. */
  #heldBack?: string;
  readonly #warned = new Set<string>();

  constructor(
    /** The key of the file's saved position. */
    readonly key: string,
    file: FoundFile,
    private readonly host: FileHost,
    /** The readers that hold a descriptor, the least recently used first. */
    private readonly open: Set<Reader>,
  ) {
    this.file = file;
    this.mark = this.position;
  }

  get identity(): string {
    return identityOf(this.file.stats);
  }

  get position(): Position {
    return this.host.positions.get(this.key)!;
  }

  savePosition(change: Partial<Position>): void {
    if (this.host.positions.has(this.key)) this.host.positions.set(this.key, { ...this.position, ...change });
  }

  /** Records the file's current state, and returns whether it has changed. */
  observe(stats: BigIntStats): boolean {
    const changed = stats.size !== this.file.stats.size || stats.mtimeNs !== this.file.stats.mtimeNs;
    this.file = { path: this.file.path, stats };
    if (changed) {
      this.behind = true;
      this.final = false;
      this.grewAt = performance.now();
    }
    return changed;
  }

  /** Returns undefined if the file is gone. */
  stat(): BigIntStats | undefined {
    const fd = this.#descriptor();
    return fd === undefined ? undefined : fstatSync(fd, { bigint: true });
  }

  /** False once the file has been truncated or written over. */
  isIntact(): boolean {
    const fd = this.#descriptor();
    return fd !== undefined && holdsMark(fd, this.mark);
  }

  /** Continues reading in a copy of the file. */
  moveTo(file: FoundFile): void {
    this.close();
    this.file = file;
    this.behind = true;
    this.grewAt = performance.now();
    this.savePosition({ inode: `${file.stats.ino}` });
  }

  /** Sends the next lines. Returns false if the file no longer holds what was read before. */
  readSome(): boolean {
    const fd = this.#descriptor();
    if (fd === undefined) return false;
    const { offset } = this.mark;
    // The bytes before the offset come with the same read, so no truncation can slip between the check and the use.
    const overlap = Math.min(offset, SAMPLE_BYTES);
    const known = Math.max(Number(this.file.stats.size) - offset, 0);
    for (let wanted = Math.min(known + SAMPLE_BYTES, CHUNK_BYTES); ; wanted = Math.min(wanted * 8, MAX_LINE_BYTES)) {
      const window = readAt(fd, offset - overlap, overlap + wanted);
      if (window.length < overlap || checksum(window.subarray(0, overlap)) !== this.mark.tail) return false;
      const fresh = window.subarray(overlap);
      const usable = this.#measure(fd, window.subarray(0, overlap), fresh, fresh.length < wanted);
      const atEnd = fresh.length < wanted || !usable;
      const { skipped = 0, taken = 0 } = usable ?? {};
      if (skipped + taken === 0 && !atEnd) continue;
      this.behind = !atEnd || (skipped > 0 && taken === 0);
      this.#heldBack = usable && atEnd ? whyHeldBack(fresh.subarray(skipped + taken)) : undefined;
      if (skipped + taken > 0) this.#send(window.subarray(0, overlap + skipped + taken), overlap, taken);
      return true;
    }
  }

  /** Warns about an unfinished line, but only once the file is quiet, because a writer may be in the middle of it. */
  explainSilence(now: number): void {
    if (this.#heldBack && now - this.grewAt > QUIET_MILLIS) this.#warnOnce(this.#heldBack);
  }

  /** After a batch that was not taken, goes back to the last safe line. */
  rewind(): void {
    this.mark = this.position;
    this.inFlight = new InFlight();
    this.behind = true;
  }

  close(): void {
    if (this.#fd !== undefined) closeSync(this.#fd);
    this.#fd = undefined;
    this.open.delete(this);
  }

  /**
   * Returns how many `fresh` bytes to skip, and how many after those to send. Returns undefined for a compressed file.
   */
  #measure(fd: number, sent: Buffer, fresh: Buffer, atEnd: boolean): { skipped: number; taken: number } | undefined {
    const { offset } = this.mark;
    if (offset === 0 && fresh[0] === 0x1f && fresh[1] === 0x8b) {
      this.#warnOnce("skipping a compressed file; read it with a decompression block");
      return undefined;
    }
    if (!this.#format?.settled || offset < 3) {
      this.#format = detectEncoding(
        offset === 0 ? fresh.subarray(0, HEAD_BYTES) : readAt(fd, 0, HEAD_BYTES),
        this.host.encoding,
      );
    }
    // A sparse file has holes, and so has one that was truncated under a writer that does not append.
    const hole = fresh[0] === 0 && fresh[1] === 0 ? leadingZeros(fresh) : 0;
    if (hole >= CHUNK_BYTES) this.#warnOnce("skipping a long run of zero bytes with no line end");
    if (hole > 0) return { skipped: hole, taken: 0 };
    const skipped = Math.max(this.#format.markBytes - offset, this.#format.encoding.restOfLineEnd(sent, fresh));
    const complete = this.#format.encoding.completeBytes(fresh.subarray(skipped));
    const oversized = complete === 0 && fresh.length === MAX_LINE_BYTES;
    if (oversized) this.#warnOnce(`cutting a line of more than ${MAX_LINE_BYTES} bytes into pieces`);
    return { skipped, taken: oversized || (atEnd && this.final) ? fresh.length - skipped : complete };
  }

  /** `window` has `overlap` bytes that were read before, and ends with the `taken` ones. */
  #send(window: Buffer, overlap: number, taken: number): void {
    const before = this.mark;
    const mark = {
      offset: before.offset + window.length - overlap,
      head: before.offset < SAMPLE_BYTES ? checksum(window.subarray(0, SAMPLE_BYTES)) : before.head,
      tail: checksum(window.subarray(-SAMPLE_BYTES)),
    };
    this.mark = mark;
    const text = this.#format!.encoding.toUtf8(window.subarray(window.length - taken));
    const { streams, host } = this;
    const entries =
      streams.length === 1 ? splitLines(text, streams[0]!) : streams.flatMap((each) => splitLines(text, each));
    stampWithNow(entries);
    this.linesRead += entries.length;
    const input = (): InputState => {
      if (this.mark !== mark) return undefined;
      if (this.behind || host.outlet.full) return "behind";
      return this.final ? "ended" : undefined;
    };
    const modified = modifiedAt(this.file.stats);
    this.inFlight.add(host.outlet.send(entries, input), taken, () => this.savePosition({ ...mark, modified }));
  }

  #descriptor(): number | undefined {
    const { open } = this;
    if (this.#fd === undefined) {
      // A file that has been renamed or deleted may be reachable through its descriptor alone.
      for (const other of open) {
        if (open.size < MAX_OPEN_FILES) break;
        if (other.paths.size > 0) other.close();
      }
      if (open.size >= 2 * MAX_OPEN_FILES) open.values().next().value!.close();
      this.#fd = this.#reopen();
    }
    open.delete(this);
    if (this.#fd !== undefined) open.add(this);
    return this.#fd;
  }

  #reopen(): number | undefined {
    try {
      const fd = openFile(this.file.path, this.identity);
      if (fd !== undefined) return fd;
    } catch (error) {
      if (codeOf(error) !== "ENOENT") throw error;
    }
    const renamed = findRenamed(this.file.path, this.position.inode, this.mark);
    if (renamed) this.file = { ...this.file, path: renamed.path };
    return renamed && openFile(renamed.path, this.identity);
  }

  #warnOnce(message: string): void {
    if (!this.#warned.has(message)) this.host.log.warn(message, { path: this.file.path });
    this.#warned.add(message);
  }
}

function whyHeldBack(rest: Buffer): string | undefined {
  if (rest.length === 0) return undefined;
  return rest.subarray(0, -2).includes(RETURN)
    ? "holding back text with CR alone in it until it gets an LF, since the file's first line ends in one"
    : "holding back the last line until it gets a line end";
}

function leadingZeros(bytes: Buffer): number {
  let count = 0;
  while (ZEROS.equals(bytes.subarray(count, count + ZEROS.length))) count += ZEROS.length;
  while (bytes[count] === 0) count++;
  return count;
}
