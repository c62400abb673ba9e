import type { TLSSocket } from "node:tls";
import { joinHostPort } from "../../../lib/base/address.js";
import { UserError } from "../../../lib/base/errors.js";
import type { TlsConfig } from "../../../lib/http/config.js";
import type { Lifetime } from "../../runtime/lifetime.js";
import type { ComponentMetrics } from "../../runtime/metrics.js";
import {
  body,
  absentIfEmpty,
  defaultBlock,
  ignored,
  optional,
  optionalBlock,
  refused,
  withDefault,
  type Decoded,
} from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { HttpListener } from "./http-listener.js";
import type { Handler, Routes } from "./http-server.js";
import { certificateFields, checkedServerTls, serverTls, serverTlsFields, TLS_REFRESH_MILLIS } from "./server-tls.js";

const versionNames = t.oneOf("VersionTLS10", "VersionTLS11", "VersionTLS12", "VersionTLS13");
const tlsVersion = t.refine(
  versionNames,
  versionNames.name,
  "",
  (name) => name.replace("Version", "") as TlsConfig["min_version"],
);

const tlsBlock = body(
  {
    ...certificateFields,
    client_auth_type: withDefault(
      t.oneOf("NoClientCert", "VerifyClientCertIfGiven", "RequireAndVerifyClientCert"),
      "NoClientCert",
      "Whether clients need a certificate.",
    ),
    min_version: absentIfEmpty(tlsVersion, "Oldest TLS version to accept."),
    cipher_suites: refused("Node's default cipher suites are used", ""),
    client_ca_pem: serverTlsFields.ca_pem,
    client_ca: optional(t.string, "The same as `client_ca_pem`."),
    client_ca_file: serverTlsFields.ca_file,
  },
  ({ client_auth_type, client_ca, client_ca_pem: ca_pem = client_ca, client_ca_file: ca_file, ...own }) => {
    const verifies = client_auth_type !== "NoClientCert";
    const hasCa = Boolean(ca_pem || ca_file);
    if (verifies && !hasCa) throw new UserError("verifying clients needs client_ca_file or client_ca_pem");
    if (hasCa && !verifies) throw new UserError("a client CA has no effect without client_auth_type");
    const allowsAnonymous = client_auth_type === "VerifyClientCertIfGiven";
    return checkedServerTls({ ...own, ca_pem, ca_file, allowsAnonymous });
  },
);

/** Node either requires a valid client certificate or accepts any, so an optional certificate is checked here. */
function rejectingUntrustedClients(handler: Handler): Handler {
  return (request, response) => {
    const socket = request.socket as TLSSocket;
    if (socket.authorized || !socket.getPeerX509Certificate()) return handler(request, response);
    return { status: 403, body: "the client certificate is not trusted\n" };
  };
}

/** The arguments of every receiver that Alloy builds on Loki's server. */
export const pushServerFields = {
  http: defaultBlock(
    body({
      listen_address: withDefault(t.string, "", "Address to listen on. Empty means all."),
      listen_port: withDefault(t.port, 8080, "Port to listen on."),
      conn_limit: withDefault(t.uint, 0, "Most connections at once. 0 means 10,000."),
      server_idle_timeout: withDefault(t.duration, "120s", "Time after which an idle connection is closed."),
      server_read_timeout: withDefault(t.duration, "3m", "Time allowed for a request to arrive."),
      server_write_timeout: ignored("a response is a few bytes"),
      http2: ignored("the server speaks HTTP/1.1"),
      tls: optionalBlock(tlsBlock, "Serve over TLS."),
    }),
    "The HTTP server.",
  ),
  grpc: ignored("nothing is received over gRPC"),
  graceful_shutdown_timeout: ignored("requests in flight get two seconds, and are then told to retry"),
};

/** A receiver's server, with the metrics that Alloy has under `prefix`. */
export class PushServer {
  readonly #listener = new HttpListener();
  readonly #measured: (route: string, handler: Handler) => Handler;

  constructor(metrics: ComponentMetrics, prefix: string) {
    let inFlight = 0;
    metrics.gauge(`${prefix}_inflight_requests`, "Requests in flight.", () => inFlight);
    metrics.gauge(`${prefix}_tcp_connections`, "Open connections.", () => this.#listener.server?.connections.size ?? 0);
    const seconds = metrics.histogram(`${prefix}_request_duration_seconds`, "Time taken to respond.", [
      "route",
      "status_code",
    ]);
    const sizes = Array.from({ length: 10 }, (_, power) => 256 * 4 ** power);
    const bytesIn = metrics.histogram(
      `${prefix}_request_message_bytes`,
      "Stated size of each request.",
      ["route"],
      sizes,
    );
    const bytesOut = metrics.histogram(
      `${prefix}_response_message_bytes`,
      "Size of each response, with its headers.",
      ["route"],
      sizes,
    );
    this.#measured = (route, handler) => (request, response) => {
      const began = performance.now();
      const written = request.socket.bytesWritten;
      inFlight++;
      response.once("close", () => {
        inFlight--;
        seconds.observe((performance.now() - began) / 1000, { route, status_code: `${response.statusCode}` });
        bytesIn.observe(Number(request.headers["content-length"] ?? 0), { route });
        bytesOut.observe(request.socket.bytesWritten - written || 0, { route });
      });
      return handler(request, response);
    };
  }

  async open(
    { http }: Pick<Decoded<typeof pushServerFields>, "http">,
    given: Routes,
    lifetime: Lifetime,
  ): Promise<void> {
    const routes: Record<string, Handler> = {};
    for (const [route, handler] of Object.entries(given)) {
      const path = route.split(" ")[1]!;
      routes[route] = this.#measured(path, http.tls?.allowsAnonymous ? rejectingUntrustedClients(handler) : handler);
    }
    const open = async (): Promise<void> =>
      this.#listener.open(joinHostPort(http.listen_address, http.listen_port), routes, {
        tls: http.tls && (await serverTls(http.tls)),
        maxConnections: http.conn_limit,
        idleMillis: http.server_idle_timeout,
        readMillis: http.server_read_timeout,
      });
    await open();
    if (http.tls) await lifetime.every(TLS_REFRESH_MILLIS, open);
  }

  close(): Promise<void> {
    return this.#listener.close();
  }
}
