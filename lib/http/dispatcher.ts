import { constants } from "node:crypto";
import type { ConnectionOptions, SecureVersion } from "node:tls";
import type { Socket } from "node:net";
import type { buildConnector, Dispatcher } from "undici";
import { BoundedCache } from "../base/bounded-cache.js";
import { asError, UserError } from "../base/errors.js";
import { decodeData } from "../base/text.js";
import { readUserFile } from "../base/user-files.js";
import { urlAuthorization } from "./authorization.js";
import type { HttpClientConfig, TlsConfig } from "./config.js";
import { MAX_HEAD_BYTES, TidyingSocket } from "./tidy-response.js";
import { clientContext, withIntermediatesTrusted } from "./trust.js";

const tlsVersions: Record<string, SecureVersion> = {
  TLS10: "TLSv1",
  TLS11: "TLSv1.1",
  TLS12: "TLSv1.2",
  TLS13: "TLSv1.3",
};

/** Checks the format, because Node ignores an unreadable CA certificate and then reports the peer's as invalid. */
async function readPem(file: string | undefined, signal?: AbortSignal): Promise<string | undefined> {
  if (!file) return undefined;
  const text = decodeData(await readUserFile(file, signal)).replace(/\r\n?/g, "\n");
  if (!text.includes("-----BEGIN ")) throw new UserError(`${file} is not in PEM form: it has no "-----BEGIN" line`);
  return text;
}

/** Clients read their CA file every second, and a long one is slow to parse. */
const trustAnchors = new BoundedCache<string, string>(32);

/** Reads the certificate files and returns Node's TLS options. */
export async function tlsOptions(config: TlsConfig = {}, signal?: AbortSignal): Promise<ConnectionOptions> {
  const ca = config.ca_pem || (await readPem(config.ca_file, signal));
  return {
    ca: ca && trustAnchors.getOrCompute(ca, withIntermediatesTrusted),
    // The server's own certificate may be the one in the CA file.
    allowPartialTrustChain: ca !== undefined,
    // Go never renegotiates, and so connects to old servers that cannot do it safely.
    secureOptions: constants.SSL_OP_LEGACY_SERVER_CONNECT,
    cert: config.cert_pem || (await readPem(config.cert_file, signal)),
    key: config.key_pem?.reveal() || (await readPem(config.key_file, signal)),
    rejectUnauthorized: !config.insecure_skip_verify,
    ...(config.server_name && { servername: config.server_name }),
    ...(config.min_version && { minVersion: tlsVersions[config.min_version] }),
    // OpenSSL 3 refuses the signatures of these versions at its usual level.
    ...(/^TLS1[01]$/.test(config.min_version ?? "") && { ciphers: `${constants.defaultCoreCipherList}:@SECLEVEL=0` }),
  };
}

/**
 * Creates a connection pool. With `tidying`, it repairs malformed responses and uses a new connection for each request.
 * undici is imported only here, because loading it takes longer than starting Node.
 */
export async function createDispatcher(
  config: HttpClientConfig,
  tls: ConnectionOptions,
  tidying = false,
): Promise<Dispatcher> {
  // Once bundled, a CommonJS package that is imported late has only its default export.
  const { Agent, EnvHttpProxyAgent, buildConnector } = (await import("undici")).default;
  const { socketPath, proxy_url, no_proxy, proxy_from_environment, proxy_connect_header = {} } = config;
  const withContext = async (): Promise<ConnectionOptions> => ({ ...tls, secureContext: await clientContext(tls) });
  const plain = buildConnector({ socketPath });
  let secure: buildConnector.connector | undefined;
  const connectorFor = async (protocol: string): Promise<buildConnector.connector> => {
    if (protocol !== "https:") return plain;
    secure ??= buildConnector({ ...(await withContext()), socketPath });
    return secure;
  };
  const connect: buildConnector.connector = (target, done) => {
    const connected: buildConnector.Callback = (error, socket) => {
      if (error) done(error, null);
      else done(null, tidying ? (new TidyingSocket(socket) as unknown as Socket) : socket);
    };
    connectorFor(target.protocol)
      .then((connector) => connector(target, connected))
      .catch((error: unknown) => done(asError(error), null));
  };
  // Callers set their own deadlines, and a watch or a log stream may rightly be silent for hours.
  const limits = { headersTimeout: 0, bodyTimeout: 0, maxHeaderSize: MAX_HEAD_BYTES };
  const pool = { ...limits, connect, ...(tidying && { pipelining: 0 }) };
  if (!proxy_url && !proxy_from_environment) return new Agent(pool);
  const headers = Object.entries(proxy_connect_header).map(([name, values]) => [name, values.map((v) => v.reveal())]);
  return new EnvHttpProxyAgent({
    ...pool,
    ...(proxy_url && { httpProxy: proxy_url, httpsProxy: proxy_url, noProxy: no_proxy ?? "" }),
    token: proxy_url ? urlAuthorization(new URL(proxy_url)) : undefined,
    requestTls: await withContext(),
    headers: Object.fromEntries(headers) as Record<string, string[]>,
    // Like Go, tunnel only TLS: many proxies refuse CONNECT to other ports.
    proxyTunnel: false,
  });
}
