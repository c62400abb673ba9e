import { closeSync, fdatasync, fstatSync, ftruncateSync, openSync, readSync, rmSync, writevSync } from "node:fs";
import { dirname } from "node:path";
import { promisify } from "node:util";
import { UserError } from "../../lib/base/errors.js";
import { syncFolder } from "../../lib/base/files.js";
import { bodySize, decodeRecord, encodeRecord, HEADER_SIZE, RECORD_MARK, type QueueRecord } from "./record.js";
import type { Found } from "./store.js";

const MAGIC = "CWQUEUE";
const VERSION = 1;
const PREAMBLE = Buffer.concat([Buffer.from(MAGIC), Buffer.of(VERSION)]);

/** The content of a segment file that holds these records. */
export function encodeSegment(records: readonly QueueRecord[]): Buffer {
  return Buffer.concat([PREAMBLE, ...records.flatMap(encodeRecord)]);
}

/** Reads all the intact records of a segment file. */
export function readSegment(path: string, onDamage: (where: string) => void): QueueRecord[] {
  const segment = Segment.open(path, 0);
  try {
    const records: QueueRecord[] = [];
    if (segment.end < PREAMBLE.length) onDamage(`${path} is cut short`);
    for (let found = segment.read(0); found; found = segment.read(found.next)) {
      if (found.record) records.push(found.record);
      else onDamage(found.damage!);
    }
    return records;
  } finally {
    segment.close();
  }
}

const syncData = promisify(fdatasync);

/** One file of the queue. A record never spans two, so damage to one file stays in it. */
export class Segment {
  #size: number;
  #syncing: Promise<void> = Promise.resolve();

  private constructor(
    readonly path: string,
    /** The queue position of the file's first byte. */
    readonly start: number,
    private readonly fd: number,
  ) {
    this.#size = fstatSync(fd).size;
  }

  static create(path: string, start: number): Segment {
    const segment = new Segment(path, start, openSync(path, "w+", 0o600));
    try {
      segment.#write([PREAMBLE]);
      syncFolder(dirname(path));
    } catch (error) {
      segment.remove();
      throw error;
    }
    return segment;
  }

  static open(path: string, start: number): Segment {
    const segment = new Segment(path, start, openSync(path, "r"));
    const preamble = segment.#bytes(0, PREAMBLE.length);
    // A damaged preamble is skipped, since every record has its own checksum. A later format is not ours to read.
    const isLater = preamble.toString("latin1", 0, MAGIC.length) === MAGIC && preamble[MAGIC.length]! > VERSION;
    if (isLater && !segment.#recordAt(PREAMBLE.length)) {
      segment.close();
      throw new UserError(`${path} has queue format ${preamble[MAGIC.length]}, written by a later charmwire`);
    }
    return segment;
  }

  get end(): number {
    return this.start + this.#size;
  }

  append(record: QueueRecord): void {
    this.#write(encodeRecord(record));
  }

  truncate(position: number): void {
    this.#size = position - this.start;
    ftruncateSync(this.fd, this.#size);
  }

  sync(): Promise<void> {
    this.#syncing = syncData(this.fd);
    return this.#syncing;
  }

  read(position: number): Found | undefined {
    const offset = Math.max(position - this.start, PREAMBLE.length);
    if (offset >= this.#size) return undefined;
    const whole = this.#recordAt(offset);
    if (whole) return whole;

    const rest = this.#bytes(offset, this.#size - offset);
    let skip = rest.indexOf(RECORD_MARK, 1);
    while (skip >= 0 && !this.#recordAt(offset + skip)) skip = rest.indexOf(RECORD_MARK, skip + 1);
    const damaged = skip < 0 ? this.#size - offset : skip;
    return { damage: `${damaged} bytes at offset ${offset} of ${this.path}`, next: this.start + offset + damaged };
  }

  close(): void {
    const close = (): void => closeSync(this.fd);
    this.#syncing.then(close, close);
  }

  remove(): void {
    rmSync(this.path, { force: true });
    this.close();
  }

  #recordAt(offset: number): Found | undefined {
    const header = this.#bytes(offset, HEADER_SIZE);
    const size = bodySize(header);
    if (size === undefined || offset + HEADER_SIZE + size > this.#size) return undefined;
    const record = decodeRecord(header, this.#bytes(offset + HEADER_SIZE, size));
    return record && { record, next: this.start + offset + HEADER_SIZE + size };
  }

  #bytes(offset: number, length: number): Buffer {
    const bytes = Buffer.allocUnsafe(length);
    return bytes.subarray(0, readSync(this.fd, bytes, 0, length, offset));
  }

  /** All or nothing: a full disk takes part of a write, and that part is cut off again. */
  #write(parts: Buffer[]): void {
    const size = parts.reduce((sum, part) => sum + part.length, 0);
    if (writevSync(this.fd, parts, this.#size) < size) {
      ftruncateSync(this.fd, this.#size);
      throw new Error("no space left on device");
    }
    this.#size += size;
  }
}
