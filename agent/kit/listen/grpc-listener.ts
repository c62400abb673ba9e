import { EventEmitter } from "node:events";
import { createServer, type Server, type Socket } from "node:net";
import type { TlsOptions } from "node:tls";
import grpc from "@grpc/grpc-js";
import { messageOf } from "../../../lib/base/errors.js";
import type { Labels } from "../../../lib/labels/labels.js";
import { settlesWithin } from "../../../lib/base/wait.js";
import { statusFor } from "./http-server.js";
import { listenOn, MAX_CONNECTIONS } from "./listening.js";
import { holdBytes } from "./request-body.js";

/** Handles an encoded request. The response is an empty message. */
export type UnaryHandler = (request: Buffer, metadata: Labels, clientAddress?: string) => Promise<void>;

export interface GrpcSettings {
  tls?: TlsOptions;
  options: grpc.ServerOptions;
}

const CLOSE_GRACE_MILLIS = 2000;
const HANDSHAKE_MILLIS = 60_000;
const { INVALID_ARGUMENT, UNAUTHENTICATED, UNIMPLEMENTED, RESOURCE_EXHAUSTED, UNAVAILABLE } = grpc.status;
const codes: Record<number, grpc.status> = {
  400: INVALID_ARGUMENT,
  401: UNAUTHENTICATED,
  404: UNIMPLEMENTED,
  413: RESOURCE_EXHAUSTED,
};

/** A receiver's gRPC server. It owns the port itself, so that new settings need not close it. */
export class GrpcListener {
  #handlers: Readonly<Record<string, UnaryHandler>> = {};
  #port?: { address: string; socket: Server; connections: Set<Socket> };
  #service?: { settings: string; server: grpc.Server; accept(connection: Socket): void };

  /** `handlers` are keyed by method path. Every call must give the same paths. */
  async open(address: string, handlers: Readonly<Record<string, UnaryHandler>>, settings: GrpcSettings): Promise<void> {
    if (this.#port?.address !== address) await this.close();
    this.#handlers = handlers;
    if (this.#service?.settings !== JSON.stringify(settings)) {
      const previous = this.#service;
      this.#serve(settings);
      if (previous) await drain(previous.server);
    }
    if (this.#port) return;
    const connections = new Set<Socket>();
    const socket = createServer((connection) => {
      connections.add(connection);
      connection.once("close", () => connections.delete(connection));
      // The library's own idle limit starts only after a TLS handshake.
      const closeIfSilent = (): void => {
        if (connection.bytesRead === 0) connection.destroy();
      };
      setTimeout(closeIfSilent, HANDSHAKE_MILLIS).unref();
      this.#service?.accept(connection);
    });
    socket.maxConnections = MAX_CONNECTIONS;
    await listenOn(socket, address);
    this.#port = { address, socket, connections };
  }

  async close(): Promise<void> {
    const port = this.#port;
    const service = this.#service;
    this.#port = undefined;
    this.#service = undefined;
    port?.socket.close();
    if (service) await drain(service.server);
    for (const connection of port?.connections ?? []) connection.destroy();
  }

  #serve(settings: GrpcSettings): void {
    const { tls, options } = settings;
    const server = new grpc.Server({ "grpc.enable_channelz": 0, ...options });
    const same = (bytes: Buffer): Buffer => bytes;
    for (const path of Object.keys(this.#handlers)) {
      const handle: grpc.handleUnaryCall<Buffer, Buffer> = (call, answer) => {
        const { request, metadata } = call;
        const clientAddress = /^(.+):\d+$/.exec(call.getPeer())?.[1];
        const headers = Object.entries(metadata.getMap()).map(([name, value]) => [name, value.toString()] as const);
        withinBudget(request.length, () =>
          this.#handlers[path]!(request, Object.fromEntries(headers), clientAddress),
        ).then(
          () => answer(null, Buffer.alloc(0)),
          (error: unknown) => answer({ code: codes[statusFor(error)] ?? UNAVAILABLE, details: messageOf(error) }),
        );
      };
      server.register(path, handle, same, same, "unary");
    }
    const pem = (text: unknown): Buffer => Buffer.from(text as string);
    const credentials = tls
      ? grpc.ServerCredentials.createSsl(
          tls.ca ? pem(tls.ca) : null,
          [{ cert_chain: pem(tls.cert), private_key: pem(tls.key) }],
          tls.requestCert,
        )
      : grpc.ServerCredentials.createInsecure();
    const injector = server.createConnectionInjector(credentials);
    this.#service = {
      settings: JSON.stringify(settings),
      server,
      accept: (connection) => injector.injectConnection(connection),
    };
  }
}

/**
 * grpc-js delivers only whole messages, so a message counts against the memory limit from its arrival until it is
 * handled.
 */
async function withinBudget(bytes: number, handle: () => Promise<void>): Promise<void> {
  const call = new EventEmitter();
  try {
    holdBytes(call)(bytes);
    await handle();
  } finally {
    call.emit("close");
  }
}

async function drain(server: grpc.Server): Promise<void> {
  await settlesWithin(CLOSE_GRACE_MILLIS, new Promise((resolve) => server.tryShutdown(resolve)));
  server.forceShutdown();
}
