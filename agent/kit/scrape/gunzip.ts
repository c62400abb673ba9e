import { pipeline, Readable } from "node:stream";
import { promisify } from "node:util";
import { createGunzip, gunzip, gunzipSync } from "node:zlib";
import { codeOf } from "../../../lib/base/errors.js";
import { BodyTooLarge } from "../../../lib/http/body.js";

/** Each chunk costs a trip to the thread pool. */
const CHUNK_BYTES = 128 << 10;
/** Most pages are within these. They unpack in a millisecond or so, which costs less than a stream and its trips. */
const SMALL = { packedBytes: 64 << 10, bytes: 512 << 10 };

/** Returns a gzipped body's content. The caller reads or destroys it. */
export async function gunzipStream(body: Readable): Promise<Readable> {
  const packed = await readIfSmall(body);
  // An error that comes before the caller listens is kept in `errored`.
  const ignore = (): void => undefined;
  if (!packed) return pipeline(body, createGunzip({ chunkSize: CHUNK_BYTES }), ignore);
  const content = gunzipIfSmall(packed);
  if (!content) return createGunzip({ chunkSize: CHUNK_BYTES }).on("error", ignore).end(packed);
  const stream = new Readable();
  stream.push(content);
  stream.push(null);
  return stream;
}

export async function gunzipWithin(bytes: Buffer, limit: number): Promise<Buffer> {
  // One chunk of the content's size spares a trip to the thread pool for every 16 KiB.
  const chunkSize = Math.min(statedSize(bytes), limit, bytes.length * 100) + 64;
  try {
    return await promisify(gunzip)(bytes, { maxOutputLength: limit, chunkSize: Math.max(chunkSize, 16 << 10) });
  } catch (error) {
    throw codeOf(error) === "ERR_BUFFER_TOO_LARGE" ? new BodyTooLarge(limit) : error;
  }
}

/** Gzip ends with the size of its content, but nothing has checked that yet. */
function statedSize(packed: Buffer): number {
  return packed.length >= 4 ? packed.readUInt32LE(packed.length - 4) : 0;
}

/** Returns undefined for content that is large or damaged. */
function gunzipIfSmall(packed: Buffer): Buffer | undefined {
  const size = statedSize(packed);
  if (size > SMALL.bytes) return undefined;
  try {
    return gunzipSync(packed, { maxOutputLength: SMALL.bytes, chunkSize: Math.max(size + 64, 16 << 10) });
  } catch {
    return undefined;
  }
}

/** Resolves to undefined for a large body, and leaves all of it to be read. */
function readIfSmall(body: Readable): Promise<Buffer | undefined> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const finish = (): void => resolve(Buffer.concat(chunks));
    const keep = (chunk: Buffer): void => {
      chunks.push(chunk);
      size += chunk.length;
      if (size <= SMALL.packedBytes) return;
      body.off("data", keep).off("end", finish).pause();
      body.unshift(Buffer.concat(chunks));
      resolve(undefined);
    };
    body.on("data", keep).on("end", finish).on("error", reject);
    if (body.destroyed) reject(body.errored ?? new Error("the body was cut short"));
  });
}
