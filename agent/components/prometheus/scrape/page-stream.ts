import type { Readable } from "node:stream";
import { asError } from "../../../../lib/base/errors.js";
import { BodyTooLarge } from "../../../../lib/http/body.js";
import type { PageReader } from "./page.js";

/** A piece of this size takes about 20 ms to parse when all of its series are new. */
const PIECE_BYTES = 256 << 10;

/** A piece is parsed in one synchronous step, so all pages can share this. */
const joined = Buffer.allocUnsafeSlow(2 * PIECE_BYTES);

export interface PageStreamOptions {
  limit: number;
  /** Told how long the body was left waiting, which is not the target's fault. */
  onPaused(millis: number): void;
}

/** Passes a body to `reader` as it arrives, and returns its size. The caller closes the stream. */
export function streamPage(body: Readable, reader: PageReader, options: PageStreamOptions): Promise<number> {
  return new Promise((resolve, reject) => {
    let chunks: Buffer[] = [];
    let unread = 0;
    let pieceSize = PIECE_BYTES;
    let total = 0;
    let hasFailed = false;

    const orFail = (step: () => void): void => {
      try {
        if (!hasFailed) step();
      } catch (error) {
        hasFailed = true;
        body.pause();
        reject(asError(error));
      }
    };
    const readPiece = (): void => {
      const startedAt = performance.now();
      const piece = join(chunks, unread);
      const rest = Buffer.from(piece.subarray(reader.read(piece, false)));
      chunks = [rest];
      unread = rest.length;
      // Doubling keeps one very long entry from being scanned again for every chunk.
      pieceSize = Math.max(PIECE_BYTES, 2 * unread);
      body.pause();
      setImmediate(() => {
        options.onPaused(performance.now() - startedAt);
        body.resume();
      });
    };

    body.on("data", (chunk: Buffer) =>
      orFail(() => {
        total += chunk.length;
        if (total > options.limit) throw new BodyTooLarge(options.limit);
        chunks.push(chunk);
        unread += chunk.length;
        if (unread >= pieceSize) readPiece();
      }),
    );
    body.on("end", () =>
      orFail(() => {
        reader.read(join(chunks, unread), true);
        resolve(total);
      }),
    );
    const onClose = (): void => {
      if (!body.readableEnded) reject(body.errored ?? new Error("the body was cut short"));
    };
    body.on("error", reject).on("close", onClose);
    if (body.destroyed) onClose();
  });
}

function join(chunks: readonly Buffer[], size: number): Buffer {
  if (chunks.length === 1) return chunks[0]!;
  if (size > joined.length) return Buffer.concat(chunks, size);
  let at = 0;
  for (const chunk of chunks) at += chunk.copy(joined, at);
  return joined.subarray(0, size);
}
