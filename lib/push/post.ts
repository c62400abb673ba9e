import { messageOf } from "../errors.js";
import type { HttpClient } from "../http/client.js";

/** How one attempt to deliver a request ended. */
export type Outcome =
  | { result: "delivered"; status: number }
  | { result: "retry"; status?: number; error: string; retryAfterMillis?: number }
  /** Sending the same request again would not help. */
  | { result: "rejected"; status?: number; error: string };

export interface PostOptions {
  headers: Readonly<Record<string, string>>;
  timeoutMillis: number;
  retryOn429?: boolean;
  signal?: AbortSignal;
}

const MAX_ERROR_LENGTH = 512;

/**
 * Statuses that speak of the sender's set-up, not of the data: wrong credentials, a wrong URL, a proxy.
 * The data is kept until someone mends that.
 */
const setUpStatuses = [401, 403, 404, 405, 407, 408];

/** Posts once and never throws. */
export async function post(client: HttpClient, url: string, body: Buffer, options: PostOptions): Promise<Outcome> {
  const { headers, timeoutMillis, retryOn429 = true, signal } = options;
  const attempt = new AbortController();
  const timer = setTimeout(() => attempt.abort(new Error(`no answer within ${timeoutMillis} ms`)), timeoutMillis);
  const cancel = (): void => attempt.abort(new Error("cancelled"));
  signal?.addEventListener("abort", cancel);
  try {
    const response = await client.request(url, { method: "POST", headers, body, signal: attempt.signal });
    const { status } = response;
    if (status >= 200 && status < 300) {
      await response.body.dump();
      return { result: "delivered", status };
    }
    let text = "";
    for await (const chunk of response.body) if ((text += String(chunk)).length > MAX_ERROR_LENGTH) break;
    const error = `server returned HTTP ${status}: ${text.slice(0, MAX_ERROR_LENGTH).trim()}`;
    const blamesData =
      status >= 400 && status < 500 && !setUpStatuses.includes(status) && !(status === 429 && retryOn429);
    if (blamesData) return { result: "rejected", status, error };
    return { result: "retry", status, error, retryAfterMillis: parseRetryAfter(response.headers["retry-after"]) };
  } catch (error) {
    return { result: "retry", error: messageOf(error) };
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", cancel);
  }
}

function parseRetryAfter(header: string | string[] | undefined): number | undefined {
  if (typeof header !== "string") return undefined;
  const millis = /^\d+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now();
  return millis > 0 ? millis : undefined;
}
