import { readBody } from "../../../lib/http/body.js";
import { HttpClient, type HttpResponse } from "../../../lib/http/client.js";
import type { HttpClientConfig } from "../../../lib/http/config.js";
import { withTimeout } from "../../../lib/base/wait.js";
import * as t from "../../schema/types.js";

const TIMEOUT_MILLIS = 30_000;
const MAX_REPLY_BYTES = 64 << 20;

export const dockerHost = t.refine(t.string, "string", 'an address such as "unix:///var/run/docker.sock"', (text) =>
  /^(?:unix|npipe):\/\/./.test(text) || (/^(?:tcp|https?):\/\/./.test(text) && URL.canParse(text)) ? text : undefined,
);

export class NoSuchObject extends Error {}

/** A client of Docker's Engine API. Paths carry no version, so each daemon answers with its own API version. */
export class DockerApi {
  readonly #client: HttpClient;
  readonly #base: string;

  constructor(host: string, config: HttpClientConfig = {}) {
    const socketPath = /^(?:unix|npipe):\/\/(.+)/.exec(host)?.[1];
    this.#client = new HttpClient({ ...config, socketPath });
    this.#base = socketPath
      ? "http://docker"
      : host.replace(/^tcp/, config.tls_config ? "https" : "http").replace(/\/$/, "");
  }

  async open(path: string, query: Record<string, string>, signal: AbortSignal): Promise<HttpResponse["body"]> {
    const url = `${this.#base}${path}?${new URLSearchParams(query).toString()}`;
    const { status, body } = await this.#client.request(url, { signal });
    if (status === 200) return body;
    const reply = await readBody(body, 1 << 20);
    const message = `Docker answered ${status} for ${path}: ${reply.toString().trim().slice(0, 200)}`;
    throw status === 404 ? new NoSuchObject(message) : new Error(message);
  }

  async get<T>(path: string, query: Record<string, string>, signal: AbortSignal): Promise<T> {
    const body = await this.open(path, query, withTimeout(signal, TIMEOUT_MILLIS));
    return JSON.parse(String(await readBody(body, MAX_REPLY_BYTES))) as T;
  }

  close(): Promise<void> {
    return this.#client.close();
  }
}
