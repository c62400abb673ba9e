// Control sockets, through which commands reach the process that runs a model. A connection carries one line of JSON
// each way: the name and arguments of an operation, and its result or error.
import { once } from "node:events";
import { connect, createServer, Socket, type Server } from "node:net";
import { join } from "node:path";
import { messageOf, UserError } from "../../../lib/base/errors.js";

const MAX_SOCKET_PATH_BYTES = 107;

export type Method = (...args: never[]) => unknown;

function socketIn(dir: string): string {
  const path = join(dir, "control");
  if (Buffer.byteLength(path) <= MAX_SOCKET_PATH_BYTES) return path;
  throw new UserError(`${path} is too long for a socket: use a shorter model name or TMPDIR`);
}

/** Returns undefined if nothing is listening in `dir`. */
export async function connectTo(dir: string): Promise<Socket | undefined> {
  const socket = connect({ path: socketIn(dir), allowHalfOpen: true });
  return once(socket, "connect").then(
    () => socket,
    () => undefined,
  );
}

/** Calls the methods of `operations`, once `ready` has resolved. A socket that one returns is joined to the caller. */
export async function serveControl(dir: string, operations: object, ready?: () => Promise<void>): Promise<Server> {
  const answer = async (caller: Socket): Promise<void> => {
    try {
      const [name, ...args] = JSON.parse((await readLine(caller)) ?? "") as [string, ...never[]];
      await started;
      const result = await (operations as Record<string, Method>)[name]!(...args);
      if (result instanceof Socket) {
        caller.write("{}\n");
        joinSockets(caller, result);
      } else {
        caller.end(`${JSON.stringify({ result })}\n`);
      }
    } catch (error) {
      caller.end(`${JSON.stringify({ error: messageOf(error) })}\n`);
    }
  };
  const server = createServer({ allowHalfOpen: true }, (caller) => {
    caller.on("error", () => caller.destroy());
    void answer(caller);
  });
  // Listen first, because the socket is how a second process sees that the name is taken.
  server.listen(socketIn(dir)).unref();
  const started = once(server, "listening").then(ready);
  await started;
  return server;
}

/** Sends one request, and returns the reply's result. Returns undefined if the other side ends without a reply. */
export async function request(socket: Socket, name: string, args: unknown[]): Promise<{ result: unknown } | undefined> {
  socket.on("error", () => socket.destroy());
  socket.write(`${JSON.stringify([name, ...args])}\n`);
  const line = await readLine(socket);
  if (line === undefined) return undefined;
  const { result, error } = JSON.parse(line) as { result: unknown; error?: string };
  if (error !== undefined) throw new UserError(error);
  return { result };
}

/** Copies each socket's data to the other. */
export function joinSockets(first: Socket, second: Socket): void {
  first.on("error", () => second.destroy()).pipe(second);
  second.on("error", () => first.destroy()).pipe(first);
}

/** Leaves the socket paused, with whatever follows the line still to be read. */
function readLine(socket: Socket): Promise<string | undefined> {
  const chunks: Buffer[] = [];
  return new Promise((resolve) => {
    const onData = (chunk: Buffer): void => {
      const end = chunk.indexOf("\n");
      chunks.push(end < 0 ? chunk : chunk.subarray(0, end));
      if (end < 0) return;
      socket.off("data", onData).pause();
      socket.unshift(chunk.subarray(end + 1));
      resolve(Buffer.concat(chunks).toString());
    };
    socket.on("data", onData);
    for (const event of ["end", "close"]) socket.once(event, () => resolve(undefined));
  });
}
