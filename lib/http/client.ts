import type { Dispatcher } from "undici";
import { version } from "../version.js";
import { staticAuthorization } from "./authorization.js";
import type { HttpClientConfig } from "./config.js";
import { createDispatcher, tlsOptions } from "./dispatcher.js";
import { OAuth2Tokens } from "./oauth2.js";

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

const MAX_REDIRECTS = 10;
const TLS_RECHECK_MILLIS = 1000;

/** The product's one HTTP client: authentication, TLS, proxies and redirects. */
export class HttpClient {
  readonly #tokens?: OAuth2Tokens;
  #pool?: { dispatcher: Promise<Dispatcher>; tls: string; checkedAt: number };

  constructor(private readonly config: HttpClientConfig = {}) {
    if (config.oauth2) this.#tokens = new OAuth2Tokens(config.oauth2, new HttpClient(config.oauth2));
  }

  async request(address: string | URL, request: HttpRequest = {}): Promise<HttpResponse> {
    let url = typeof address === "string" ? new URL(address) : address;
    let { method = "GET", body } = request;
    let headers = await this.#headers(url, request.headers);
    for (let redirects = 0; ; redirects++) {
      const dispatcher = await this.#dispatcher();
      const target = { origin: url.origin, path: url.pathname + url.search };
      const reply = await dispatcher.request({ ...target, method, headers, body, signal: request.signal });
      const { statusCode: status, headers: replyHeaders } = reply;
      if (status === 401) this.#tokens?.forget();
      const { location } = replyHeaders;
      const redirected = [301, 302, 303, 307, 308].includes(status) && typeof location === "string";
      if (!redirected || this.config.follow_redirects === false)
        return { status, headers: replyHeaders, body: reply.body };

      await reply.body.dump();
      if (redirects === MAX_REDIRECTS) throw new Error(`stopped after ${MAX_REDIRECTS} redirects`);
      const next = new URL(location, url);
      if (next.hostname !== url.hostname || (url.protocol === "https:" && next.protocol !== "https:")) {
        headers = Object.fromEntries(Object.entries(headers).filter(([name]) => !this.#isCredential(name)));
      }
      // Browsers turn a POST into a GET on 301 and 302 too, but then a push would seem to succeed and be lost.
      if (status === 303) [method, body] = ["GET", undefined];
      url = next;
    }
  }

  async close(): Promise<void> {
    const pool = this.#pool;
    this.#pool = undefined;
    await (await pool?.dispatcher)?.destroy();
    await this.#tokens?.client.close();
  }

  async #headers(url: URL, given: HttpRequest["headers"] = {}): Promise<Record<string, string | string[]>> {
    const headers: Record<string, string | string[]> = { "user-agent": `charmwire/${version}` };
    for (const [name, values] of Object.entries(this.config.http_headers ?? {})) {
      headers[name.toLowerCase()] = values.map((value) => value.reveal());
    }
    for (const [name, value] of Object.entries(given)) headers[name.toLowerCase()] = value;
    const authorization = this.#tokens ? await this.#tokens.authorization() : staticAuthorization(this.config, url);
    if (authorization) headers.authorization = authorization;
    return headers;
  }

  #isCredential(name: string): boolean {
    const configured = Object.keys(this.config.http_headers ?? {}).map((key) => key.toLowerCase());
    return ["authorization", "cookie", ...configured].includes(name);
  }

  /** A new pool replaces the old one when a certificate file has changed. */
  #dispatcher(): Promise<Dispatcher> {
    const now = Date.now();
    if (this.#pool && now - this.#pool.checkedAt < TLS_RECHECK_MILLIS) return this.#pool.dispatcher;
    const options = tlsOptions(this.config.tls_config);
    const tls = JSON.stringify(options);
    if (this.#pool?.tls !== tls) {
      this.#pool?.dispatcher.then((old) => old.close()).catch(() => undefined);
      this.#pool = { dispatcher: createDispatcher(this.config, options), tls, checkedAt: now };
    }
    this.#pool.checkedAt = now;
    return this.#pool.dispatcher;
  }
}
