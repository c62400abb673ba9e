import type { BigIntStats } from "node:fs";
import { dirname } from "node:path";
import { Serial } from "../../../lib/base/wait.js";
import type { LabelSet } from "../../../lib/labels/label-set.js";
import { stampWithNow } from "../../../lib/wire/log-entry.js";
import { InFlight } from "../../pipeline/acknowledgement.js";
import { MAX_LINE_BYTES, RETURN, splitLines } from "../sources/lines.js";
import type { BusyProbe, InputState } from "../../pipeline/logs.js";
import { descriptors, type DescriptorHolder } from "./descriptors.js";
import { detectEncoding, HEAD_BYTES, type FileFormat } from "./encoding.js";
import type { Folders } from "./folders.js";
import type { FileHost } from "./host.js";
import { identityOf, modifiedAt, OpenFile, type FoundFile } from "./open-file.js";
import { checksum, holdsMark, SAMPLE_BYTES, type Mark, type Position } from "./position.js";
import { findRenamed } from "./rotation.js";

/** The most that is read from one file in one turn. */
export const CHUNK_BYTES = 256 << 10;
/** A file with more than this unread is read only as fast as it is delivered. */
const BACKLOG_BYTES = 4 << 20;
const QUIET_MILLIS = 5000;
const ZEROS = Buffer.alloc(SAMPLE_BYTES);

/** Reads one file, and follows it through renames. */
export class Reader implements DescriptorHolder {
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
  /** Set if the file changed between a check and its first read, to its modification time at that check. */
  uncheckedSince?: number;
  /** When it was last looked at after it had lost its paths. */
  checkedAt = 0;
  file: FoundFile;
  #open?: OpenFile;
  #users = 0;
  /** Two paths of one file may be checked at once. */
  readonly #opening = new Serial();
  #isClosed = false;
  /** The writers that took its last batch. */
  #writers: BusyProbe[] = [];
  #format?: FileFormat;
  /** Why the last bytes of the file have not been sent, if they have not. */
  #heldBack?: string;
  readonly #warned = new Set<string>();

