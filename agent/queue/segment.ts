import { open, rm, type FileHandle } from "node:fs/promises";
import { dirname } from "node:path";
import { LRUCache } from "lru-cache";
import { UserError } from "../../lib/base/errors.js";
import { sumOf } from "../../lib/base/group.js";
import { makePrivateFolder, syncFolder } from "../../lib/base/storage.js";
import {
  bodySize,
  decodeRecord,
  encodedSize,
  encodeRecord,
  HEADER_SIZE,
  RECORD_MARK,
  type QueueRecord,
} from "./record.js";
import type { Found, Staged } from "./store.js";

const MAGIC = "CWQUEUE";
const VERSION = 1;
const PREAMBLE = Buffer.concat([Buffer.from(MAGIC), Buffer.of(VERSION)]);
/** Small records are read many at a time. */
const READ_AHEAD_BYTES = 64 << 10;

/**
 * Records that were just written and have not been read, so that a sender that keeps up need not wait for the disk.
 * All queues share it.
 */
const unread = new LRUCache<string, QueueRecord>({
  maxSize: 4 << 20,
  // A small payload keeps a whole slab of Node's buffer pool alive.
  sizeCalculation: ({ payload }) => payload.buffer.byteLength + 1,
});
let segmentsOpened = 0;

/** The content of a segment file that holds these records. */
export function encodeSegment(records: readonly QueueRecord[]): Buffer {
  return Buffer.concat([PREAMBLE, ...records.flatMap(encodeRecord)]);
}

/** Reads all the intact records of a segment file. */
export async function readSegment(path: string, onDamage: (where: string) => void): Promise<QueueRecord[]> {
  const segment = await Segment.open(path, 0);
  try {
    const records: QueueRecord[] = [];
    if (segment.end < PREAMBLE.length) onDamage(`${path} is cut short`);
    for (let found = await segment.read(0); found; found = await segment.read(found.next)) {
      if (found.record) records.push(found.record);
      else onDamage(found.damage!);
    }
    return records;
  } finally {
    await segment.close();
  }
}

/** One file of the queue. A record never spans two, so damage to one file stays in it. */
export class Segment {
  /** The bytes that were read last. */
  #window?: { offset: number; bytes: Buffer };
  readonly #id = ++segmentsOpened;

  private constructor(
    readonly path: string,
    /** The queue position of the file's first byte. */
    readonly start: number,
    private readonly file: FileHandle,
    private size: number,
  ) {}

  static async create(path: string, start: number): Promise<Segment> {
    await makePrivateFolder(dirname(path));
    const segment = new Segment(path, start, await open(path, "w+", 0o600), 0);
    try {
      (await segment.#write([PREAMBLE])).commit();
      await syncFolder(dirname(path));
    } catch (error) {
      await segment.remove();
      throw error;
    }
    return segment;
  }

  static async open(path: string, start: number): Promise<Segment> {
    const file = await open(path, "r");
    try {
      const segment = new Segment(path, start, file, (await file.stat()).size);
      await segment.#checkVersion();
      return segment;
    } catch (error) {
      await file.close();
      throw error;
    }
  }

  get end(): number {
    return this.start + this.size;
  }

  async stage(records: readonly QueueRecord[]): Promise<Staged> {
    const staged = await this.#write(records.flatMap(encodeRecord));
    const commitAndKeep = (): void => {
      let offset = this.size;
      for (const record of records) {
        unread.set(`${this.#id} ${offset}`, record);
        offset += encodedSize(record);
      }
      staged.commit();
    };
    return { ...staged, commit: commitAndKeep };
  }

  sync(): Promise<void> {
    return this.file.datasync();
  }

  async read(position: number): Promise<Found | undefined> {
    const offset = Math.max(position - this.start, PREAMBLE.length);
    if (offset >= this.size) return undefined;
    const found = this.#takeUnread(offset) ?? (await this.#recordAt(offset)) ?? (await this.#damageAt(offset));
    if (found.next >= this.end) this.#window = undefined;
    return found;
  }

  close(): Promise<void> {
    return this.file.close();
  }

  async remove(): Promise<void> {
    await this.close();
    await rm(this.path, { force: true });
  }

  /** A damaged preamble is skipped, since every record has its own checksum. A later format is not ours to read. */
  async #checkVersion(): Promise<void> {
    const preamble = await this.#bytes(0, PREAMBLE.length);
    const isLater = preamble.toString("latin1", 0, MAGIC.length) === MAGIC && preamble[MAGIC.length]! > VERSION;
    if (isLater && !(await this.#recordAt(PREAMBLE.length))) {
      throw new UserError(`${this.path} has queue format ${preamble[MAGIC.length]}, written by a later charmwire`);
    }
    this.#window = undefined;
  }

  #takeUnread(offset: number): Found | undefined {
    const key = `${this.#id} ${offset}`;
    const record = unread.get(key);
    unread.delete(key);
    return record && { record, next: this.start + offset + encodedSize(record) };
  }

  async #recordAt(offset: number): Promise<Found | undefined> {
    const header = await this.#bytes(offset, HEADER_SIZE);
    const size = bodySize(header);
    if (size === undefined || offset + HEADER_SIZE + size > this.size) return undefined;
    const record = decodeRecord(header, await this.#bytes(offset + HEADER_SIZE, size));
    return record && { record, next: this.start + offset + HEADER_SIZE + size };
  }

  async #damageAt(offset: number): Promise<Found> {
    const { size } = this;
    const rest = await this.#bytes(offset, size - offset);
    let skip = rest.indexOf(RECORD_MARK, 1);
    while (skip >= 0 && !(await this.#recordAt(offset + skip))) skip = rest.indexOf(RECORD_MARK, skip + 1);
    const damaged = skip < 0 ? size - offset : skip;
    return { damage: `${damaged} bytes at offset ${offset} of ${this.path}`, next: this.start + offset + damaged };
  }

  async #bytes(offset: number, length: number): Promise<Buffer> {
    let window = this.#window;
    if (!window || offset < window.offset || offset + length > window.offset + window.bytes.length) {
      // The next header comes along. Nothing past `size` does, since that may yet be rolled back.
      const wanted = Math.max(length + HEADER_SIZE, READ_AHEAD_BYTES);
      const bytes = Buffer.allocUnsafe(Math.max(Math.min(wanted, this.size - offset), 0));
      const { bytesRead } = await this.file.read(bytes, 0, bytes.length, offset);
      window = { offset, bytes: bytes.subarray(0, bytesRead) };
      this.#window = window;
    }
    return window.bytes.subarray(offset - window.offset, offset - window.offset + length);
  }

  /** All or nothing: a full disk takes part of a write, and that part is cut off again. */
  async #write(parts: Buffer[]): Promise<Staged> {
    const length = sumOf(parts, (part) => part.length);
    const rollBack = (): Promise<void> => this.file.truncate(this.size);
    const { bytesWritten } = await this.file.writev(parts, this.size);
    if (bytesWritten < length) {
      await rollBack();
      throw new Error("no space left on device");
    }
    const commit = (): void => {
      this.size += length;
    };
    return { commit, rollBack };
  }
}
