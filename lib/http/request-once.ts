// The HTTP client for hooks. It uses node:http, because loading undici would double the time that a hook takes.
import type { IncomingMessage } from "node:http";
import { readBody } from "./body.js";

export interface OnceOptions {
  method: string;
  headers?: Record<string, string>;
  body?: Uint8Array;
  /** A Unix socket to connect to instead of the URL's host. */
  socketPath?: string;
  /** CA certificates in PEM to trust instead of Node's own. */
  ca?: string;
  /** The time limit for the whole request, including the response body. */
  timeoutMillis?: number;
  /** The longest time for which the connection may be idle. */
  idleMillis?: number;
  /** The largest response body to accept. If this is undefined, the body is not read. */
  maxBytes?: number;
}

export interface OnceResponse {
  status: number;
  contentType: string;
  body: Buffer;
}

const TIMED_OUT = "no answer in time";

/**
 * Sends one request on a new connection, with no retry, redirect or proxy. Any HTTP status is a result, not an error.
 */
export async function requestOnce(url: string, options: OnceOptions): Promise<OnceResponse> {
  const { method, headers, socketPath, ca, timeoutMillis, idleMillis, maxBytes } = options;
  const { request } = /^https:/i.test(url) ? await import("node:https") : await import("node:http");
  const signal = timeoutMillis === undefined ? undefined : AbortSignal.timeout(timeoutMillis);
  const outgoing = request(url, { method, headers, socketPath, ca, signal, timeout: idleMillis, agent: false });
  outgoing.on("timeout", () => outgoing.destroy(new Error(TIMED_OUT)));
  try {
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      outgoing.on("response", resolve).on("error", reject).end(options.body);
    });
    const body = maxBytes === undefined ? Buffer.alloc(0) : await readBody(response, maxBytes);
    return { status: response.statusCode!, contentType: response.headers["content-type"] ?? "", body };
  } catch (error) {
    throw signal?.aborted ? new Error(TIMED_OUT, { cause: error }) : error;
  } finally {
    outgoing.destroy();
  }
}
