import { readFileSync } from "node:fs";
import { crc32 } from "node:zlib";
import { overwriteInPlace } from "../../lib/base/files.js";

/** "CWCURSR" and the format's version; then the position (u48) and a CRC-32 of all before it. */
const PREAMBLE = Buffer.from("CWCURSR\x01", "latin1");
const CHECKED_SIZE = PREAMBLE.length + 6;

/** Returns undefined for a damaged file. The endpoint then starts from the oldest record: repeats, but no loss. */
export function readCursor(path: string): number | undefined {
  const bytes = readFileSync(path);
  const intact =
    bytes.length === CHECKED_SIZE + 4 &&
    PREAMBLE.equals(bytes.subarray(0, PREAMBLE.length)) &&
    bytes.readUInt32LE(CHECKED_SIZE) === crc32(bytes.subarray(0, CHECKED_SIZE));
  return intact ? bytes.readUIntLE(PREAMBLE.length, 6) : undefined;
}

/** Written in place and not synced, so it is cheap enough to follow every request and needs no room on a full disk. */
export function writeCursor(path: string, position: number): void {
  const bytes = Buffer.alloc(CHECKED_SIZE + 4);
  PREAMBLE.copy(bytes);
  bytes.writeUIntLE(position, PREAMBLE.length, 6);
  bytes.writeUInt32LE(crc32(bytes.subarray(0, CHECKED_SIZE)), CHECKED_SIZE);
  overwriteInPlace(path, bytes);
}
