// A dashboard, or a large set of rules, travels as base64 of an xz stream.
import { crc32 } from "node:zlib";
import { Type } from "@sinclair/typebox";

const MAX_UNPACKED_BYTES = 32 << 20;
const CHUNK_BYTES = 1 << 16;
/** The stream's flags: blocks are checked with CRC-32. */
const FLAGS = Buffer.from([0, 1]);
/** A header of 12 bytes that names one filter, LZMA2, with a dictionary of 64 KiB. */
const BLOCK_HEADER = Buffer.from([2, 0, 0x21, 1, 8, 0, 0, 0]);

export const packedText = Type.String({ pattern: "^/Td6WFoA[A-Za-z0-9+/]+=*$", title: "xz in base64" });

/**
 * Writes xz with uncompressed chunks. Every reader accepts it, it needs no compressor, and its output is deterministic.
 */
export function packText(text: string): string {
  const data = Buffer.from(text);
  const chunks = [withSum(BLOCK_HEADER)];
  for (let at = 0; at < data.length; at += CHUNK_BYTES) {
    const chunk = data.subarray(at, at + CHUNK_BYTES);
    chunks.push(Buffer.from([at === 0 ? 1 : 2, (chunk.length - 1) >> 8, (chunk.length - 1) & 255]), chunk);
  }
  const block = Buffer.concat([...chunks, Buffer.from([0])]);
  const index = withSum(padded(Buffer.from([0, 1, ...varint(block.length + 4), ...varint(data.length)])));
  const footer = Buffer.concat([uint32(index.length / 4 - 1), FLAGS]);
  return Buffer.concat([
    // The stream header.
    Buffer.from("\xfd7zXZ\0", "latin1"),
    withSum(FLAGS),
    // The one block with its checksum, and the index.
    padded(block),
    uint32(crc32(data)),
    index,
    // The stream footer.
    uint32(crc32(footer)),
    footer,
    Buffer.from("YZ"),
  ]).toString("base64");
}

export async function unpackText(packed: string): Promise<string> {
  const { XzReadableStream } = (await import("xz-decompress")).default;
  const chunks: Uint8Array[] = [];
  let size = 0;
  const stream = new XzReadableStream(new Blob([Buffer.from(packed, "base64")]).stream());
  for await (const chunk of stream as AsyncIterable<Uint8Array>) {
    size += chunk.length;
    if (size > MAX_UNPACKED_BYTES) throw new Error(`larger than ${MAX_UNPACKED_BYTES >> 20} MiB`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

function uint32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32LE(value);
  return bytes;
}

function withSum(bytes: Buffer): Buffer {
  return Buffer.concat([bytes, uint32(crc32(bytes))]);
}

function padded(bytes: Buffer): Buffer {
  return Buffer.concat([bytes, Buffer.alloc(-bytes.length & 3)]);
}

function varint(value: number): number[] {
  return value < 128 ? [value] : [(value & 127) | 128, ...varint(value >>> 7)];
}
