import { once } from "node:events";

import type { WebSocket } from "ws";
import { messageOf } from "../base/errors.js";
import { requestOnce } from "../http/request-once.js";
import { PebbleError } from "./types.js";

export interface Message {
  contentType: string;
  body: Buffer;
}

/** A connection to one Pebble daemon. */
export interface Transport {
  request(method: "GET" | "POST", url: string, message?: Message, accept?: string): Promise<Message>;
  /** Sends a started command its input, and collects its output. */
  attach(taskId: string, stdin: Buffer): Promise<{ stdout: Buffer; stderr: Buffer }>;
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

  async attach(taskId: string, stdin: Buffer): Promise<{ stdout: Buffer; stderr: Buffer }> {
    const { WebSocket } = await import("ws");
    const { connect } = await import("node:net");
    const sockets: WebSocket[] = [];
    const open = async (name: string): Promise<{ socket: WebSocket; output: Promise<Buffer> }> => {
      const socket = new WebSocket(`ws://pebble/v1/tasks/${taskId}/websocket/${name}`, {
        createConnection: () => connect(this.socketPath),
      });
      sockets.push(socket);
      const output = collect(socket);
      await once(socket, "open");
      return { socket, output };
    };
    return this.#connected(async () => {
      await open("control");
      const stdio = await open("stdio");
      const stderr = await open("stderr");
      if (stdin.length > 0) stdio.socket.send(stdin);
      stdio.socket.send('{"command":"end"}');
      return { stdout: await stdio.output, stderr: await stderr.output };
    }).finally(() => sockets.forEach((socket) => socket.close()));
  }

  async #connected<T>(talk: () => Promise<T>): Promise<T> {
    try {
      return await talk();
    } catch (error) {
      throw new PebbleError(`cannot reach Pebble at ${this.socketPath}: ${messageOf(error)}`, "connection");
    }
  }
}

/** Binary frames are data, and a text frame ends the stream. A broken stream shows in the command's change. */
function collect(socket: WebSocket): Promise<Buffer> {
  const chunks: Buffer[] = [];
  return new Promise((resolve) => {
    const finish = (): void => resolve(Buffer.concat(chunks));
    socket.on("message", (data: Buffer, isBinary) => (isBinary ? chunks.push(data) : finish()));
    socket.on("close", finish).on("error", finish);
  });
}
