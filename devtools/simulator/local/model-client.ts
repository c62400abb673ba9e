// Reaches a model that another process runs.
import { once } from "node:events";
import { createServer, type AddressInfo, type Socket } from "node:net";
import { UserError } from "../../../lib/base/errors.js";
import { connectTo, joinSockets, request } from "./control.js";
import { modelDir } from "./model-dirs.js";
import type { ModelOperations } from "./operations.js";

type Result<Name extends keyof ModelOperations> = Awaited<ReturnType<ModelOperations[Name]>>;

export class ModelNotUp extends UserError {
  constructor(readonly model: string) {
    super(`model "${model}" is not up; start it with: charmwire model up BUNDLE`);
  }
}

export interface PortForward {
  /** The port on 127.0.0.1. */
  port: number;
  close(): void;
}

export async function isModelUp(name: string): Promise<boolean> {
  const socket = await connectTo(modelDir(name));
  socket?.destroy();
  return socket !== undefined;
}

export async function callModel<Name extends keyof ModelOperations>(
  model: string,
  name: Name,
  ...args: Parameters<ModelOperations[Name]>
): Promise<Result<Name>> {
  const socket = await open(model);
  try {
    const reply = await request(socket, name, args);
    if (!reply) throw new UserError(`model "${model}" went down`);
    return reply.result as Result<Name>;
  } finally {
    socket.destroy();
  }
}

/** Listens on a loopback port, and passes each connection to a unit's port. It follows the unit to a new pod. */
export async function forwardPort(model: string, unit: string, port: number, localPort = 0): Promise<PortForward> {
  // This throws if there is no such model or unit.
  await callModel(model, "showUnit", unit);
  const sockets = new Set<Socket>();
  const track = (socket: Socket): Socket => {
    sockets.add(socket);
    return socket.on("error", () => socket.destroy()).on("close", () => sockets.delete(socket));
  };
  const pass = async (caller: Socket): Promise<void> => {
    const tunnel = track(await open(model));
    caller.on("close", () => tunnel.destroy());
    if (await request(tunnel, "connect", [unit, port])) joinSockets(caller, tunnel);
    else caller.destroy();
  };
  const server = createServer({ allowHalfOpen: true }, (caller) => {
    pass(track(caller)).catch(() => caller.destroy());
  });
  await once(server.listen(localPort, "127.0.0.1"), "listening").catch(() => {
    throw new UserError(`cannot listen on 127.0.0.1:${localPort}`);
  });
  const close = (): void => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  return { port: (server.address() as AddressInfo).port, close };
}

async function open(model: string): Promise<Socket> {
  const socket = await connectTo(modelDir(model));
  if (!socket) throw new ModelNotUp(model);
  return socket;
}
