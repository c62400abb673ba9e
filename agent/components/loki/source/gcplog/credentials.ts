import { createSign } from "node:crypto";
import { UserError } from "../../../../../lib/base/errors.js";
import { readBody } from "../../../../../lib/http/body.js";
import type { HttpClient } from "../../../../../lib/http/client.js";
import { readTextFile } from "../../../../../lib/base/text.js";

const SCOPE = "https://www.googleapis.com/auth/pubsub";
const RENEW_EARLY_SECONDS = 60;

/** Access tokens for a key file of Google's: a service account's, or a user's from `gcloud`. */
export class GoogleTokens {
  #token = "";
  #renewAt = 0;

  constructor(
    private readonly file: string,
    private readonly client: HttpClient,
  ) {}

  async authorization(signal: AbortSignal): Promise<string> {
    if (performance.now() < this.#renewAt) return this.#token;
    const key = parseSecretJson(readTextFile(this.file), this.file);
    const url = key.token_uri ?? "https://oauth2.googleapis.com/token";
    const headers = { "content-type": "application/x-www-form-urlencoded" };
    const form = new URLSearchParams(this.#grant(key, url)).toString();
    const { status, body } = await this.client.request(url, { method: "POST", headers, body: form, signal });
    const reply = String(await readBody(body, 1 << 20));
    if (status !== 200) throw new Error(`Google's token endpoint answered ${status}: ${reply.slice(0, 200)}`);
    const { access_token, expires_in } = parseSecretJson(reply, "the token endpoint's reply");
    this.#renewAt = performance.now() + (Number(expires_in) - RENEW_EARLY_SECONDS) * 1000;
    return (this.#token = `Bearer ${access_token}`);
  }

  /** For a token that was revoked before its time. */
  forget(): void {
    this.#renewAt = 0;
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

/** JSON's own error would quote the text. */
function parseSecretJson(text: string, name: string): Record<string, string | undefined> {
  try {
    return { ...(JSON.parse(text) as object) };
  } catch {
    throw new UserError(`${name} is not valid JSON`);
  }
}
