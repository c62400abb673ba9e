import { createRequire } from "node:module";
import * as portable from "snappyjs";
import { UserError } from "../errors.js";
import { BodyTooLarge } from "../http/body.js";
import { varintSize, writeVarint } from "./protobuf.js";

interface Codec {
  compress(bytes: Buffer): Buffer;
  uncompress(bytes: Buffer): Buffer;
}

type NativeFunction = (bytes: Buffer, options: object) => Buffer;

let codec: Codec | undefined;

/** The prebuilt `snappy` package halves the CPU of a pipeline, but it is optional and not built for every platform. */
function loadCodec(): Codec {
  if (process.env.CHARMWIRE_SNAPPY === "portable") return portable;
  try {
    const native = createRequire(import.meta.url)("snappy") as Record<`${keyof Codec}Sync`, NativeFunction>;
    // Memory that the addon owns is freed only by a full collection, and many of those cost more than a copy.
    const options = { copyOutputData: true };
    return {
      compress: (bytes) => native.compressSync(bytes, options),
      uncompress: (bytes) => native.uncompressSync(bytes, options),
    };
  } catch {
    return portable;
  }
}

export function compress(bytes: Buffer): Buffer {
  return (codec ??= loadCodec()).compress(bytes);
}

export function uncompress(block: Buffer, limit = Infinity): Buffer {
  if (readHeader(block).length > limit) throw new BodyTooLarge(limit);
  try {
    return (codec ??= loadCodec()).uncompress(block);
  } catch {
    throw new UserError("the body is not valid snappy");
  }
}

/** A block opens with its uncompressed length. */
export function readHeader(block: Buffer): { length: number; headerSize: number } {
  let length = 0;
  for (let at = 0; at < Math.min(block.length, 5); at++) {
    length += (block[at]! & 127) * 128 ** at;
    if (block[at]! < 128) return { length, headerSize: at + 1 };
  }
  throw new UserError("the body is not valid snappy");
}

/**
 * One block that uncompresses to what the given blocks do, end to end. Snappy refers only backwards and
 * by distance, so nothing has to be compressed again: the bodies are put behind one new header.
 */
export function joinBlocks(blocks: readonly Buffer[]): Buffer {
  if (blocks.length === 1) return blocks[0]!;
  const headers = blocks.map(readHeader);
  const length = headers.reduce((sum, header) => sum + header.length, 0);
  const header = Buffer.allocUnsafe(varintSize(length));
  writeVarint(header, 0, length);
  return Buffer.concat([header, ...blocks.map((block, index) => block.subarray(headers[index]!.headerSize))]);
}
