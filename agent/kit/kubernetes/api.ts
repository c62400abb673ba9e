import { readBody } from "../../../lib/http/body.js";
import { HttpClient, type HttpResponse } from "../../../lib/http/client.js";
import type { Connection } from "./connection.js";

export class ApiError extends Error {
  constructor(
    readonly status: number,
    reason: string,
  ) {
    super(`the API server answered ${status}: ${reason}`);
  }
}

export class KubernetesApi {
  readonly #client: HttpClient;

  constructor(private readonly connection: Connection) {
    this.#client = new HttpClient(connection.http);
  }

  /** The body of a successful GET. Parameters with no value are left out. */
  async get(
    path: string,
    params: Record<string, string | undefined>,
    signal: AbortSignal,
  ): Promise<HttpResponse["body"]> {
    const url = new URL(this.connection.server + path);
    for (const [name, value] of Object.entries(params)) if (value) url.searchParams.set(name, value);
    const { status, body } = await this.#client.request(url, { headers: { accept: "application/json, */*" }, signal });
    if (status === 200) return body;
    const text = (await readBody(body, 1 << 20)).toString();
    const message = /"message":\s*"((?:[^"\\]|\\.)*)"/.exec(text)?.[1]?.replaceAll('\\"', '"');
    throw new ApiError(status, message ?? text.slice(0, 200));
  }

  close(): Promise<void> {
    return this.#client.close();
  }
}
