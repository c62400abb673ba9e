// The HTTP client settings that Promtail and Prometheus share.
import type { Block } from "../syntax/ast.js";
import type { Arguments, YamlMap } from "./yaml-map.js";

/** Reads the TLS keys of `tls` itself. */
export function tlsBlock(tls: YamlMap | undefined, name = "tls_config"): Block | undefined {
  tls?.ignore(["max_version"], "the newest version that both sides have is used");
  return tls?.block(name, {
    ca_pem: tls.string("ca"),
    cert_pem: tls.string("cert"),
    key_pem: tls.string("key"),
    ...tls.pick({ ca_file: "string", cert_file: "string", key_file: "string", server_name: "string" }),
    ...tls.pick({ insecure_skip_verify: "bool", min_version: "string" }),
  });
}

function proxyArguments(map: YamlMap): Arguments {
  const headers = map.map("proxy_connect_header");
  return {
    ...map.pick({ proxy_url: "string", no_proxy: "string", proxy_from_environment: "bool" }),
    proxy_connect_header: headers && Object.fromEntries(headers.keys().map((name) => [name, headers.strings(name)])),
  };
}

function httpHeaders(headers: YamlMap): Arguments {
  const valuesOf = (header: YamlMap): string[] => {
    header.refuse(["files"], "give the header's value under values or secrets");
    return [...(header.strings("values") ?? []), ...(header.strings("secrets") ?? [])];
  };
  return Object.fromEntries(headers.keys().map((name) => [name, valuesOf(headers.mapOrEmpty(name))]));
}

/** Reads the HTTP client's keys from `map`, which may hold other keys too. */
export function httpClient(map: YamlMap): { args: Arguments; blocks: (Block | undefined)[] } {
  const basic = map.map("basic_auth");
  const authorization = map.map("authorization");
  const oauth2 = map.map("oauth2");
  const headers = map.map("http_headers");
  map.ignore(["enable_http2"], "requests use HTTP/1.1");
  return {
    args: {
      ...map.pick({ bearer_token: "string", bearer_token_file: "string", follow_redirects: "bool" }),
      ...proxyArguments(map),
      http_headers: headers && httpHeaders(headers),
    },
    blocks: [
      basic?.block("basic_auth", basic.pick({ username: "string", password: "string", password_file: "string" })),
      authorization?.block(
        "authorization",
        authorization.pick({ type: "string", credentials: "string", credentials_file: "string" }),
      ),
      oauth2?.block(
        "oauth2",
        {
          ...oauth2.pick({ client_id: "string", client_secret: "string", client_secret_file: "string" }),
          ...oauth2.pick({ token_url: "string", scopes: "strings", endpoint_params: "labels" }),
          ...proxyArguments(oauth2),
        },
        [tlsBlock(oauth2.map("tls_config"))],
      ),
      tlsBlock(map.map("tls_config")),
    ],
  };
}
