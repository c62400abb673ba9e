import type { Readable } from "node:stream";
import { codeOf, messageOf } from "../base/errors.js";
import type { HttpClient } from "../http/client.js";
import type { Answered } from "./outcome.js";

export interface PostOptions {
  headers: Readonly<Record<string, string>>;
  timeoutMillis: number;
  retryOn429?: boolean;
  signal?: AbortSignal;
}

const MAX_ERROR_LENGTH = 512;
/** Loki names every line that it refuses, and they can be counted only if the whole answer is read. */
const MAX_ANSWER_BYTES = 8 << 20;

/**
 * The statuses that blame the data; Thanos answers 409 to a sample out of order. Any other 4xx points to the set-up,
 * such as wrong credentials, a wrong URL or a proxy, and the data is kept until that is fixed.
 */
const dataStatuses = [400, 409, 413, 422];

/** A 400 from a server that never read the data: Go's answer to plain HTTP on a TLS port, and any proxy's error page. */
const setUpAnswer = /^(?:Client sent an HTTP request to an HTTPS server|<!doctype html|<html)/i;

/** Errors that occur before any of the request is sent. */
const connectErrors = /^(?:ECONNREFUSED|ENOTFOUND|EAI_AGAIN|E(?:HOST|NET)UNREACH|UND_ERR_CONNECT_TIMEOUT)$|CERT|TLS/;

/** Posts once and never throws. */
export async function post(client: HttpClient, url: string, body: Buffer, options: PostOptions): Promise<Answered> {
  const { headers, timeoutMillis, retryOn429 = true, signal } = options;
  const attempt = new AbortController();
  const timer = setTimeout(() => attempt.abort(new Error(`no answer within ${timeoutMillis} ms`)), timeoutMillis);
  const cancel = (): void => attempt.abort(new Error("cancelled"));
  signal?.addEventListener("abort", cancel);
  try {
    const response = await client.request(url, { method: "POST", headers, body, signal: attempt.signal });
    const { status } = response;
    const answer = await readAnswer(response.body);
    if (status >= 200 && status < 300) return { result: "delivered", status, answer, headers: response.headers };

    const text = answer.toString("utf8", 0, MAX_ERROR_LENGTH).trim();
    const error = `server returned HTTP ${status}: ${text}`;
    if (status === 429 && !retryOn429) return { result: "rejected", status, error, final: true };
    if (dataStatuses.includes(status) && !(status === 400 && setUpAnswer.test(text))) {
      return { result: "rejected", status, error, answer };
    }
    const retryAfterMillis = parseRetryAfter(response.headers["retry-after"]);
    return { result: "retry", status, error, retryAfterMillis, answer };
  } catch (error) {
    return { result: "retry", error: messageOf(error), unreachable: connectErrors.test(codeOf(error) ?? "") };
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", cancel);
  }
}

/** The status has already decided the outcome, so a truncated body is returned as far as it was read. */
async function readAnswer(body: Readable): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of body as AsyncIterable<Buffer>) {
      chunks.push(chunk);
      size += chunk.length;
      if (size > MAX_ANSWER_BYTES) break;
    }
  } catch {
    // The chunks read so far are still useful.
  }
  return Buffer.concat(chunks);
}

function parseRetryAfter(header: string | string[] | undefined): number | undefined {
  if (typeof header !== "string") return undefined;
  const millis = /^\d+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now();
  return millis > 0 ? millis : undefined;
}