  constructor(
    /** The key of the file's saved position. */
    readonly key: string,
    file: FoundFile,
    private readonly host: FileHost,
    private readonly folders: Folders,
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

  get isUsingDescriptor(): boolean {
    return this.#users > 0;
  }

  /** As far as is known. */
  get unreadBytes(): number {
    return Math.max(Number(this.file.stats.size) - this.mark.offset, 0);
  }

  get hasPath(): boolean {
    return this.paths.size > 0;
  }

  /**
   * Whether its backlog should stay in the file for now. In the queue, it would be ahead of every other file's new lines.
   * A file that has been rotated away never waits, because it may soon be deleted.
   */
  get shouldYield(): boolean {
    const hasBacklog = this.hasPath && this.unreadBytes > BACKLOG_BYTES;
    return hasBacklog && this.#writers.length > 0 && this.#writers.every((isBusy) => isBusy());
  }

  savePosition(change: Partial<Position>): void {
    if (this.host.positions.has(this.key)) this.host.positions.set(this.key, { ...this.position, ...change });
  }

  differsFrom({ size, mtimeNs }: BigIntStats): boolean {
    return size !== this.file.stats.size || mtimeNs !== this.file.stats.mtimeNs;
  }

  /** Records the file's current state, and returns whether it has changed. */
  observe(stats: BigIntStats): boolean {
    const changed = this.differsFrom(stats);
    this.file = { path: this.file.path, stats };
    if (changed) {
      this.behind = true;
      this.final = false;
      this.grewAt = performance.now();
    }
    return changed;
  }

  /** Returns undefined if the file is gone. */
  stat(): Promise<BigIntStats | undefined> {
    return this.#withFile((file) => file.stat());
  }

  /** False once the file has been truncated or written over. */
  async isIntact(): Promise<boolean> {
    return (await this.#withFile((file) => holdsMark(file, this.mark))) ?? false;
  }

  /** Continues reading in a copy of the file. */
  moveTo(file: FoundFile): void {
    this.releaseDescriptor();
    this.file = file;
    this.behind = true;
    this.grewAt = performance.now();
    this.savePosition({ inode: `${file.stats.ino}` });
  }

  /** Sends the next lines. Returns false if the file no longer holds what was read before. */
  async readSome(): Promise<boolean> {
    return (await this.#withFile((file) => this.#readFrom(file))) ?? false;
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

  releaseDescriptor(): void {
    this.#open?.close();
    this.#open = undefined;
    descriptors.forget(this);
  }

  /** Nothing is sent after this, even if a read is still under way. */
  close(): void {
    this.#isClosed = true;
    if (!this.isUsingDescriptor) this.releaseDescriptor();
  }

  async #readFrom(file: OpenFile): Promise<boolean> {
    const { offset } = this.mark;
    // The bytes before the offset come with the same read, so no truncation can slip between the check and the use.
    const overlap = Math.min(offset, SAMPLE_BYTES);
    const expected = Math.min(this.unreadBytes + SAMPLE_BYTES, CHUNK_BYTES);
    for (let wanted = expected; ; wanted = Math.min(wanted * 8, MAX_LINE_BYTES)) {
      const window = await file.read(offset - overlap, overlap + wanted);
      if (window.length < overlap || checksum(window.subarray(0, overlap)) !== this.mark.tail) return false;
      const fresh = window.subarray(overlap);
      if (!this.#format?.settled || offset < 3) {
        const head = offset === 0 ? fresh.subarray(0, HEAD_BYTES) : await file.read(0, HEAD_BYTES);
        this.#format = detectEncoding(head, this.host.encoding);
      }
      if (offset === 0 && fresh.length > 0 && this.differsFrom(await file.stat())) {
        this.uncheckedSince ??= modifiedAt(this.file.stats);
      }
      if (this.#isClosed) return true;
      const usable = this.#measure(this.#format, window.subarray(0, overlap), fresh, fresh.length < wanted);
      const atEnd = fresh.length < wanted || !usable;
      const { skipped = 0, taken = 0 } = usable ?? {};
      if (skipped + taken === 0 && !atEnd) continue;
      this.behind = !atEnd || (skipped > 0 && taken === 0);
      this.#heldBack = usable && atEnd ? whyHeldBack(fresh.subarray(skipped + taken)) : undefined;
      if (skipped + taken > 0) this.#send(window.subarray(0, overlap + skipped + taken), overlap, taken);
      return true;
    }
  }

  /**
   * Returns how many `fresh` bytes to skip, and how many after those to send. Returns undefined for a compressed file.
   */
  #measure(
    { encoding, markBytes }: FileFormat,
    sent: Buffer,
    fresh: Buffer,
    atEnd: boolean,
  ): { skipped: number; taken: number } | undefined {
    const { offset } = this.mark;
    if (offset === 0 && fresh[0] === 0x1f && fresh[1] === 0x8b) {
      this.#warnOnce("skipping a compressed file; read it with a decompression block");
      return undefined;
    }
    // A sparse file has holes, and so has one that was truncated under a writer that does not append.
    const hole = fresh[0] === 0 && fresh[1] === 0 ? leadingZeros(fresh) : 0;
    if (hole >= CHUNK_BYTES) this.#warnOnce("skipping a long run of zero bytes with no line end");
    if (hole > 0) return { skipped: hole, taken: 0 };
    const skipped = Math.max(markBytes - offset, encoding.restOfLineEnd(sent, fresh));
    const complete = encoding.completeBytes(fresh.subarray(skipped));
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
    this.#writers = [];
    this.inFlight.add(host.outlet.send(entries, input, this.#writers), taken, () =>
      this.savePosition({ ...mark, modified }),
    );
  }

  /** Returns undefined if the file is gone. */
  async #withFile<T>(use: (file: OpenFile) => Promise<T>): Promise<T | undefined> {
    this.#users++;
    descriptors.claim(this);
    try {
      if (!this.#open) await this.#opening.run(() => this.#reopen());
      return this.#open && (await use(this.#open));
    } finally {
      this.#users--;
      if (this.#users === 0 && (!this.#open || this.#isClosed)) this.releaseDescriptor();
    }
  }

  async #reopen(): Promise<void> {
    this.#open ??= await OpenFile.of(this.file);
    this.#open ??= await this.folders.search(dirname(this.file.path), async () => {
      const renamed = await findRenamed(this.file.path, this.position.inode, this.mark, this.folders);
      if (renamed) this.file = { ...this.file, path: renamed.path };
      return renamed && OpenFile.of(this.file);
    });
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
