import { once } from "node:events";
import type { Writable } from "node:stream";
import type { WebSocket } from "ws";
import { messageOf } from "../base/errors.js";
import { requestOnce } from "../http/request-once.js";
import { PebbleError } from "./types.js";

export interface Message {
  contentType: string;
  body: Buffer;
}

export interface Streams {
  /** More input, which follows the buffer. */
  stdin?: AsyncIterable<Buffer | string>;
  stdout?: Writable;
  stderr?: Writable;
}

/** A connection to one Pebble daemon. */
export interface Transport {
  request(method: "GET" | "POST", url: string, message?: Message, accept?: string): Promise<Message>;
  /** Sends a started command its input, and collects the output that `streams` does not take. */
  attach(taskId: string, stdin: Buffer, streams?: Streams): Promise<{ stdout: Buffer; stderr: Buffer }>;
}

/** Longer than any wait that the client asks Pebble for. */
const SILENCE_MILLIS = 90_000;

export class SocketTransport implements Transport {
  constructor(private readonly socketPath: string) {}

  async request(method: string, path: string, message?: Message, accept = "application/json"): Promise<Message> {
    const headers = { accept, ...(message && { "content-type": message.contentType }) };
    return this.#connected(async () => {
      const response = await requestOnce(`http://localhost${path}`, {
        socketPath: this.socketPath,
        method,
        headers,
        body: message?.body,
        idleMillis: SILENCE_MILLIS,
        maxBytes: Infinity,
      });
      return { contentType: response.contentType, body: response.body };
    });
  }

  async attach(taskId: string, stdin: Buffer, streams: Streams = {}): Promise<{ stdout: Buffer; stderr: Buffer }> {
    const { WebSocket } = await import("ws");
    const { connect } = await import("node:net");
    const sockets: WebSocket[] = [];
    const open = async (name: string, sink?: Writable): Promise<{ socket: WebSocket; output: Promise<Buffer> }> => {
      const socket = new WebSocket(`ws://pebble/v1/tasks/${taskId}/websocket/${name}`, {
        createConnection: () => connect(this.socketPath),
      });
      sockets.push(socket);
      const output = collect(socket, sink);
      await once(socket, "open");
      return { socket, output };
    };
    try {
      const [stdio, stderr] = await this.#connected(async () => {
        await open("control");
        return [await open("stdio", streams.stdout), await open("stderr", streams.stderr)];
      });
      const output = Promise.all([stdio.output, stderr.output]);
      // A command may exit without reading all of its input.
      const [out, err] = await Promise.race([output, feed(stdio.socket, stdin, streams.stdin).then(() => output)]);
      return { stdout: out, stderr: err };
    } finally {
      for (const socket of sockets) socket.close();
    }
  }

  async #connected<T>(talk: () => Promise<T>): Promise<T> {
    try {
      return await talk();
    } catch (error) {
      throw new PebbleError(`cannot reach Pebble at ${this.socketPath}: ${messageOf(error)}`, "connection");
    }
  }
}

async function feed(socket: WebSocket, first: Buffer, rest: Streams["stdin"]): Promise<void> {
  if (first.length > 0) socket.send(first);
  for await (const chunk of rest ?? []) {
    const failure = await new Promise((resolve) => socket.send(chunk, { binary: true }, resolve));
    if (failure) return;
  }
  socket.send('{"command":"end"}');
}

/** Binary frames are data, and a text frame ends the stream. A broken stream shows in the command's change. */
function collect(socket: WebSocket, sink?: Writable): Promise<Buffer> {
  const chunks: Buffer[] = [];
  return new Promise((resolve, reject) => {
    const take = (data: Buffer): void => {
      if (!sink) {
        chunks.push(data);
        return;
      }
      const hasRoom = sink.write(data, (error) => (error ? reject(error) : socket.resume()));
      if (!hasRoom) socket.pause();
    };
    const finish = (): void => resolve(Buffer.concat(chunks));
    socket.on("message", (data: Buffer, isBinary) => (isBinary ? take(data) : finish()));
    socket.on("close", finish).on("error", finish);
  });
}
