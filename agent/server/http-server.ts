import { once } from "node:events";
import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { joinHostPort, splitHostPort } from "../../lib/address.js";
import { codeOf, messageOf, UserError } from "../../lib/errors.js";
import { BodyTooLarge } from "../../lib/http/body.js";
import { settlesWithin } from "../../lib/wait.js";
import { NotAccepted } from "../pipeline/acknowledgement.js";

export interface Reply {
  status: number;
  body?: string | Buffer;
  headers?: Record<string, string>;
}

/** Gives nothing if it has answered through `response` itself. */
export type Handler = (
  request: IncomingMessage,
  response: ServerResponse,
) => Reply | undefined | Promise<Reply | undefined>;

/** Keys are `METHOD /path`. One that ends in `*` takes every path that starts so. */
export type Routes = Readonly<Record<string, Handler>>;

const CLOSE_GRACE_MILLIS = 2000;

/** The one HTTP server, behind the API and every receiver. A handler's error becomes the status that fits it. */
export class HttpServer {
  readonly #server: Server = createServer((request, response) => void this.#serve(request, response));

  /** `routes` can be replaced while the port stays open. */
  private constructor(public routes: Routes) {}

  static async listen(address: string, routes: Routes): Promise<HttpServer> {
    const { host, port } = splitHostPort(address) ?? {};
    if (port === undefined) throw new UserError(`cannot listen on "${address}": expected host:port`);
    const server = new HttpServer(routes);
    try {
      await once(server.#server.listen(port, host || undefined), "listening");
    } catch (error) {
      const cause = codeOf(error) === "EADDRINUSE" ? "the address is in use" : messageOf(error);
      throw new UserError(`cannot listen on ${address}: ${cause}`);
    }
    return server;
  }

  get address(): string {
    const { address, port } = this.#server.address() as AddressInfo;
    return joinHostPort(address, port);
  }

  /** Requests under way get a moment to finish. */
  async close(): Promise<void> {
    const closed = new Promise((resolve) => this.#server.close(resolve));
    if (!(await settlesWithin(CLOSE_GRACE_MILLIS, closed))) this.#server.closeAllConnections();
  }

  async #serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    let reply: Reply | undefined;
    try {
      reply = await this.#handlerFor(request)(request, response);
    } catch (error) {
      reply = { status: statusFor(error), body: `${messageOf(error)}\n` };
    }
    if (!reply || response.headersSent) return;
    // A body that was not read to its end would otherwise hold the connection.
    const connection =
      (request.complete || request.method === "GET") && this.#server.listening ? {} : { connection: "close" };
    response.writeHead(reply.status, { "content-type": "text/plain; charset=utf-8", ...connection, ...reply.headers });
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

function statusFor(error: unknown): number {
  if (error instanceof BodyTooLarge) return 413;
  if (error instanceof NotAccepted) return 503;
  return error instanceof UserError ? 400 : 500;
}
