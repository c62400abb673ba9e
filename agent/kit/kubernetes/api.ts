import { readBody } from "../../../lib/http/body.js";
import type { HttpResponse } from "../../../lib/http/client.js";
import { CurrentClient } from "../clients/current-client.js";
import type { Connection } from "./connection.js";
import { credentialsOf } from "./credential-plugin.js";

/** Longer than a watch lasts. The server checks credentials only when a request starts. */
const OLD_CLIENT_MILLIS = 15 * 60_000;

export class ApiError extends Error {
  constructor(
    readonly status: number,
    reason: string,
  ) {
    super(`the API server answered ${status}: ${reason}`);
  }
}

export class KubernetesApi {
  readonly #clients = new CurrentClient();

  constructor(private readonly connection: Connection) {}

  /** The body of a successful GET. Parameters with no value are left out. */
  async get(
    path: string,
    params: Record<string, string | undefined>,
    signal: AbortSignal,
  ): Promise<HttpResponse["body"]> {
    const url = new URL(this.connection.server + path);
    for (const [name, value] of Object.entries(params)) if (value) url.searchParams.set(name, value);
    const { http, plugin } = this.connection;
    const credentials = plugin && credentialsOf(plugin);
    const client = this.#clients.for(credentials ? await credentials.addTo(http, signal) : http, OLD_CLIENT_MILLIS);
    const { status, body } = await client.request(url, { headers: { accept: "application/json, */*" }, signal });
    if (status === 200) return body;
    if (status === 401) credentials?.forget();
    const text = (await readBody(body, 1 << 20)).toString();
    const message = /"message":\s*"((?:[^"\\]|\\.)*)"/.exec(text)?.[1]?.replaceAll('\\"', '"');
    throw new ApiError(status, message ?? text.slice(0, 200));
  }

  close(): Promise<void> {
    return this.#clients.close();
  }
}
