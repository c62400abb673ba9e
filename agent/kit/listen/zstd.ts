// Only Node's own decoder is used, because fzstd, the one in JavaScript, can loop for ever on a damaged body.
import type { Transform } from "node:stream";
import zlib from "node:zlib";
import { HttpError } from "./http-server.js";

const FRAME_MARK = 0xfd2fb528;
const MAX_FRAMES = 1000;

/** Decompresses a zstd body and yields it in chunks. */
export async function* unzstd(body: Buffer): AsyncGenerator<Buffer> {
  const { createZstdDecompress } = zlib as { createZstdDecompress?: () => Transform };
  if (!createZstdDecompress) throw new HttpError(415, "zstd needs an agent on Node 22.15 or later; use gzip");
  for (const frame of framesOf(body)) yield* createZstdDecompress().end(frame);
}

/**
 * Splits a body into frames. Node stops after one frame and accepts a truncated one, and either would silently lose
 * data.
 */
export function framesOf(body: Buffer): Buffer[] {
  const frames: Buffer[] = [];
  let rest = body;
  while (rest.length > 0) {
    const length = frameLength(rest);
    if (length > rest.length || frames.length === MAX_FRAMES) throw new Error("cut short, or in too many frames");
    frames.push(rest.subarray(0, length));
    rest = rest.subarray(length);
  }
  return frames;
}

/** Computes a frame's length from its header and its block headers (RFC 8878). */
function frameLength(bytes: Buffer): number {
  if (bytes.readUInt32LE() !== FRAME_MARK) throw new Error("not a frame");
  const flags = bytes.readUInt8(4);
  const isOneSegment = (flags & 0x20) !== 0;
  const dictionaryBytes = [0, 1, 2, 4][flags & 3]!;
  const sizeBytes = [Number(isOneSegment), 2, 4, 8][flags >> 6]!;
  let at = (isOneSegment ? 5 : 6) + dictionaryBytes + sizeBytes;
  let isLast = false;
  while (!isLast) {
    const header = bytes.readUIntLE(at, 3);
    const repeatsOneByte = (header & 6) === 2;
    at += 3 + (repeatsOneByte ? 1 : header >> 3);
    isLast = (header & 1) === 1;
  }
  const checksumBytes = flags & 4;
  return at + checksumBytes;
}
