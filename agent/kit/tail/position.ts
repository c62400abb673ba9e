import { crc32 } from "node:zlib";
import { isRecord } from "../../../lib/base/json.js";
import type { OpenFile } from "./open-file.js";

export const SAMPLE_BYTES = 1024;

/** An offset in a file. The checksums distinguish this file from any other with the same path or inode. */
export interface Mark {
  offset: number;
  /** CRC-32 of the file's first bytes, up to `offset` and at most `SAMPLE_BYTES`. */
  head: number;
  /** CRC-32 of as many bytes just before `offset`. */
  tail: number;
}

/** The saved state of a file. Everything before `offset` is safe. */
export interface Position extends Mark {
  inode: string;
  /** The target that it was last read for. A rotated file has another name by now. */
  path: string;
  /** The last known modification time, in Unix milliseconds. */
  modified: number;
  /** Whether it was read to its end after it had left `path`. */
  finished?: boolean;
  /** For a compressed file, the number of safe lines. The mark then only identifies the file. */
  lines?: number;
}

export const START: Mark = { offset: 0, head: 0, tail: 0 };

export function isPosition(value: unknown): boolean {
  if (!isRecord(value) || typeof value.inode !== "string" || typeof value.path !== "string") return false;
  return [value.offset, value.head, value.tail].every((each) => Number.isSafeInteger(each) && (each as number) >= 0);
}

export function checksum(bytes: Buffer): number {
  return bytes.length > 0 ? crc32(bytes) : 0;
}

export async function markAt(file: OpenFile, offset: number): Promise<Mark> {
  if (offset <= SAMPLE_BYTES) {
    const head = checksum(await file.read(0, offset));
    return { offset, head, tail: head };
  }
  const [head, tail] = await Promise.all([file.read(0, SAMPLE_BYTES), file.read(offset - SAMPLE_BYTES, SAMPLE_BYTES)]);
  return { offset, head: checksum(head), tail: checksum(tail) };
}

/** Whether the file still holds what it held when `mark` was made. */
export async function holdsMark(file: OpenFile, mark: Mark): Promise<boolean> {
  const { head, tail } = await markAt(file, mark.offset);
  return head === mark.head && tail === mark.tail;
}
