import { checkHttpClientConfig, type HttpClientConfig } from "../../../lib/http/config.js";
import {
  body,
  ignored,
  needing,
  objecting,
  optional,
  optionalBlock,
  required,
  withDefault,
} from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { asParameters } from "../../secrets/harmless.js";

/** `sys.env` of an unset variable gives an empty string, which must read as "not set". */
const optionalUrl = t.refine(t.string, "string", "a URL", (text) => (text === "" ? text : t.url.decode(text)));

export const tlsConfig = body({
  ca_pem: optional(t.string, "CA certificates, in PEM, to verify the server with."),
  ca_file: optional(t.string, "File of CA certificates to verify the server with."),
  cert_pem: optional(t.string, "Client certificate, in PEM."),
  cert_file: optional(t.string, "File of the client certificate."),
  key_pem: optional(t.secret, "Client key, in PEM."),
  key_file: optional(t.string, "File of the client key."),
  server_name: optional(t.string, "Name to ask for and verify, in place of the URL's host."),
  insecure_skip_verify: withDefault(t.bool, false, "Accept any server certificate."),
  min_version: optional(t.oneOf("TLS10", "TLS11", "TLS12", "TLS13"), "Oldest TLS version to accept."),
});

const proxyFields = {
  proxy_url: optional(optionalUrl, "HTTP proxy to send requests through."),
  no_proxy: needing(optional(t.string, "Comma-separated hosts that bypass the proxy."), "proxy_url"),
  proxy_from_environment: withDefault(t.bool, false, "Use the proxy that `HTTP_PROXY` and `HTTPS_PROXY` name."),
  proxy_connect_header: needing(
    optional(t.map(t.list(t.secret)), "Headers to send to the proxy."),
    "proxy_url",
    "proxy_from_environment",
  ),
};

function checkClientCredentials(_: unknown, given: ReadonlySet<string>): string | undefined {
  const isWhole = given.has("client_id") && (given.has("client_secret") || given.has("client_secret_file"));
  return isWhole ? undefined : "needs client_id, and client_secret or client_secret_file";
}

/** The arguments of every component that makes HTTP requests. Decoded, they are an `HttpClientConfig`. */
export const httpClientFields = {
  bearer_token: optional(t.secret, "Bearer token."),
  bearer_token_file: optional(t.string, "File that holds a bearer token. It is read for each request."),
  http_headers: optional(t.map(t.list(t.secret)), "Headers to add to each request."),
  follow_redirects: withDefault(t.bool, true, "Follow redirects."),
  enable_http2: ignored("requests use HTTP/1.1"),
  ...proxyFields,
  basic_auth: optionalBlock(
    body({
      username: optional(t.string, "User name."),
      password: optional(t.secret, "Password."),
      password_file: optional(t.string, "File that holds the password."),
    }),
    "HTTP basic authentication.",
  ),
  authorization: optionalBlock(
    objecting(
      body({
        type: withDefault(t.string, "Bearer", "Scheme of the Authorization header."),
        credentials: optional(t.secret, "Credentials."),
        credentials_file: optional(t.string, "File that holds the credentials."),
      }),
      ({ type }) =>
        type.trim().toLowerCase() === "basic" ? 'write a basic_auth block in place of the type "basic"' : undefined,
    ),
    "Any Authorization header.",
  ),
  oauth2: optionalBlock(
    objecting(
      body({
        token_url: required(t.url, "Where to get tokens."),
        client_id: optional(t.string, "Client id."),
        client_secret: optional(t.secret, "Client secret."),
        client_secret_file: optional(t.string, "File that holds the client secret."),
        scopes: optional(t.list(t.string), "Scopes to ask for."),
        endpoint_params: optional(asParameters(t.labels), "Further parameters of the token request."),
        ...proxyFields,
        tls_config: optionalBlock(tlsConfig, "TLS for the token endpoint."),
      }),
      checkClientCredentials,
    ),
    "OAuth 2.0 with client credentials.",
  ),
  tls_config: optionalBlock(tlsConfig, "TLS settings."),
};

/** A `build` step for a body that holds `httpClientFields`. */
export function checkedHttpClient<Args extends HttpClientConfig>(args: Args): Args {
  checkHttpClientConfig(args);
  return args;
}
