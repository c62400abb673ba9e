import { promisify } from "node:util";
import { gunzip } from "node:zlib";
import { codeOf } from "../../../lib/base/errors.js";
import { BodyTooLarge, readBody } from "../../../lib/http/body.js";
import type { HttpClient, HttpRequest } from "../../../lib/http/client.js";

export interface Scraped {
  bytes: Buffer;
  contentType: string;
}

/** Fetches a page. It must have status 200, and be at most `limit` bytes after decompression. */
export async function scrapeRequest(
  client: HttpClient,
  url: URL,
  request: HttpRequest,
  limit: number,
): Promise<Scraped> {
  const { status, headers, body } = await client.request(url, request);
  if (status !== 200) {
    await body.dump();
    throw new Error(`server returned HTTP ${status}`);
  }
  const bytes = await readBody(body, limit).catch((error: unknown) => {
    body.destroy();
    throw error;
  });
  const contentType = headers["content-type"]?.toString() ?? "";
  return { bytes: headers["content-encoding"] === "gzip" ? await gunzipWithin(bytes, limit) : bytes, contentType };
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
