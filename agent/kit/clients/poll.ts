import { redactUrl } from "../../../lib/base/address.js";
import { messageOf, UserError } from "../../../lib/base/errors.js";
import { readBody } from "../../../lib/http/body.js";
import { HttpClient } from "../../../lib/http/client.js";
import { MAX_USER_FILE_BYTES } from "../../../lib/base/user-files.js";
import { body, defaultBlock, required, withDefault, type Decoded } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { checkedHttpClient, httpClientFields } from "./http-client.js";

export const pollFields = {
  url: required(t.url, "URL to poll."),
  method: withDefault(t.string, "GET", "HTTP method."),
  headers: withDefault(t.map(t.secret), {}, "Headers to add to each request."),
  body: withDefault(t.secret, "", "Body of each request."),
  poll_frequency: withDefault(t.interval, "1m", "Time between requests."),
  poll_timeout: withDefault(t.interval, "10s", "Time allowed for a request."),
  client: defaultBlock(body(httpClientFields, checkedHttpClient), "Authentication, TLS and proxy."),
};

export async function fetchBody(args: Decoded<typeof pollFields>, stop?: AbortSignal): Promise<Buffer> {
  const client = new HttpClient(args.client);
  const abort = new AbortController();
  const cancel = (): void => abort.abort();
  const timer = setTimeout(() => abort.abort(new Error("no answer within poll_timeout")), args.poll_timeout);
  stop?.addEventListener("abort", cancel);
  try {
    const response = await client.request(args.url, {
      method: args.method,
      headers: Object.fromEntries(Object.entries(args.headers).map(([name, value]) => [name, value.reveal()])),
      body: args.body.reveal() || undefined,
      signal: abort.signal,
    });
    const bytes = await readBody(response.body, MAX_USER_FILE_BYTES);
    if (response.status !== 200) throw new Error(`the server answered with status ${response.status}`);
    return bytes;
  } catch (error) {
    throw new UserError(`cannot fetch ${redactUrl(args.url)}: ${messageOf(error)}`);
  } finally {
    clearTimeout(timer);
    stop?.removeEventListener("abort", cancel);
    await client.close();
  }
}
