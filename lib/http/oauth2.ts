import { basicAuthorization, readCredential } from "./authorization.js";
import { readBody } from "./body.js";
import type { OAuth2Config } from "./config.js";
import { TokenCache, type Token } from "./token-cache.js";

const RENEW_EARLY_MILLIS = 10_000;
const TIMEOUT_MILLIS = 30_000;

/** The part of `HttpClient` that token requests need. That class uses this module, so it cannot be imported here. */
export interface TokenClient {
  request(
    url: string,
    request: { method: string; headers: Record<string, string>; body: string; signal: AbortSignal },
  ): Promise<{ status: number; body: Parameters<typeof readBody>[0] }>;
  close(): Promise<void>;
}

/** Posts a form to a token endpoint, and returns the response. */
export async function postTokenForm(
  client: TokenClient,
  url: string,
  form: Record<string, string>,
  { headers = {}, signal = AbortSignal.timeout(TIMEOUT_MILLIS) } = {},
): Promise<{ status: number; text: string }> {
  const { status, body } = await client.request(url, {
    method: "POST",
    headers: { "content-type": "application/x-www-form-urlencoded", ...headers },
    body: new URLSearchParams(form).toString(),
    signal,
  });
  return { status, text: (await readBody(body, 1 << 20)).toString() };
}

/** Gets access tokens with the client credentials grant. */
export class OAuth2Tokens {
  readonly #cache = new TokenCache(RENEW_EARLY_MILLIS);

  constructor(
    private readonly config: OAuth2Config,
    readonly client: TokenClient,
  ) {}

  authorization(): Promise<string> {
    return this.#cache.get(() => this.#fetch());
  }

  forget(): void {
    this.#cache.forget();
  }

  /** Servers differ in where they want the credentials, so the header is tried first and then the form. */
  async #fetch(): Promise<Token> {
    const { client_id = "", token_url, scopes = [], endpoint_params } = this.config;
    const client_secret = await readCredential(this.config.client_secret, this.config.client_secret_file);
    const grant = {
      grant_type: "client_credentials",
      ...(scopes.length > 0 && { scope: scopes.join(" ") }),
      ...endpoint_params,
    };

    const authorization = basicAuthorization(encodeURIComponent(client_id), encodeURIComponent(client_secret));
    let reply = await postTokenForm(this.client, token_url, grant, { headers: { authorization } });
    if (reply.status >= 300) {
      reply = await postTokenForm(this.client, token_url, { ...grant, client_id, client_secret });
    }
    if (reply.status >= 300) throw new Error(`the OAuth2 token endpoint answered ${reply.status}`);

    const { access_token, expires_in } = parseReply(reply.text);
    if (typeof access_token !== "string") throw new Error("the OAuth2 token endpoint sent no access_token");
    return { authorization: `Bearer ${access_token}`, lifetimeSeconds: Number(expires_in) };
  }
}

/** Parses JSON or a form. It never throws, because a parse error would quote the token. */
function parseReply(text: string): Record<string, unknown> {
  try {
    return { ...(JSON.parse(text) as object) };
  } catch {
    return Object.fromEntries(new URLSearchParams(text));
  }
}
