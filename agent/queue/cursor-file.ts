import { readFile } from "node:fs/promises";
import { crc32 } from "node:zlib";
import { UserError } from "../../lib/base/errors.js";

const MAGIC = "CWCURSR";
const VERSION = 1;
/** The position (u48) follows, and then a CRC-32 of all before it. */
const PREAMBLE = Buffer.concat([Buffer.from(MAGIC), Buffer.of(VERSION)]);
const CHECKED_SIZE = PREAMBLE.length + 6;

/** Returns undefined for a damaged file. The endpoint then starts from the oldest record: repeats, but no loss. */
export async function readCursor(path: string): Promise<number | undefined> {
  const bytes = await readFile(path);
  const position = bytes.length >= CHECKED_SIZE ? bytes.readUIntLE(PREAMBLE.length, 6) : 0;
  const expected = encodeCursor(position);
  if (bytes.equals(expected)) return position;
  const version = bytes.toString("latin1", 0, MAGIC.length) === MAGIC ? bytes[MAGIC.length]! : 0;
  // If the checksum is that of this version, it is the version's byte that is damaged.
  if (version > VERSION && !bytes.subarray(CHECKED_SIZE).equals(expected.subarray(CHECKED_SIZE))) {
    throw new UserError(`${path} has cursor format ${version}, written by a later charmwire`);
  }
  return undefined;
}

export function encodeCursor(position: number): Buffer {
  const bytes = Buffer.alloc(CHECKED_SIZE + 4);
  PREAMBLE.copy(bytes);
  bytes.writeUIntLE(position, PREAMBLE.length, 6);
  bytes.writeUInt32LE(crc32(bytes.subarray(0, CHECKED_SIZE)), CHECKED_SIZE);
  return bytes;
}
