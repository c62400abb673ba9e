import { pipeline, type Readable } from "node:stream";
import { promisify } from "node:util";
import { createGunzip, gunzip } from "node:zlib";
import { codeOf } from "../../../lib/base/errors.js";
import { BodyTooLarge, readBody } from "../../../lib/http/body.js";
import type { HttpClient, HttpRequest } from "../../../lib/http/client.js";

/** Each chunk costs a trip to the thread pool. */
const GUNZIP_CHUNK_BYTES = 128 << 10;

export interface OpenPage {
  /** Decompressed. The caller reads or destroys it. */
  body: Readable;
  contentType: string;
}

/** Requests a page, which must have status 200. */
export async function openPage(client: HttpClient, url: URL, request: HttpRequest): Promise<OpenPage> {
  const { status, headers, body } = await client.request(url, request);
  if (status !== 200) {
    await body.dump();
    throw new Error(`server returned HTTP ${status}`);
  }
  const contentType = headers["content-type"]?.toString() ?? "";
  // An error that comes before the caller listens is kept in `errored`.
  const ignore = (): void => undefined;
  if (headers["content-encoding"] !== "gzip") return { body: body.on("error", ignore), contentType };
  return { body: pipeline(body, createGunzip({ chunkSize: GUNZIP_CHUNK_BYTES }), ignore), contentType };
}

/** Fetches a whole page, which must be at most `limit` bytes after decompression. */
export async function fetchPage(client: HttpClient, url: URL, request: HttpRequest, limit: number): Promise<Buffer> {
  const { body } = await openPage(client, url, request);
  return readBody(body, limit).catch((error: unknown) => {
    body.destroy();
    throw error;
  });
}

export async function gunzipWithin(bytes: Buffer, limit: number): Promise<Buffer> {
  // Gzip ends with the size of its content. One chunk of that size spares a trip to the thread pool for every 16 KiB.
  const stated = bytes.length >= 4 ? bytes.readUInt32LE(bytes.length - 4) : 0;
  const chunkSize = Math.min(stated, limit, bytes.length * 100) + 64;
  try {
    return await promisify(gunzip)(bytes, { maxOutputLength: limit, chunkSize: Math.max(chunkSize, 16 << 10) });
  } catch (error) {
    throw codeOf(error) === "ERR_BUFFER_TOO_LARGE" ? new BodyTooLarge(limit) : error;
  }
}
