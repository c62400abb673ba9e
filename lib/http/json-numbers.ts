const [QUOTE, BACKSLASH, COMMA, OPEN_LIST, OPEN_MAP, CLOSE_LIST, CLOSE_MAP] = Buffer.from('"\\,[{]}');
const inNumber = Uint8Array.from({ length: 256 }, (_, byte) => Number(/[-+.\deE]/.test(String.fromCharCode(byte))));

/** A double holds every number that is written with this many characters or fewer. */
const EXACT_LENGTH = 15;

export interface NumberQuoting {
  /** Decides on each number that is long enough to be rounded. */
  shouldQuote(number: string): boolean;
  /** Every number at this depth is quoted, whatever its length. */
  textDepth?: number;
  /** Text to put before each number, inside the quotes. */
  prefix?: string;
  /** Called for each comma and opening bracket, so that the caller can enforce limits in the same pass. */
  onValue?(depth: number): void;
}

/** Returns JSON text in which the chosen numbers have become strings, so that `JSON.parse` keeps all their digits. */
export function quoteNumbers(bytes: Buffer, quoting: NumberQuoting): string {
  const { textDepth, prefix = "" } = quoting;
  let text = "";
  let copied = 0;
  let depth = 0;
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at]!;
    if (byte === QUOTE) {
      at++;
      while (at < bytes.length && bytes[at] !== QUOTE) at += bytes[at] === BACKSLASH ? 2 : 1;
    } else if (byte === CLOSE_LIST || byte === CLOSE_MAP) {
      depth--;
    } else if (byte === COMMA || byte === OPEN_LIST || byte === OPEN_MAP) {
      if (byte !== COMMA) depth++;
      quoting.onValue?.(depth);
    } else if (inNumber[byte]) {
      const start = at;
      while (inNumber[bytes[at + 1] ?? 0]) at++;
      const end = at + 1;
      if (end - start <= EXACT_LENGTH && depth !== textDepth) continue;
      const number = bytes.toString("latin1", start, end);
      const isQuoted = depth === textDepth ? !Number.isNaN(Number(number)) : quoting.shouldQuote(number);
      if (!isQuoted) continue;
      text += `${bytes.toString("utf8", copied, start)}"${prefix}${number}"`;
      copied = end;
    }
  }
  return text + bytes.toString("utf8", copied);
}
