import { UserError } from "../base/errors.js";

export const MAX_JSON_DEPTH = 100;
/** A few bytes can decode to a much larger object, so limiting the size of a body is not enough. */
const MAX_JSON_VALUES = 5_000_000;

const [QUOTE, BACKSLASH, COMMA, OPEN_LIST, OPEN_MAP, CLOSE_LIST, CLOSE_MAP] = Buffer.from('"\\,[{]}');
const inNumber = Uint8Array.from({ length: 256 }, (_, byte) => Number(/[-+.\deE]/.test(String.fromCharCode(byte))));

/**
 * Parses JSON from a client. An integer too long for a double, such as a time in nanoseconds, arrives as a string.
 * So does every number that is nested `textDepth` levels deep, with its spelling kept.
 */
export function parseJsonBody(bytes: Buffer, what = "the body", textDepth?: number): unknown {
  let text = "";
  let copied = 0;
  let depth = 0;
  let values = 0;
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at]!;
    if (byte === QUOTE) {
      at++;
      while (at < bytes.length && bytes[at] !== QUOTE) at += bytes[at] === BACKSLASH ? 2 : 1;
    } else if (byte === CLOSE_LIST || byte === CLOSE_MAP) {
      depth--;
    } else if (byte === COMMA || byte === OPEN_LIST || byte === OPEN_MAP) {
      if (byte !== COMMA) depth++;
      values++;
      if (depth > MAX_JSON_DEPTH) throw new UserError(`${what} is nested more than ${MAX_JSON_DEPTH} levels deep`);
      if (values > MAX_JSON_VALUES) throw new UserError(`${what} holds more than ${MAX_JSON_VALUES} values`);
    } else if (inNumber[byte]) {
      const start = at;
      while (inNumber[bytes[at + 1] ?? 0]) at++;
      if (at - start < 15 && depth !== textDepth) continue;
      const number = bytes.toString("latin1", start, at + 1);
      const isTooLong = /^-?[1-9]\d+$/.test(number) && !Number.isSafeInteger(Number(number));
      if (depth === textDepth ? Number.isNaN(Number(number)) : !isTooLong) continue;
      text += `${bytes.toString("utf8", copied, start)}"${number}"`;
      copied = at + 1;
    }
  }
  try {
    return JSON.parse(text + bytes.toString("utf8", copied));
  } catch {
    throw new UserError(`${what} is not valid JSON`);
  }
}
