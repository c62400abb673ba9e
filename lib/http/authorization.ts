import type { Secret } from "../base/secret.js";
import { readUserText } from "../base/user-files.js";
import type { HttpClientConfig } from "./config.js";

export async function readCredential(
  inline: Secret | undefined,
  file: string | undefined,
  signal?: AbortSignal,
): Promise<string> {
  return file ? (await readUserText(file, signal)).trim() : (inline?.reveal() ?? "");
}

export function basicAuthorization(username: string, password: string): string {
  return `Basic ${Buffer.from(`${username}:${password}`).toString("base64")}`;
}

/** Returns the Authorization header for every scheme but OAuth 2.0, which needs a request of its own. */
export async function staticAuthorization(
  config: HttpClientConfig,
  url: URL,
  signal?: AbortSignal,
): Promise<string | undefined> {
  const { basic_auth: basic, authorization } = config;
  if (basic) {
    return basicAuthorization(basic.username ?? "", await readCredential(basic.password, basic.password_file, signal));
  }
  if (authorization) {
    const credentials = await readCredential(authorization.credentials, authorization.credentials_file, signal);
    return `${authorization.type || "Bearer"} ${credentials}`;
  }
  const token = await readCredential(config.bearer_token, config.bearer_token_file, signal);
  return token ? `Bearer ${token}` : urlAuthorization(url);
}

/** Returns the header for the credentials in a URL. A percent escape is one byte, which need not be UTF-8. */
export function urlAuthorization({ username, password }: URL): string | undefined {
  if (!username && !password) return undefined;
  const bytes = `${username}:${password}`.replace(/%([\da-f]{2})/gi, (_, hex: string) =>
    String.fromCharCode(parseInt(hex, 16)),
  );
  return `Basic ${Buffer.from(bytes, "latin1").toString("base64")}`;
}
