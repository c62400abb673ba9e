import { UserError } from "../../../../../lib/errors.js";
import { NEWLINE } from "../../../common/lines.js";

/** How a file's bytes become lines of UTF-8. */
export interface Encoding {
  /** How many of `bytes` are whole lines. */
  completeBytes(bytes: Buffer): number;
  toUtf8(bytes: Buffer): Buffer;
}

const upToNewline = (bytes: Buffer): number => bytes.lastIndexOf(NEWLINE) + 1;
const utf8: Encoding = { completeBytes: upToNewline, toUtf8: (bytes) => bytes };

function decoding(label: string, completeBytes = upToNewline): Encoding {
  const decoder = new TextDecoder(label, { ignoreBOM: true });
  return { completeBytes, toUtf8: (bytes) => Buffer.from(decoder.decode(bytes, { stream: true }) + decoder.decode()) };
}

function utf16(order: "le" | "be"): Encoding {
  const newline = Buffer.from(order === "le" ? [NEWLINE, 0] : [0, NEWLINE]);
  return decoding(`utf-16${order}`, (bytes) => {
    let at = bytes.lastIndexOf(newline);
    while (at > 0 && at % 2 === 1) at = bytes.lastIndexOf(newline, at - 1);
    return at < 0 ? 0 : at + 2;
  });
}

export function encodingNamed(name: string): Encoding {
  if (/^(?:utf-?8)?$/i.test(name)) return utf8;
  if (/^utf-?16(?:[lb]e)?$/i.test(name)) return utf16(/le$/i.test(name) ? "le" : "be");
  // The web's standard, which TextDecoder follows, reads this name as windows-1252.
  if (/^(?:iso[-_]8859-1|latin1)$/i.test(name))
    return { ...utf8, toUtf8: (bytes) => Buffer.from(bytes.toString("latin1")) };
  try {
    return decoding(name);
  } catch {
    throw new UserError(`unknown encoding "${name}"; expected a name such as UTF-16LE, windows-1252 or Shift_JIS`);
  }
}

/** A byte-order mark in a file's first bytes overrules the configured encoding. */
export function detectEncoding(head: Buffer, configured: Encoding): { encoding: Encoding; markBytes: number } {
  if (head[0] === 0xff && head[1] === 0xfe) return { encoding: utf16("le"), markBytes: 2 };
  if (head[0] === 0xfe && head[1] === 0xff) return { encoding: utf16("be"), markBytes: 2 };
  if (head[0] === 0xef && head[1] === 0xbb && head[2] === 0xbf) return { encoding: utf8, markBytes: 3 };
  return { encoding: configured, markBytes: 0 };
}
