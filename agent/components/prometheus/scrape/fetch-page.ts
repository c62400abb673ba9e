import { promisify } from "node:util";
import { gunzip } from "node:zlib";
import { BodyTooLarge, readBody } from "../../../../lib/http/body.js";
import type { HttpClient } from "../../../../lib/http/client.js";
import type { Page } from "./target-series.js";
import type { ScrapeTarget } from "./target.js";

const ACCEPT = "application/openmetrics-text;version=1.0.0;q=0.5,text/plain;version=0.0.4;q=0.4,*/*;q=0.1";
const DEFAULT_BODY_LIMIT = 512 << 20;

export async function fetchPage(
  client: HttpClient,
  target: ScrapeTarget,
  sizeLimit: number,
  signal: AbortSignal,
): Promise<Page> {
  const limit = sizeLimit || DEFAULT_BODY_LIMIT;
  const { status, headers, body } = await client.request(target.url, {
    headers: {
      accept: ACCEPT,
      "accept-encoding": "gzip",
      "x-prometheus-scrape-timeout-seconds": `${target.timeoutMillis / 1000}`,
    },
    signal,
  });
  if (status !== 200) {
    await body.dump();
    throw new Error(`server returned HTTP ${status}`);
  }
  let bytes = await readBody(body, limit).catch((error: unknown) => {
    body.destroy();
    throw error;
  });
  if (headers["content-encoding"] === "gzip") {
    bytes = await promisify(gunzip)(bytes, { maxOutputLength: limit }).catch((error: NodeJS.ErrnoException) => {
      throw error.code === "ERR_BUFFER_TOO_LARGE" ? new BodyTooLarge(limit) : error;
    });
  }
  return { bytes, contentType: `${headers["content-type"]?.toString()}` };
}
