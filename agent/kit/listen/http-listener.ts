import { HttpServer, type Routes, type ServerSettings } from "./http-server.js";

/** A receiver's HTTP server. The port is reopened only when the address or the TLS mode changes. */
export class HttpListener {
  server?: HttpServer;
  #socketKind?: string;

  async open(address: string, routes: Routes, settings: ServerSettings = {}): Promise<void> {
    const socketKind = `${address} ${settings.tls !== undefined} ${settings.tls?.requestCert} ${settings.tls?.rejectUnauthorized}`;
    if (this.server && socketKind === this.#socketKind) {
      this.server.configure(settings);
      this.server.routes = routes;
      return;
    }
    await this.close();
    this.server = await HttpServer.listen(address, routes, settings);
    this.#socketKind = socketKind;
  }

  async close(): Promise<void> {
    const { server } = this;
    this.server = undefined;
    await server?.close();
  }
}
