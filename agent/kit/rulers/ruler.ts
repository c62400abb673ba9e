// The API through which Mimir's and Loki's rulers take rule groups.
import { withTimeout } from "../../../lib/base/wait.js";
import { isRecord } from "../../../lib/base/json.js";
import { parseYaml, toYaml } from "../../../lib/base/yaml.js";
import { readBody } from "../../../lib/http/body.js";
import { HttpClient } from "../../../lib/http/client.js";
import type { HttpClientConfig } from "../../../lib/http/config.js";
import type { RuleGroup } from "../../../rules/types.js";

const TIMEOUT_MILLIS = 30_000;
const MAX_ANSWER_BYTES = 64 << 20;

/** The ruler will not take a group as it is. */
export class GroupRefused extends Error {}

export class Ruler {
  readonly #client: HttpClient;

  constructor(
    private readonly url: string,
    private readonly settings: HttpClientConfig & { tenant_id?: string },
    private readonly signal: AbortSignal,
  ) {
    this.#client = new HttpClient(settings);
  }

  /** The groups of each of the ruler's namespaces. */
  async list(): Promise<Record<string, RuleGroup[]>> {
    const listed = parseYaml((await this.#request("GET", [])) ?? "", "the ruler's answer") ?? {};
    if (!isRecord(listed) || !Object.values(listed).every(Array.isArray))
      throw new Error("the answer is not a ruler's");
    return listed as Record<string, RuleGroup[]>;
  }

  async set(namespace: string, group: RuleGroup): Promise<void> {
    await this.#request("POST", [namespace], toYaml(group));
  }

  /** Returns false if the ruler does not find it. */
  async remove(namespace: string, group?: string): Promise<boolean> {
    return (await this.#request("DELETE", group === undefined ? [namespace] : [namespace, group])) !== undefined;
  }

  close(): Promise<void> {
    return this.#client.close();
  }

  async #request(method: string, names: string[], body?: string): Promise<string | undefined> {
    const { tenant_id } = this.settings;
    const response = await this.#client.request([this.url, ...names.map(encodeURIComponent)].join("/"), {
      method,
      body,
      headers: {
        ...(body && { "content-type": "application/yaml" }),
        ...(tenant_id && { "x-scope-orgid": tenant_id }),
      },
      signal: withTimeout(this.signal, TIMEOUT_MILLIS),
    });
    const { status } = response;
    const text = String(await readBody(response.body, MAX_ANSWER_BYTES));
    if (status < 300) return text;
    // Loki has no list for a tenant with no rules.
    if (status === 404 && method !== "POST") return undefined;
    const message = `the ruler answered ${status}: ${text.trim().slice(0, 300)}`;
    throw status === 400 && method === "POST" ? new GroupRefused(message) : new Error(message);
  }
}
