import { createSocket } from "node:dgram";
import { lookup } from "node:dns/promises";
import { once } from "node:events";
import { connect, isIP, type Socket } from "node:net";
import { connect as connectTls } from "node:tls";
import { promisify } from "node:util";
import type { TlsConfig } from "../../../../../lib/http/config.js";
import { tlsOptions } from "../../../../../lib/http/dispatcher.js";

const MAX_DATAGRAM_BYTES = 65_000;

/** A message that is too long for a datagram is cut. */
export async function sendDatagrams(
  host: string,
  port: number,
  messages: readonly string[],
  signal: AbortSignal,
): Promise<void> {
  const { address, family } = await lookup(host);
  const socket = createSocket(family === 6 ? "udp6" : "udp4").on("error", () => undefined);
  try {
    socket.connect(port, address);
    await once(socket, "connect", { signal });
    const send = promisify<Buffer, number>(socket.send.bind(socket));
    for (const message of messages) await send(Buffer.from(message).subarray(0, MAX_DATAGRAM_BYTES));
  } finally {
    socket.close();
  }
}

/**
 * Writes on a connection of its own, and waits for the server to close it in turn. Syslog has no acknowledgement, and
 * that is the only sign that the server has read everything.
 */
export async function sendOverTcp(
  host: string,
  port: number,
  tls: TlsConfig | undefined,
  text: string,
  signal: AbortSignal,
): Promise<void> {
  const servername = isIP(host) ? undefined : host;
  const socket: Socket = tls
    ? connectTls({ host, port, servername, ...(await tlsOptions(tls, signal)) })
    : connect(port, host);
  socket.on("error", () => undefined);
  try {
    await once(socket, tls ? "secureConnect" : "connect", { signal });
    await once(socket.end(text).resume(), "close", { signal });
  } finally {
    socket.destroy();
  }
}
