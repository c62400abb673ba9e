import { createSocket, type Socket } from "node:dgram";
import { once } from "node:events";
import type { Server } from "node:net";
import { splitHostPort } from "../../../lib/base/address.js";
import { codeOf, messageOf, UserError } from "../../../lib/base/errors.js";

/** The default connection limit of every listener. Further connections are closed at once. */
export const MAX_CONNECTIONS = 10_000;

/** Calls `open` with the port and host of an address, and turns a failure into a UserError. */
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

/** Room for a burst while the agent is busy. The system may grant less. */
const DATAGRAM_BUFFER_BYTES = 8 << 20;

export function listenForDatagrams(
  address: string,
  receive: (datagram: Buffer, sender: string) => void,
): Promise<Socket> {
  return opening(address, async (port, host) => {
    const socket = createSocket(host?.includes(":") ? "udp6" : "udp4", (datagram, sender) =>
      receive(datagram, sender.address),
    );
    try {
      await once(socket.bind(port, host), "listening");
    } catch (error) {
      socket.close();
      throw error;
    }
    try {
      socket.setRecvBufferSize(DATAGRAM_BUFFER_BYTES);
    } catch {
      // Linux grants what it can, but macOS refuses a size above its limit.
    }
    return socket.on("error", () => undefined);
  });
}
