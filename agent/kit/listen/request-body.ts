import type { EventEmitter } from "node:events";
import type { IncomingMessage, ServerResponse } from "node:http";
import { Readable, type Transform } from "node:stream";
import { createGunzip, createInflate, createInflateRaw } from "node:zlib";
import { UserError } from "../../../lib/base/errors.js";
import { BodyTooLarge, readBody } from "../../../lib/http/body.js";
import { readHeader, uncompress } from "../../../lib/wire/snappy.js";
import { NotAccepted } from "../../pipeline/acknowledgement.js";
import { HttpError } from "./http-server.js";
import { unzstd } from "./zstd.js";

/** The limit for all listeners together. Above it, clients are told to retry. */
const MAX_BYTES_IN_FLIGHT = 512 << 20;
let bytesInFlight = 0;

/** Returns a function that counts bytes against the shared limit. They are released when the response closes. */
export function holdBytes(response: EventEmitter & { closed?: boolean }): (bytes: number) => void {
  let held = 0;
  let answered = response.closed;
  response.once("close", () => {
    answered = true;
    bytesInFlight -= held;
  });
  return (bytes) => {
    if (answered) throw new NotAccepted("the client has gone");
    // A request that is alone may be as large as its own limit allows.
    if (bytesInFlight > held && bytesInFlight + bytes > MAX_BYTES_IN_FLIGHT)
      throw new NotAccepted("too much data is being received at once");
    held += bytes;
    bytesInFlight += bytes;
  };
}

/** `deflate` means a zlib stream, but Go's clients send it with no header. */
function inflaterFor(encoding: string, first: Buffer): Transform {
  if (encoding.endsWith("gzip")) return createGunzip();
  const hasHeader = (first[0]! & 0x8f) === 8 && (first.length < 2 || first.readUInt16BE() % 31 === 0);
  return hasHeader ? createInflate() : createInflateRaw();
}

/**
 * Reads a request's body and decompresses gzip, deflate or zstd. `limit` applies before and after decompression.
 * Snappy is left to the caller, since the protocols that use it do so whatever the header says.
 */
export async function readRequestBody(
  request: IncomingMessage,
  response: ServerResponse,
  limit: number,
): Promise<Buffer> {
  if (Number(request.headers["content-length"]) > limit) throw new BodyTooLarge(limit);
  const encoding = request.headers["content-encoding"]?.toLowerCase() ?? "";
  const compressed = ["gzip", "x-gzip", "deflate", "zlib", "zstd"].includes(encoding);
  if (!compressed && !["", "identity", "snappy"].includes(encoding)) {
    throw new HttpError(415, `Content-Encoding ${encoding} is not supported; use gzip or deflate`);
  }
  const hold = holdBytes(response);
  const body = await readBody(request, limit, hold);
  if (!compressed || body.length === 0) return body;
  const inflater = encoding === "zstd" ? Readable.from(unzstd(body)) : inflaterFor(encoding, body).end(body);
  return readBody(inflater, limit, hold).catch((error: unknown) => {
    inflater.destroy();
    throw error instanceof BodyTooLarge || error instanceof NotAccepted || error instanceof HttpError
      ? error
      : new UserError(`the body is not valid ${encoding}`);
  });
}

/** Decompresses a snappy block, and counts the result against the shared limit. */
export function unsnappyBody(block: Buffer, response: ServerResponse, limit: number): Buffer {
  holdBytes(response)(Math.min(readHeader(block).length, limit));
  return uncompress(block, limit);
}
