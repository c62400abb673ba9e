import { redactUrl } from "../../../lib/base/address.js";
import { messageOf } from "../../../lib/base/errors.js";
import { withTimeout } from "../../../lib/base/wait.js";
import { readBody } from "../../../lib/http/body.js";
import type { HttpClient } from "../../../lib/http/client.js";

const TIMEOUT_MILLIS = 30_000;
const MAX_ANSWER_BYTES = 128 << 20;

/** Throws an error that names the URL, without its secrets. */
export async function getJson<T>(client: HttpClient, url: string | URL, signal: AbortSignal, headers = {}): Promise<T> {
  try {
    const request = {
      headers: { accept: "application/json", ...headers },
      signal: withTimeout(signal, TIMEOUT_MILLIS),
    };
    const { status, body } = await client.request(url, request);
    const text = String(await readBody(body, MAX_ANSWER_BYTES));
    if (status !== 200) throw new Error(`the server answered ${status}: ${text.trim().slice(0, 200)}`);
    return JSON.parse(text) as T;
  } catch (error) {
    const cause = error instanceof SyntaxError ? "the answer is not JSON" : messageOf(error);
    throw new Error(`cannot fetch ${redactUrl(url)}: ${cause}`, { cause: error });
  }
}
