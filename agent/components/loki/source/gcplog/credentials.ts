import { createSign } from "node:crypto";
import { UserError } from "../../../../../lib/base/errors.js";
import type { HttpClient } from "../../../../../lib/http/client.js";
import { readUserText } from "../../../../../lib/base/user-files.js";
import { postTokenForm } from "../../../../../lib/http/oauth2.js";
import { TokenCache, type Token } from "../../../../../lib/http/token-cache.js";

const SCOPE = "https://www.googleapis.com/auth/pubsub";
const RENEW_EARLY_MILLIS = 60_000;

/** Gets access tokens with a Google key file, either of a service account or of a `gcloud` user. */
export class GoogleTokens {
  readonly #cache = new TokenCache(RENEW_EARLY_MILLIS);

  constructor(
    private readonly file: string,
    private readonly client: HttpClient,
  ) {}

  authorization(signal: AbortSignal): Promise<string> {
    return this.#cache.get(() => this.#fetch(signal));
  }

  forget(): void {
    this.#cache.forget();
  }

  async #fetch(signal: AbortSignal): Promise<Token> {
    const key = parseSecretJson(await readUserText(this.file, signal), this.file);
    const url = key.token_uri ?? "https://oauth2.googleapis.com/token";
    const { status, text: reply } = await postTokenForm(this.client, url, this.#grant(key, url), { signal });
    if (status !== 200) throw new Error(`Google's token endpoint answered ${status}: ${reply.slice(0, 200)}`);
    const { access_token, expires_in } = parseSecretJson(reply, "the token endpoint's reply");
    return { authorization: `Bearer ${access_token}`, lifetimeSeconds: Number(expires_in) };
  }

  #grant(key: Record<string, string | undefined>, aud: string): Record<string, string> {
    const { type, client_id = "", client_secret = "", refresh_token = "" } = key;
    if (type === "authorized_user") return { grant_type: "refresh_token", client_id, client_secret, refresh_token };
    if (type !== "service_account")
      throw new UserError(`${this.file} must be of type service_account or authorized_user`);
    const iat = Math.floor(Date.now() / 1000);
    const parts = [
      { alg: "RS256", typ: "JWT", kid: key.private_key_id },
      { iss: key.client_email, scope: SCOPE, aud, iat, exp: iat + 3600 },
    ];
    const claims = parts.map((part) => Buffer.from(JSON.stringify(part)).toString("base64url")).join(".");
    const signature = createSign("RSA-SHA256")
      .update(claims)
      .sign(key.private_key ?? "", "base64url");
    return { grant_type: "urn:ietf:params:oauth:grant-type:jwt-bearer", assertion: `${claims}.${signature}` };
  }
}

/** Replaces the error of `JSON.parse`, which would quote the secret. */
function parseSecretJson(text: string, name: string): Record<string, string | undefined> {
  try {
    return { ...(JSON.parse(text) as object) };
  } catch {
    throw new UserError(`${name} is not valid JSON`);
  }
}
