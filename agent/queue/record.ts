import { crc32 } from "node:zlib";
import { sumOf } from "../../lib/base/group.js";

/** A request, or a part of one, that is already encoded. */
export interface QueueRecord {
  payload: Buffer;
  /** What the sender must know without unpacking the payload. For logs it is the tenant. */
  key: string;
  /** How many lines, samples, spans or profiles it holds. */
  items: number;
  /** Its size as servers limit it: uncompressed, and with everything that its items carry. */
  rawSize: number;
  /** When it was queued, in Unix milliseconds. */
  time: number;
}

export type NewRecord = Omit<QueueRecord, "time">;

export function countItems(records: readonly NewRecord[]): number {
  return sumOf(records, ({ items }) => items);
}

export function countBytes(records: readonly NewRecord[]): number {
  return sumOf(records, ({ rawSize }) => rawSize);
}

/** Opens every record, so that a reader can find the next one after damage. */
export const RECORD_MARK = Buffer.from([0xc7, 0x77, 0x71, 0x9e]);

/** mark, CRC-32 of all that follows it, size of key and payload, items, raw size (u32 each), time (u48), key size (u16). */
export const HEADER_SIZE = 28;

export function encodedSize({ key, payload }: QueueRecord): number {
  return HEADER_SIZE + Buffer.byteLength(key) + payload.length;
}

export function encodeRecord({ payload, key, items, rawSize, time }: QueueRecord): [head: Buffer, payload: Buffer] {
  const keySize = Buffer.byteLength(key);
  const head = Buffer.allocUnsafe(HEADER_SIZE + keySize);
  RECORD_MARK.copy(head);
  head.writeUInt32LE(keySize + payload.length, 8);
  head.writeUInt32LE(items, 12);
  head.writeUInt32LE(rawSize, 16);
  head.writeUIntLE(time, 20, 6);
  head.writeUInt16LE(keySize, 26);
  head.write(key, HEADER_SIZE);
  head.writeUInt32LE(checksum(head, payload), 4);
  return [head, payload];
}

/** How many bytes follow this header, if it is one. */
export function bodySize(header: Buffer): number | undefined {
  return header.length === HEADER_SIZE && RECORD_MARK.equals(header.subarray(0, 4))
    ? header.readUInt32LE(8)
    : undefined;
}

/** Returns undefined if the checksum fails. */
export function decodeRecord(header: Buffer, body: Buffer): QueueRecord | undefined {
  if (checksum(header, body) !== header.readUInt32LE(4)) return undefined;
  const keySize = header.readUInt16LE(26);
  return {
    key: body.toString("utf8", 0, keySize),
    payload: body.subarray(keySize),
    items: header.readUInt32LE(12),
    rawSize: header.readUInt32LE(16),
    time: header.readUIntLE(20, 6),
  };
}

function checksum(head: Buffer, rest: Buffer): number {
  const ofHead = crc32(head.subarray(8));
  return rest.length > 0 ? crc32(rest, ofHead) : ofHead;
}
