import { createRequire } from "node:module";
import * as snappyjs from "snappyjs";
import { UserError } from "../base/errors.js";
import { sumOf } from "../base/group.js";
import { BodyTooLarge } from "../http/body.js";
import { varintSize, writeVarint } from "./protobuf.js";

interface Codec {
  compress(bytes: Buffer): Buffer;
  uncompress(bytes: Buffer): Buffer;
}

type NativeFunction = (bytes: Buffer, options: object) => Buffer;

const portable: Codec = {
  compress: (bytes) => snappyjs.compress(bytes),
  uncompress(block) {
    // snappyjs pads a truncated block with zeros, and such a push would be acknowledged.
    if (!isWhole(block)) throw new Error("the block's parts do not add up to its length");
    return snappyjs.uncompress(block);
  },
};

let loaded: Codec | undefined;

function codec(): Codec {
  loaded ??= loadCodec();
  return loaded;
}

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
  return codec().compress(bytes);
}

export function uncompress(block: Buffer, limit = Infinity): Buffer {
  if (readHeader(block).length > limit) throw new BodyTooLarge(limit);
  try {
    return codec().uncompress(block);
  } catch {
    throw new UserError("the body is not valid snappy");
  }
}

/** Reads the uncompressed length at the start of a block. */
export function readHeader(block: Buffer): { length: number; headerSize: number } {
  let length = 0;
  for (let at = 0; at < Math.min(block.length, 5); at++) {
    length += (block[at]! & 127) * 128 ** at;
    if (block[at]! < 128) return { length, headerSize: at + 1 };
  }
  throw new UserError("the body is not valid snappy");
}

/** Returns true if a block's literals and copies end where the block does, and add up to its stated length. */
function isWhole(block: Buffer): boolean {
  let { length: left, headerSize: at } = readHeader(block);
  while (at < block.length) {
    const tag = block[at++]!;
    const kind = tag & 3;
    const size = tag >> 2;
    if (kind === 0) {
      const sizeBytes = Math.max(size - 59, 0);
      const literal = 1 + (sizeBytes > 0 ? block.readUIntLE(at, sizeBytes) : size);
      at += sizeBytes + literal;
      left -= literal;
    } else {
      at += kind === 3 ? 4 : kind;
      left -= kind === 1 ? 4 + (size & 7) : 1 + size;
    }
  }
  return at === block.length && left === 0;
}

/**
 * Joins blocks into one that decompresses to their concatenated content. Snappy's references are relative and point
 * backwards, so nothing is compressed again: the bodies are put behind one new header.
 */
export function joinBlocks(blocks: readonly Buffer[]): Buffer {
  if (blocks.length === 1) return blocks[0]!;
  const headers = blocks.map(readHeader);
  const length = sumOf(headers, (header) => header.length);
  const header = Buffer.allocUnsafe(varintSize(length));
  writeVarint(header, 0, length);
  return Buffer.concat([header, ...blocks.map((block, index) => block.subarray(headers[index]!.headerSize))]);
}
