import { UserError } from "../../../lib/base/errors.js";
import { NEWLINE, RETURN } from "../sources/lines.js";
import { canonicalName, decoderFor, EBCDIC_LINE_ENDS, isEbcdic, type Decode } from "./charsets.js";

/** The number of bytes at a file's start from which its encoding and line ends are detected. */
export const HEAD_BYTES = 16 << 10;

/** How a file's bytes become lines of UTF-8. */
export class Encoding {
  constructor(
    /** Undefined for UTF-8, which is passed on as it is. */
    private readonly decode: Decode | undefined,
    private readonly lineFeeds: readonly Buffer[] = [Buffer.of(NEWLINE)],
    private readonly carriageReturn: Buffer = Buffer.of(RETURN),
    /** Whether a CR alone ends a line. In other files it belongs to the line, as in a progress bar. */
    private readonly returnEndsLine = false,
  ) {}

  /** Returns how many of `bytes` are whole lines. */
  completeBytes(bytes: Buffer): number {
    const lineEnds = this.returnEndsLine ? [...this.lineFeeds, this.carriageReturn] : this.lineFeeds;
    return Math.max(...lineEnds.map((lineEnd) => endOfLast(bytes, lineEnd)));
  }

  /** Returns the size of the LF that starts `next`, if it only completes a CRLF whose CR ends `sent`. */
  restOfLineEnd(sent: Buffer, next: Buffer): number {
    const width = this.carriageReturn.length;
    if (!sent.subarray(-width).equals(this.carriageReturn)) return 0;
    return this.lineFeeds.some((lineFeed) => next.subarray(0, width).equals(lineFeed)) ? width : 0;
  }

  toUtf8(bytes: Buffer): Buffer {
    const text = this.decode ? Buffer.from(this.decode(bytes)) : bytes;
    return this.returnEndsLine ? Buffer.from(text.toString("latin1").replace(/\r\n?/g, "\n"), "latin1") : text;
  }

  /** Lines end in CR alone if the head of their file has a CR and no LF. Until it has an LF or is full, that can change. */
  withLineEndsOf(head: Buffer): { encoding: Encoding; settled: boolean } {
    if (this.completeBytes(head) > 0) return { encoding: this, settled: true };
    const hasReturn = endOfLast(head, this.carriageReturn) > 0;
    const encoding = new Encoding(this.decode, this.lineFeeds, this.carriageReturn, hasReturn);
    return { encoding, settled: head.length >= HEAD_BYTES };
  }
}

/** Returns the offset after the last `character`, or 0. In UTF-16, a match across two characters does not count. */
function endOfLast(bytes: Buffer, character: Buffer): number {
  let at = bytes.lastIndexOf(character);
  while (at > 0 && at % character.length !== 0) at = bytes.lastIndexOf(character, at - 1);
  return at < 0 ? 0 : at + character.length;
}

const utf8 = new Encoding(undefined);

function utf16(order: "le" | "be"): Encoding {
  const decoder = new TextDecoder(`utf-16${order}`, { ignoreBOM: true });
  const spell = (code: number): Buffer => Buffer.from(order === "le" ? [code, 0] : [0, code]);
  return new Encoding((bytes) => decoder.decode(bytes), [spell(NEWLINE)], spell(RETURN));
}

export function encodingNamed(name: string): Encoding {
  const canonical = canonicalName(name);
  if (name === "" || canonical === "utf8") return utf8;
  if (/^utf16(?:[lb]e)?$/.test(canonical)) return utf16(canonical.endsWith("le") ? "le" : "be");
  const decode = decoderFor(name);
  if (!decode) {
    throw new UserError(`unknown encoding "${name}"; expected a name such as UTF-16LE, windows-1252 or Shift_JIS`);
  }
  return new Encoding(decode, isEbcdic(canonical) ? EBCDIC_LINE_ENDS.map((byte) => Buffer.of(byte)) : undefined);
}

export interface FileFormat {
  encoding: Encoding;
  /** The size of the byte-order mark. */
  markBytes: number;
  /** False if more of the file could give another answer. */
  settled: boolean;
}

/** Takes a file's first `HEAD_BYTES`, or all that it has. A byte-order mark overrules the configured encoding. */
export function detectEncoding(head: Buffer, configured: Encoding): FileFormat {
  const format = (encoding: Encoding, markBytes: number): FileFormat => ({
    ...encoding.withLineEndsOf(head),
    markBytes,
  });
  if (head[0] === 0xff && head[1] === 0xfe) return format(utf16("le"), 2);
  if (head[0] === 0xfe && head[1] === 0xff) return format(utf16("be"), 2);
  if (head[0] === 0xef && head[1] === 0xbb && head[2] === 0xbf) return format(utf8, 3);
  return format(configured, 0);
}
