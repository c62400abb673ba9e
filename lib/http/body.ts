import type { Readable } from "node:stream";
import { asError } from "../base/errors.js";

export class BodyTooLarge extends Error {
  constructor(readonly limit: number) {
    super(`the body is larger than ${limit} bytes`);
  }
}

/**
 * Reads a whole stream. If it exceeds `limit`, or `admit` throws for a chunk, reading stops and the promise rejects.
 * The caller closes the stream.
 */
export function readBody(stream: Readable, limit: number, admit?: (bytes: number) => void): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const keep = (chunk: Buffer): void => {
      try {
        size += chunk.length;
        if (size > limit) throw new BodyTooLarge(limit);
        admit?.(chunk.length);
        chunks.push(chunk);
      } catch (error) {
        stream.off("data", keep).pause();
        reject(asError(error));
      }
    };
    const onClose = (): void => {
      if (!stream.readableEnded) reject(stream.errored ?? new Error("the body was cut short"));
    };
    stream.on("data", keep).on("error", reject).on("close", onClose);
    stream.on("end", () => resolve(chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks.splice(0), size)));
    if (stream.destroyed) onClose();
  });
}
