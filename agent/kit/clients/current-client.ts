import { createHash } from "node:crypto";
import { HttpClient } from "../../../lib/http/client.js";
import type { HttpClientConfig } from "../../../lib/http/config.js";
import { Secret } from "../../../lib/base/secret.js";
import { httpClientFields } from "./http-client.js";

/** Returns a hash that is equal for configs that make the same requests. It does not reveal their secrets. */
export function fingerprintOf(config: HttpClientConfig): string {
  const settings = Object.keys(httpClientFields).map((key) => config[key as keyof HttpClientConfig]);
  const text = JSON.stringify(settings, function (this: Record<string, unknown>, key, value: unknown) {
    return this[key] instanceof Secret ? this[key].reveal() : value;
  });
  return createHash("sha256").update(text).digest("hex");
}

/** A component's HTTP client. It keeps its connections when only other arguments change, as targets often do. */
export class CurrentClient {
  #current?: { client: HttpClient; fingerprint: string };

  /** A replaced client is closed once the requests in flight have had `graceMillis` to finish. */
  for(config: HttpClientConfig, graceMillis: number): HttpClient {
    const fingerprint = fingerprintOf(config);
    const previous = this.#current;
    if (previous?.fingerprint === fingerprint) return previous.client;
    if (previous) setTimeout(() => void previous.client.close(), graceMillis).unref();
    this.#current = { client: new HttpClient(config), fingerprint };
    return this.#current.client;
  }

  async close(): Promise<void> {
    await this.#current?.client.close();
  }
}
