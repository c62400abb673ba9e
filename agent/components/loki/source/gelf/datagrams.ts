import { unzipSync } from "node:zlib";
import { UserError } from "../../../../../lib/base/errors.js";
import { parseJsonBody } from "../../../../../lib/http/json-body.js";
import { isRecord } from "../../../../../lib/base/json.js";

const CHUNK_HEADER_BYTES = 12;
const MAX_CHUNKS = 128;
const MAX_MESSAGE_BYTES = 8 << 20;
const MAX_PENDING_BYTES = 32 << 20;
/** What a chunk costs in memory beside its data. */
const CHUNK_OVERHEAD_BYTES = 256;
const CHUNK_WAIT_MILLIS = 5000;

/** Reassembles chunked messages. Their chunks may arrive in any order. */
export class ChunkAssembler {
  readonly #pending = new Map<string, { chunks: Map<number, Buffer>; count: number; bytes: number; began: number }>();
  #bytes = 0;

  constructor(private readonly onAbandoned: () => void) {}

  /** Returns the message that this datagram holds or completes, or undefined if chunks are still missing. */
  add(datagram: Buffer, sender: string): Buffer | undefined {
    if (datagram[0] !== 0x1e || datagram[1] !== 0x0f) return datagram;
    const [index = 0, count = 0] = datagram.subarray(10, CHUNK_HEADER_BYTES);
    const id = `${sender} ${datagram.toString("hex", 2, 10)}`;
    const message = this.#pending.get(id) ?? {
      chunks: new Map<number, Buffer>(),
      count,
      bytes: 0,
      began: performance.now(),
    };
    if (index >= count || count > MAX_CHUNKS || count !== message.count)
      throw new UserError("a chunk's numbers are wrong");
    if (message.chunks.has(index)) return undefined;
    this.#pending.set(id, message);
    message.chunks.set(index, datagram.subarray(CHUNK_HEADER_BYTES));
    message.bytes += datagram.length + CHUNK_OVERHEAD_BYTES;
    this.#bytes += datagram.length + CHUNK_OVERHEAD_BYTES;
    if (message.chunks.size < count) {
      this.expire();
      return undefined;
    }
    this.#forget(id);
    return Buffer.concat(Array.from({ length: count }, (_, at) => message.chunks.get(at)!));
  }

  expire(): void {
    for (const [id, { began }] of this.#pending) {
      if (this.#bytes <= MAX_PENDING_BYTES && performance.now() - began < CHUNK_WAIT_MILLIS) return;
      this.#forget(id);
      this.onAbandoned();
    }
  }

  #forget(id: string): void {
    this.#bytes -= this.#pending.get(id)!.bytes;
    this.#pending.delete(id);
  }
}

export function readMessage(payload: Buffer): { json: string; fields: Record<string, unknown> } {
  let bytes = payload;
  try {
    if (payload[0] === 0x1f || (payload[0]! & 0x8f) === 8)
      bytes = unzipSync(payload, { maxOutputLength: MAX_MESSAGE_BYTES });
  } catch {
    throw new UserError("the message is not valid gzip or zlib, or too large once unpacked");
  }
  // Senders that were written for TCP end each message with a zero.
  if (bytes.at(-1) === 0) bytes = bytes.subarray(0, -1);
  const fields = parseJsonBody(bytes, "the message");
  if (!isRecord(fields)) throw new UserError("the message is not a JSON object");
  return { json: bytes.toString().trim(), fields };
}
