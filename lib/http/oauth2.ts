import { basicAuthorization, readCredential } from "./authorization.js";
import { readBody } from "./body.js";
import type { HttpClient } from "./client.js";
import type { OAuth2Config } from "./config.js";

const RENEW_EARLY_MILLIS = 10_000;
const TIMEOUT_MILLIS = 30_000;

/** Gets a token by the client-credentials grant, and keeps it until shortly before it expires. */
export class OAuth2Tokens {
  #token?: Promise<string>;
  #renewAt = 0;

  constructor(
    private readonly config: OAuth2Config,
    readonly client: HttpClient,
  ) {}

  authorization(): Promise<string> {
    if (!this.#token || performance.now() >= this.#renewAt) {
      this.#renewAt = Infinity;
      this.#token = this.#fetch();
      this.#token.catch(() => this.forget());
    }
    return this.#token;
  }

  forget(): void {
    this.#token = undefined;
  }

  /** Servers differ in where they want the credentials, so the header is tried first and then the form. */
  async #fetch(): Promise<string> {
    const { client_id = "", token_url, scopes = [], endpoint_params } = this.config;
    const client_secret = readCredential(this.config.client_secret, this.config.client_secret_file);
    const grant = {
      grant_type: "client_credentials",
      ...(scopes.length > 0 && { scope: scopes.join(" ") }),
      ...endpoint_params,
    };
    const ask = async (form: Record<string, string>, headers = {}): Promise<{ status: number; text: string }> => {
      const { status, body } = await this.client.request(token_url, {
        method: "POST",
        headers: { "content-type": "application/x-www-form-urlencoded", ...headers },
        body: new URLSearchParams(form).toString(),
        signal: AbortSignal.timeout(TIMEOUT_MILLIS),
      });
      return { status, text: (await readBody(body, 1 << 20)).toString() };
    };

    const authorization = basicAuthorization(encodeURIComponent(client_id), encodeURIComponent(client_secret));
    let reply = await ask(grant, { authorization });
    if (reply.status === 400 || reply.status === 401) reply = await ask({ ...grant, client_id, client_secret });
    if (reply.status !== 200) throw new Error(`the OAuth2 token endpoint answered ${reply.status}`);

    const { access_token, expires_in } = parseReply(reply.text);
    if (typeof access_token !== "string") throw new Error("the OAuth2 token endpoint sent no access_token");
    if (Number(expires_in) > 0) this.#renewAt = performance.now() + Number(expires_in) * 1000 - RENEW_EARLY_MILLIS;
    return `Bearer ${access_token}`;
  }
}

/** A parse error would quote the reply, token and all. */
function parseReply(text: string): Record<string, unknown> {
  try {
    return { ...(JSON.parse(text) as object) };
  } catch {
    return Object.fromEntries(new URLSearchParams(text));
  }
}
