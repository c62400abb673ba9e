import { setMaxListeners } from "node:events";
import { createServer, type Socket } from "node:net";
import { createServer as createTlsServer } from "node:tls";
import type { Labels } from "../../../../../lib/labels/labels.js";
import { settlesWithin } from "../../../../../lib/base/wait.js";
import { listenForDatagrams, listenOn, MAX_CONNECTIONS } from "../../../../kit/listen/listening.js";
import { serverTls } from "../../../../kit/listen/server-tls.js";
import type { UnacknowledgedOutlet } from "../../../../kit/sources/unacknowledged-outlet.js";
import type { ListenerArgs } from "./args.js";
import { Framer, splitDatagram } from "./framing.js";

const MAX_DATAGRAMS_WAITING = 1000;
const CLOSE_GRACE_MILLIS = 500;

export interface Intake {
  outlet: UnacknowledgedOutlet;
  labelsOfSender(address: string): Promise<Labels>;
  take(message: string, sender: Labels, settings: ListenerArgs, truncated?: boolean): void;
}

/** An open port. New settings take effect with its connections left as they are. */
export interface Listener {
  configure(settings: ListenerArgs): void | Promise<void>;
  close(): Promise<void>;
}

export async function listenOnUdp(settings: ListenerArgs, intake: Intake): Promise<Listener> {
  let waiting = 0;
  const socket = await listenForDatagrams(settings.address, (datagram, address) => {
    if (waiting >= MAX_DATAGRAMS_WAITING) return intake.outlet.dropped.add(1, { reason: "slow_name_server" });
    if (!intake.outlet.admitsDatagram()) return;
    waiting++;
    void intake.labelsOfSender(address).then((sender) => {
      waiting--;
      for (const message of splitDatagram(datagram)) intake.take(message, sender, settings);
    });
  });
  return {
    configure(next) {
      settings = next;
    },
    close: () => new Promise((resolve) => socket.close(resolve)),
  };
}

export async function listenOnTcp(settings: ListenerArgs, intake: Intake): Promise<Listener> {
  const { outlet } = intake;
  const closing = new AbortController();
  setMaxListeners(0, closing.signal);
  const readers = new Map<Socket, Promise<void>>();

  const read = async (socket: Socket): Promise<void> => {
    socket.on("error", () => undefined).on("timeout", () => socket.destroy());
    const sender = await intake.labelsOfSender(socket.remoteAddress ?? "");
    const options = {
      maxBytes: settings.max_message_length,
      delimiter: settings.raw_format_options.use_null_terminator_delimiter ? 0 : 10,
    };
    const framer = new Framer(options, (message, truncated) => intake.take(message, sender, settings, truncated));
    try {
      for await (const chunk of socket.setTimeout(settings.idle_timeout)) {
        options.maxBytes = settings.max_message_length;
        framer.push(chunk as Buffer);
        outlet.sendGathered();
        if (!outlet.full) continue;
        // A sender that is made to wait is not idle.
        socket.setTimeout(0);
        await outlet.room(closing.signal);
        socket.setTimeout(settings.idle_timeout);
      }
    } catch {
      // A connection that breaks has ended like any other.
    }
    framer.end();
  };
  const accept = (socket: Socket): void => {
    const reading = read(socket).finally(() => readers.delete(socket));
    readers.set(socket, reading);
  };

  const tlsServer = settings.tls && createTlsServer(await serverTls(settings.tls), accept);
  const server = tlsServer ?? createServer(accept);
  server.maxConnections = MAX_CONNECTIONS;
  await listenOn(server, settings.address);
  return {
    async configure(next) {
      if (next.tls) tlsServer?.setSecureContext(await serverTls(next.tls));
      settings = next;
    },
    async close() {
      server.close();
      closing.abort();
      // Wait briefly for the senders to close their side, so that what they have already sent is read.
      for (const socket of readers.keys()) socket.end();
      await settlesWithin(CLOSE_GRACE_MILLIS, Promise.all(readers.values()));
      for (const socket of readers.keys()) socket.destroy();
      await Promise.all(readers.values());
    },
  };
}
