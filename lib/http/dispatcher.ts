import { readFileSync } from "node:fs";
import type { ConnectionOptions, SecureVersion } from "node:tls";
import type { Dispatcher } from "undici";
import { UserError } from "../errors.js";
import { decodeData } from "../text.js";
import type { HttpClientConfig, TlsConfig } from "./config.js";

const tlsVersions: Record<string, SecureVersion> = {
  TLS10: "TLSv1",
  TLS11: "TLSv1.1",
  TLS12: "TLSv1.2",
  TLS13: "TLSv1.3",
};

/** Node passes over a CA that it cannot read, and then blames the peer's certificate. */
function readPem(file: string | undefined): string | undefined {
  if (!file) return undefined;
  const text = decodeData(readFileSync(file)).replace(/\r\n?/g, "\n");
  if (!text.includes("-----BEGIN ")) throw new UserError(`${file} is not in PEM form: it has no "-----BEGIN" line`);
  return text;
}

/** Node's TLS options, with the files as they are now. */
export function tlsOptions(config: TlsConfig = {}): ConnectionOptions {
  return {
    ca: config.ca_pem || readPem(config.ca_file),
    cert: config.cert_pem || readPem(config.cert_file),
    key: config.key_pem?.reveal() || readPem(config.key_file),
    rejectUnauthorized: !config.insecure_skip_verify,
    ...(config.server_name && { servername: config.server_name }),
    ...(config.min_version && { minVersion: tlsVersions[config.min_version] }),
  };
}

/** A connection pool. undici is loaded here and no sooner, because it costs more than Node's own start. */
export async function createDispatcher(config: HttpClientConfig, tls: ConnectionOptions): Promise<Dispatcher> {
  // Once bundled, a CommonJS package that is imported late has only its default export.
  const { Agent, EnvHttpProxyAgent } = (await import("undici")).default;
  // Callers set their own deadlines, and a watch or a log stream may rightly be silent for hours.
  const pool = { connect: { ...tls, socketPath: config.socketPath }, headersTimeout: 0, bodyTimeout: 0 };
  const { proxy_url, no_proxy, proxy_from_environment, proxy_connect_header = {} } = config;
  if (!proxy_url && !proxy_from_environment) return new Agent(pool);
  const headers = Object.entries(proxy_connect_header).map(([name, values]) => [name, values.map((v) => v.reveal())]);
  return new EnvHttpProxyAgent({
    ...pool,
    ...(proxy_url && { httpProxy: proxy_url, httpsProxy: proxy_url, noProxy: no_proxy ?? "" }),
    requestTls: tls,
    headers: Object.fromEntries(headers) as Record<string, string[]>,
    // Like Go, tunnel only TLS: many proxies refuse CONNECT to other ports.
    proxyTunnel: false,
  });
}
