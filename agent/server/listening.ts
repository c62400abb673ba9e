import { once } from "node:events";
import type { Server } from "node:net";
import { splitHostPort } from "../../lib/address.js";
import { codeOf, messageOf, UserError } from "../../lib/errors.js";

/** The default limit of every listener. Past it a new connection is closed at once. */
export const MAX_CONNECTIONS = 10_000;

/** Runs `open` on the parts of an address, and puts a failure in plain words. */
export async function opening<T>(address: string, open: (port: number, host?: string) => Promise<T>): Promise<T> {
  const { host, port } = splitHostPort(address) ?? {};
  if (port === undefined) throw new UserError(`cannot listen on "${address}": expected host:port`);
  try {
    return await open(port, host || undefined);
  } catch (error) {
    const cause = codeOf(error) === "EADDRINUSE" ? "the address is in use" : messageOf(error);
    throw new UserError(`cannot listen on ${address}: ${cause}`);
  }
}

export async function listenOn(server: Server, address: string): Promise<void> {
  await opening(address, (port, host) => once(server.listen(port, host), "listening"));
  // A failure to accept one connection, as when descriptors run out, must not end the process.
  server.on("error", () => undefined);
}
