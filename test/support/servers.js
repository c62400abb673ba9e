import { once } from "node:events";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { decodeLokiPush, decodeRemoteWrite } from "charmwire/testing";
import { afterTest } from "./clean-up.js";

/** An HTTP server on loopback that lasts for the current test. */
export async function serve(handler, { port = 0, create = createServer } = {}) {
  const server = create(handler);
  await once(server.listen(port, "127.0.0.1"), "listening");
  const close = () => {
    server.close();
    server.closeAllConnections();
  };
  afterTest(close);
  const address = `127.0.0.1:${server.address().port}`;
  return { server, close, address, port: server.address().port, url: `http://${address}` };
}

const portsGiven = new Set();

/** A free port from below the ephemeral range, so that no outgoing connection takes it before the test does. */
export async function freePort() {
  const worker = Number(process.env.JEST_WORKER_ID ?? 0) % 4;
  for (;;) {
    const port = 12_000 + worker * 5000 + Math.floor(Math.random() * 5000);
    const probe = createServer().listen(port);
    const free = await once(probe, "listening").catch(() => false);
    await new Promise((resolve) => probe.close(resolve));
    if (free && !portsGiven.has(port)) {
      portsGiven.add(port);
      return port;
    }
  }
}

/** Keeps what it accepts in `items`. Set `respond` to a function of the request that gives another status. */
async function sink(path, decode, options) {
  const self = { items: [], requests: [], respond: () => 204 };
  const server = await serve(async (incoming, response) => {
    const body = await buffer(incoming).catch(() => undefined);
    if (!body) return;
    const request = { url: incoming.url, headers: incoming.headers, body, items: decode(body, incoming.headers) };
    self.requests.push(request);
    const status = await self.respond(request, response);
    if (status < 300) for (const item of request.items) self.items.push(item);
    response.writeHead(status).end();
  }, options);
  return Object.assign(self, server, { url: `${server.url}${path}` });
}

/** Stands in for Loki. An item is `{ labels, line, timestamp, metadata, tenant }`. */
export async function logSink(options) {
  const decode = (body, headers) =>
    decodeLokiPush(body, headers["content-type"]).map((entry) => ({ ...entry, tenant: headers["x-scope-orgid"] }));
  const self = await sink("/loki/api/v1/push", decode, options);
  return Object.assign(self, { lines: () => self.items.map(({ line }) => line) });
}

/** Stands in for a remote-write server. An item is `{ labels, value, timestamp, stale }`. */
export async function metricSink(options) {
  const self = await sink("/api/v1/write", decodeRemoteWrite, options);
  return Object.assign(self, { named: (name) => self.items.filter(({ labels }) => labels.__name__ === name) });
}
