import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import type { Server as TlsServer } from "node:https";
import type { AddressInfo, Socket } from "node:net";
import type { TlsOptions } from "node:tls";
import { joinHostPort } from "../../../lib/base/address.js";
import { messageOf, UserError } from "../../../lib/base/errors.js";
import { BodyTooLarge } from "../../../lib/http/body.js";
import { settlesWithin } from "../../../lib/base/wait.js";
import { NotAccepted } from "../../pipeline/acknowledgement.js";
import { listenOn, MAX_CONNECTIONS } from "./listening.js";

export interface Reply {
  status: number;
  body?: string | Buffer;
  headers?: Record<string, string>;
}

/** Returns undefined if it has written to `response` itself. */
export type Handler = (
  request: IncomingMessage,
  response: ServerResponse,
) => Reply | undefined | Promise<Reply | undefined>;

/** Keys are `METHOD /path`. A key that ends in `*` matches every path with that prefix. */
export type Routes = Readonly<Record<string, Handler>>;

/** An error that is answered with the given HTTP status. */
export class HttpError extends UserError {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

/** A number that is 0 or absent takes the default. */
export interface ServerSettings {
  tls?: TlsOptions;
  maxConnections?: number;
  idleMillis?: number;
  /** Time allowed for a whole request to arrive. */
  readMillis?: number;
}

const CLOSE_GRACE_MILLIS = 2000;
const DISCARD_MILLIS = 5000;
/** Firehose may send 50 attributes of over 1 KiB each in one header. */
const MAX_HEADER_BYTES = 128 << 10;

/** The HTTP server behind the API and every receiver. It maps a handler's error to a status code. */
export class HttpServer {
  readonly connections = new Set<Socket>();
  readonly #server: Server | TlsServer;

  /** `routes` can be replaced while the port stays open. */
  private constructor(
    server: Server | TlsServer,
    public routes: Routes,
  ) {
    this.#server = server;
    server.on("request", (request: IncomingMessage, response: ServerResponse) => void this.#serve(request, response));
    server.on("connection", (socket: Socket) => {
      this.connections.add(socket);
      socket.once("close", () => this.connections.delete(socket));
    });
  }

  static async listen(address: string, routes: Routes, settings: ServerSettings = {}): Promise<HttpServer> {
    const options = { connectionsCheckingInterval: 5000, maxHeaderSize: MAX_HEADER_BYTES, ...settings.tls };
    const socket = settings.tls ? (await import("node:https")).createServer(options) : createServer(options);
    const server = new HttpServer(socket, routes);
    server.configure(settings);
    await listenOn(socket, address);
    return server;
  }

  /** Takes effect with the port open. It cannot turn TLS on or off. */
  configure({ tls, maxConnections, idleMillis, readMillis }: ServerSettings): void {
    const server = this.#server;
    server.maxConnections = maxConnections || MAX_CONNECTIONS;
    server.keepAliveTimeout = idleMillis || 120_000;
    server.requestTimeout = readMillis || 300_000;
    server.headersTimeout = Math.min(server.requestTimeout, 60_000);
    if (tls && "setSecureContext" in server) server.setSecureContext(tls);
  }

  get address(): string {
    const { address, port } = this.#server.address() as AddressInfo;
    return joinHostPort(address, port);
  }

  /** Gives requests in flight a grace period, and then closes their connections. */
  async close(): Promise<void> {
    const closed = new Promise((resolve) => this.#server.close(resolve));
    if (await settlesWithin(CLOSE_GRACE_MILLIS, closed)) return;
    for (const socket of this.connections) socket.destroy();
  }

  async #serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    let reply: Reply | undefined;
    try {
      reply = await this.#handlerFor(request)(request, response);
    } catch (error) {
      reply = { status: statusFor(error), body: `${messageOf(error)}\n` };
    }
    if (!reply || response.headersSent) return;
    if (!request.complete) discardRest(request);
    response.statusCode = reply.status;
    const headers = {
      "content-type": "text/plain; charset=utf-8",
      ...(!this.#server.listening && { connection: "close" }),
      ...(reply.status === 503 && { "retry-after": "1" }),
      ...reply.headers,
    };
    for (const [name, value] of Object.entries(headers)) response.setHeader(name, value);
    response.end(reply.body);
  }

  #handlerFor({ method, url = "/" }: IncomingMessage): Handler {
    const path = url.split("?", 1)[0]!;
    const wanted = `${method === "HEAD" ? "GET" : method} ${path}`;
    const covers = (route: string): boolean => route.endsWith("*") && wanted.startsWith(route.slice(0, -1));
    const handler = this.routes[wanted] ?? this.routes[Object.keys(this.routes).find(covers) ?? ""];
    if (handler) return handler;
    const known = Object.keys(this.routes).some((route) => route.endsWith(` ${path}`));
    return () => (known ? { status: 405, body: "method not allowed\n" } : { status: 404, body: "not found\n" });
  }
}

/** Closing on a client that is still sending would keep it from reading the answer, so it gets a moment to finish. */
function discardRest(request: IncomingMessage): void {
  const timer = setTimeout(() => request.socket.destroy(), DISCARD_MILLIS).unref();
  request.once("end", () => clearTimeout(timer)).resume();
}

export function statusFor(error: unknown): number {
  if (error instanceof HttpError) return error.status;
  if (error instanceof BodyTooLarge) return 413;
  if (error instanceof NotAccepted) return 503;
  return error instanceof UserError ? 400 : 500;
}
