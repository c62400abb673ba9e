import { UserError } from "../base/errors.js";
import { Secret } from "../base/secret.js";

export interface TlsConfig {
  ca_pem?: string;
  ca_file?: string;
  cert_pem?: string;
  cert_file?: string;
  key_pem?: Secret;
  key_file?: string;
  server_name?: string;
  insecure_skip_verify?: boolean;
  min_version?: "TLS10" | "TLS11" | "TLS12" | "TLS13";
}

export interface ProxyConfig {
  proxy_url?: string;
  no_proxy?: string;
  proxy_from_environment?: boolean;
  proxy_connect_header?: Readonly<Record<string, readonly Secret[]>>;
}

export interface OAuth2Config extends ProxyConfig {
  client_id?: string;
  client_secret?: Secret;
  client_secret_file?: string;
  token_url: string;
  scopes?: readonly string[];
  endpoint_params?: Readonly<Record<string, string>>;
  tls_config?: TlsConfig;
}

/**
 * How to reach an HTTP server, with the key names that Alloy and Prometheus share. Files are read again as they change.
 */
export interface HttpClientConfig extends ProxyConfig {
  basic_auth?: { username?: string; password?: Secret; password_file?: string };
  authorization?: { type?: string; credentials?: Secret; credentials_file?: string };
  bearer_token?: Secret;
  bearer_token_file?: string;
  oauth2?: OAuth2Config;
  tls_config?: TlsConfig;
  http_headers?: Readonly<Record<string, readonly Secret[]>>;
  follow_redirects?: boolean;
  /** Connect to this Unix socket, whatever the URL's host. */
  socketPath?: string;
}

/** Throws if the config sets options that exclude each other. */
export function checkHttpClientConfig(config: HttpClientConfig): void {
  atMostOne(config, "basic_auth", "authorization", "oauth2", "bearer_token", "bearer_token_file");
  atMostOne(config, "proxy_url", "proxy_from_environment");
  atMostOne(config.basic_auth, "password", "password_file");
  atMostOne(config.authorization, "credentials", "credentials_file");
  atMostOne(config.oauth2, "client_secret", "client_secret_file");
  for (const tls of [config.tls_config, config.oauth2?.tls_config]) {
    atMostOne(tls, "ca_pem", "ca_file");
    atMostOne(tls, "cert_pem", "cert_file");
    atMostOne(tls, "key_pem", "key_file");
    if (!(tls?.cert_pem || tls?.cert_file) !== !(tls?.key_pem?.reveal() || tls?.key_file)) {
      throw new UserError("a client certificate and its key must be given together");
    }
  }
}

function atMostOne<T extends object>(config: T | undefined, ...keys: (keyof T & string)[]): void {
  const given = keys.filter((key) => (config?.[key] instanceof Secret ? config[key].reveal() : config?.[key]));
  if (given.length > 1) throw new UserError(`set only one of ${given.join(" and ")}`);
}
