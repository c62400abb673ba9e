import type { IncomingMessage } from "node:http";
import { Serial } from "../../lib/base/wait.js";
import { basicAuthorization } from "../../lib/http/authorization.js";
import { equalInConstantTime } from "../../lib/http/constant-time.js";
import { HttpListener } from "../kit/listen/http-listener.js";
import type { Handler, Reply, Routes } from "../kit/listen/http-server.js";
import type { ServerProtection } from "../runtime/component.js";

/** The agent's own HTTP server, with the TLS and the password of the `http` block. */
export class ApiServer {
  /** The config has an `http` block. Until that has taken effect, nothing is served. */
  needsProtection = false;
  readonly #listener = new HttpListener();
  readonly #changes = new Serial();
  readonly #routes: Routes;
  #protection?: ServerProtection;
  #isClosed = false;

  constructor(
    /** Once the server is open, it has the port that was taken. */
    public address: string,
    routes: Routes,
  ) {
    const guarded =
      (handle: Handler): Handler =>
      (request, response) =>
        this.#refusalOf(request) ?? handle(request, response);
    this.#routes = Object.fromEntries(Object.entries(routes).map(([route, handle]) => [route, guarded(handle)]));
  }

  /** Opens the port, and opens it again if TLS has come or gone. */
  protect(protection?: ServerProtection): Promise<void> {
    return this.#changes.run(async () => {
      if (this.#isClosed) return;
      const before = this.#listener.server;
      const reopens = JSON.stringify(modeOf(protection)) !== JSON.stringify(modeOf(this.#protection));
      if (before && !reopens) before.configure({ tls: protection?.tls });
      else await this.#listener.open(this.address, this.#routes, { tls: protection?.tls });
      this.address = this.#listener.server!.address;
      this.#protection = protection;
    });
  }

  close(): Promise<void> {
    this.#isClosed = true;
    return this.#changes.run(() => this.#listener.close());
  }

  #refusalOf({ url = "/", headers }: IncomingMessage): Reply | undefined {
    if (!this.#protection)
      return this.needsProtection ? { status: 503, body: "the http block is not in force yet\n" } : undefined;
    const { login } = this.#protection;
    if (!login?.covers(url.split("?", 1)[0]!)) return undefined;
    const password = login.password.reveal();
    // An empty password, as from an unset environment variable, must never authenticate.
    if (password && equalInConstantTime(headers.authorization ?? "", basicAuthorization(login.username, password)))
      return undefined;
    return { status: 401, body: "unauthorized\n", headers: { "www-authenticate": 'Basic realm="charmwire"' } };
  }
}

function modeOf({ tls }: ServerProtection = {}): unknown[] {
  return [tls !== undefined, tls?.requestCert, tls?.rejectUnauthorized];
}
