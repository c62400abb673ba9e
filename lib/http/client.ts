import type { ConnectionOptions } from "node:tls";
import type { Dispatcher } from "undici";
import { BoundedCache } from "../base/bounded-cache.js";
import { version } from "../base/version.js";
import { unlessAborted } from "../base/wait.js";
import { staticAuthorization } from "./authorization.js";
import type { HttpClientConfig } from "./config.js";
import { createDispatcher, tlsOptions } from "./dispatcher.js";
import { OAuth2Tokens } from "./oauth2.js";
import { isFormError } from "./tidy-response.js";

export interface HttpRequest {
  method?: string;
  headers?: Readonly<Record<string, string>>;
  body?: string | Uint8Array;
  signal?: AbortSignal;
}

export interface HttpResponse {
  status: number;
  headers: Record<string, string | string[] | undefined>;
  /** Must be read, dumped or destroyed, or its connection stays busy. */
  body: Dispatcher.ResponseData["body"];
}

interface Pools {
  options: ConnectionOptions;
  fingerprint: string;
  checkedAt: number;
  /** Keyed by whether the dispatcher repairs malformed responses. Each is created on first use. */
  dispatchers: Map<boolean, Promise<Dispatcher>>;
}

const MAX_MALFORMED_ORIGINS = 10_000;
const MAX_REDIRECTS = 10;
const TLS_RECHECK_MILLIS = 1000;

/** The product's one HTTP client: authentication, TLS, proxies and redirects. */
export class HttpClient {
  readonly #tokens?: OAuth2Tokens;
  #pools?: Pools;
  /** The servers that have sent a response that the strict parser rejected. */
  readonly #malformedOrigins = new BoundedCache<string, true>(MAX_MALFORMED_ORIGINS);

  constructor(private readonly config: HttpClientConfig = {}) {
    if (config.oauth2) this.#tokens = new OAuth2Tokens(config.oauth2, new HttpClient(config.oauth2));
  }

  async request(address: string | URL, request: HttpRequest = {}): Promise<HttpResponse> {
    let url = typeof address === "string" ? new URL(address) : address;
    let { method = "GET", body } = request;
    let headers = await this.#headers(url, request);
    for (let redirects = 0; ; redirects++) {
      const target = { origin: url.origin, path: url.pathname + url.search };
      const reply = await this.#send({ ...target, method, headers, body, signal: request.signal });
      const { statusCode: status, headers: replyHeaders } = reply;
      if (status === 401) this.#tokens?.forget();
      const { location } = replyHeaders;
      const redirected = [301, 302, 303, 307, 308].includes(status) && typeof location === "string";
      if (!redirected || this.config.follow_redirects === false)
        return { status, headers: replyHeaders, body: reply.body };

      await reply.body.dump();
      if (redirects === MAX_REDIRECTS) throw new Error(`stopped after ${MAX_REDIRECTS} redirects`);
      const next = new URL(Buffer.from(location, "latin1").toString(), url);
      if (next.hostname !== url.hostname || (url.protocol === "https:" && next.protocol !== "https:")) {
        headers = Object.fromEntries(Object.entries(headers).filter(([name]) => !this.#isCredential(name)));
      }
      // Browsers turn a POST into a GET on 301 and 302 too, but then a push would seem to succeed and be lost.
      if (status === 303) {
        method = "GET";
        body = undefined;
      }
      url = next;
    }
  }

  async close(): Promise<void> {
    const dispatchers = [...(this.#pools?.dispatchers.values() ?? [])];
    this.#pools = undefined;
    for (const creating of dispatchers) {
      // A pool that could not be made has failed its requests already, and there is nothing to close.
      const dispatcher = await creating.catch(() => undefined);
      await dispatcher?.destroy();
    }
    await this.#tokens?.client.close();
  }

  /** Retries once after a malformed response, and repairs that server's responses from then on. */
  async #send(
    request: Dispatcher.RequestOptions & { origin: string; signal?: AbortSignal },
  ): Promise<Dispatcher.ResponseData> {
    const sendWith = async (tidying: boolean): Promise<Dispatcher.ResponseData> =>
      (await this.#dispatcher(tidying, request.signal)).request(request);
    if (this.#malformedOrigins.get(request.origin)) return sendWith(true);
    const note = (error: unknown): void => {
      if (isFormError(error)) this.#malformedOrigins.set(request.origin, true);
    };
    try {
      const reply = await sendWith(false);
      reply.body.once("error", note);
      return reply;
    } catch (error) {
      note(error);
      if (!isFormError(error)) throw error;
      return sendWith(true);
    }
  }

  async #headers(url: URL, { headers: given = {}, signal }: HttpRequest): Promise<Record<string, string | string[]>> {
    const headers: Record<string, string | string[]> = { "user-agent": `charmwire/${version}` };
    for (const [name, values] of Object.entries(this.config.http_headers ?? {})) {
      headers[name.toLowerCase()] = values.map((value) => asBytes(value.reveal()));
    }
    for (const [name, value] of Object.entries(given)) headers[name.toLowerCase()] = asBytes(value);
    const authorization = this.#tokens
      ? await unlessAborted(this.#tokens.authorization(), signal)
      : await staticAuthorization(this.config, url, signal);
    if (authorization) headers.authorization = asBytes(authorization);
    return headers;
  }

  #isCredential(name: string): boolean {
    const configured = Object.keys(this.config.http_headers ?? {}).map((key) => key.toLowerCase());
    return ["authorization", "cookie", ...configured].includes(name);
  }

  async #dispatcher(tidying: boolean, signal?: AbortSignal): Promise<Dispatcher> {
    const { options, dispatchers } = await this.#currentPools(signal);
    if (!dispatchers.has(tidying)) dispatchers.set(tidying, createDispatcher(this.config, options, tidying));
    return dispatchers.get(tidying)!;
  }

  /** New pools replace the old ones when a certificate file has changed. */
  async #currentPools(signal?: AbortSignal): Promise<Pools> {
    const now = performance.now();
    if (this.#pools && now - this.#pools.checkedAt < TLS_RECHECK_MILLIS) return this.#pools;
    const options = await tlsOptions(this.config.tls_config, signal);
    const fingerprint = JSON.stringify(options);
    if (this.#pools?.fingerprint !== fingerprint) {
      for (const old of this.#pools?.dispatchers.values() ?? []) old.then((it) => it.close()).catch(() => undefined);
      this.#pools = { options, fingerprint, checkedAt: now, dispatchers: new Map() };
    }
    this.#pools.checkedAt = now;
    return this.#pools;
  }
}

/** undici sends each character of a header as one byte, and Go sends UTF-8. */
function asBytes(text: string): string {
  return /[^ -~]/.test(text) ? Buffer.from(text).toString("latin1") : text;
}
