// Small exporters write HTTP by hand. Go's client accepts many responses that llhttp rejects, even in lenient mode.
import type { Socket } from "node:net";
import { Duplex } from "node:stream";
import { codeOf } from "../base/errors.js";

export const MAX_HEAD_BYTES = 1 << 20;
const LINE_FEED = 10;

/** Returns true if undici rejected a response as malformed, so that a repaired one might parse. */
export function isFormError(error: unknown): boolean {
  if (!(error instanceof Object) || !("message" in error)) return false;
  const isMismatch = codeOf(error) === "UND_ERR_RES_CONTENT_LENGTH_MISMATCH";
  return isMismatch || error.message === "bad response" || ("name" in error && error.name === "HTTPParserError");
}

/**
 * A connection for one request, which rewrites the response as standard HTTP. What Go rejects is passed on unchanged,
 * for the parser to reject. The connection is never reused, so a wrong length cannot corrupt another response.
 */
export class TidyingSocket extends Duplex {
  #expecting: "head" | "chunk size" = "head";
  #headLines: string[] = [];
  #line = "";
  #heldBytes = 0;
  /** How many of the next bytes are content. */
  #contentBytes = 0;

  constructor(private readonly socket: Socket) {
    super();
    socket.on("data", (bytes: Buffer) => this.#take(bytes));
    socket.on("end", () => this.push(null));
    socket.on("error", (error) => this.destroy(error));
  }

  ref(): void {
    this.socket.ref();
  }

  unref(): void {
    this.socket.unref();
  }

  override _read(): void {
    this.socket.resume();
  }

  override _write(bytes: Buffer, _encoding: string, done: (error?: Error | null) => void): void {
    this.socket.write(bytes, done);
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.socket.destroy();
    done(error);
  }

  #take(bytes: Buffer): void {
    let at = 0;
    while (at < bytes.length && !this.destroyed) {
      const isContent = this.#contentBytes > 0;
      const end = isContent ? at + this.#contentBytes : bytes.indexOf(LINE_FEED, at) + 1 || bytes.length;
      const piece = bytes.subarray(at, Math.min(end, bytes.length));
      at += piece.length;
      if (isContent) {
        this.#contentBytes -= piece.length;
        if (!this.push(piece)) this.socket.pause();
      } else this.#takeText(piece.toString("latin1"));
    }
  }

  #takeText(text: string): void {
    this.#line += text;
    this.#heldBytes += text.length;
    if (this.#heldBytes > MAX_HEAD_BYTES) this.destroy(new Error("the response's headers are too large"));
    else if (text.endsWith("\n")) {
      const line = this.#line;
      this.#line = "";
      if (this.#expecting === "head") this.#takeHeadLine(line.replace(/\r?\n$/, ""));
      else this.#takeChunkSize(line);
    }
  }

  #takeHeadLine(line: string): void {
    if (line !== "") {
      this.#headLines.push(line);
      return;
    }
    const [status = "", ...fields] = this.#headLines.splice(0);
    if (/^HTTP\/1\.\d +10[023](?: |$)/.test(status)) return;
    const { head, chunked } = tidyHead(status, fields);
    this.push(head, "latin1");
    if (chunked) this.#expecting = "chunk size";
    else this.#contentBytes = Infinity;
  }

  #takeChunkSize(line: string): void {
    const digits = /^([\da-f]+)[ \t]*(?:;.*)?\r\n$/i.exec(line)?.[1];
    const size = parseInt(digits ?? "0", 16);
    this.push(digits ? `${digits}\r\n` : line, "latin1");
    this.#heldBytes = 0;
    this.#contentBytes = size > 0 ? size + "\r\n".length : Infinity;
  }
}

function tidyHead(status: string, lines: readonly string[]): { head: string; chunked: boolean } {
  const unfolded = lines
    .join("\n")
    .replace(/\n[ \t]+/g, " ")
    .split("\n");
  const tidied = unfolded.filter((line) => line !== "").flatMap(tidyField);
  // HTTP/1.0 has no chunks, and chunks overrule a length.
  const fields = [...new Set(tidied)].filter(
    (field) => !(status.startsWith("HTTP/1.0") && field.startsWith("transfer-encoding:")),
  );
  const chunked = fields.some((field) => /^transfer-encoding: chunked$/i.test(field));
  const kept = fields.filter((field) => !(chunked && field.startsWith("content-length:")));
  const statusLine = status.replace(/^HTTP\/1\.\d +(\d{3})(?: .*)?$/s, "HTTP/1.1 $1 ");
  return { head: [statusLine, ...kept, "", ""].join("\r\n"), chunked };
}

/** Drops a header whose name is not a valid token, since it cannot be one that we read. */
function tidyField(line: string): string[] {
  const colon = line.indexOf(":");
  if (colon < 0) return [line];
  const name = line.slice(0, colon).toLowerCase();
  const value = line.slice(colon + 1).replace(/[^\t -~\x80-\xff]/g, " ");
  return /^[\w!#$%&'*+.^`|~-]+$/.test(name) ? [`${name}: ${value.trim()}`] : [];
}
