import { readFile } from "node:fs/promises";
import { crc32 } from "node:zlib";

/** "CWCURSR" and the format's version; then the position (u48) and a CRC-32 of all before it. */
const PREAMBLE = Buffer.from("CWCURSR\x01", "latin1");
const CHECKED_SIZE = PREAMBLE.length + 6;

/** Returns undefined for a damaged file. The endpoint then starts from the oldest record: repeats, but no loss. */
export async function readCursor(path: string): Promise<number | undefined> {
  const bytes = await readFile(path);
  const intact =
    bytes.length === CHECKED_SIZE + 4 &&
    PREAMBLE.equals(bytes.subarray(0, PREAMBLE.length)) &&
    bytes.readUInt32LE(CHECKED_SIZE) === crc32(bytes.subarray(0, CHECKED_SIZE));
  return intact ? bytes.readUIntLE(PREAMBLE.length, 6) : undefined;
}

export function encodeCursor(position: number): Buffer {
  const bytes = Buffer.alloc(CHECKED_SIZE + 4);
  PREAMBLE.copy(bytes);
  bytes.writeUIntLE(position, PREAMBLE.length, 6);
  bytes.writeUInt32LE(crc32(bytes.subarray(0, CHECKED_SIZE)), CHECKED_SIZE);
  return bytes;
}
