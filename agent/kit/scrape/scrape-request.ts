import type { Readable } from "node:stream";
import { readBody } from "../../../lib/http/body.js";
import type { HttpClient, HttpRequest } from "../../../lib/http/client.js";
import { gunzipStream } from "./gunzip.js";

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
  body.on("error", () => undefined);
  return { body: headers["content-encoding"] === "gzip" ? await gunzipStream(body) : body, contentType };
}

/** Fetches a whole page, which must be at most `limit` bytes after decompression. */
export async function fetchPage(client: HttpClient, url: URL, request: HttpRequest, limit: number): Promise<Buffer> {
  const { body } = await openPage(client, url, request);
  return readBody(body, limit).catch((error: unknown) => {
    body.destroy();
    throw error;
  });
}
