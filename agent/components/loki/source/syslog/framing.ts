const LONGEST_COUNT = "9999999 <".length;
/** A zero byte or a line feed after which the next message starts, or a zero byte that is the last to have come. */
const BETWEEN_MESSAGES = /\0(?=<\d|<?$)|\n(?=<\d{1,3}>)/g;

/**
 * Finds the messages in a TCP stream. Each may have its length before it or a line end after it (RFC 6587),
 * so one malformed message cannot spoil the rest. What a message holds past `maxBytes` is cut off.
 * A zero byte may stand for the line end, as from Python's SysLogHandler, whose messages can span lines.
 */
export class Framer {
  /** Bytes that may yet turn out to be a count. */
  #undecided: Buffer = Buffer.alloc(0);
  /** The bytes still to come of the current message, or Infinity if a delimiter ends it. */
  #due?: number;
  #parts: Buffer[] = [];
  #size = 0;
  #startsWithPriority = false;
  /** Whether the last message ended in a zero byte. */
  #sendsZeros = false;

  constructor(
    private readonly options: { maxBytes: number; delimiter: number },
    private readonly emit: (message: string, truncated: boolean) => void,
  ) {}

  push(chunk: Buffer): void {
    const bytes = this.#undecided.length > 0 ? Buffer.concat([this.#undecided, chunk]) : chunk;
    const textWithZeros = this.#sendsZeros || bytes.includes(0) ? bytes.toString("latin1") : undefined;
    let at = 0;
    while (at < bytes.length) {
      if (this.#due === undefined) {
        const head = bytes.toString("latin1", at, at + LONGEST_COUNT);
        if (/^[1-9]\d{0,6} ?$/.test(head)) break;
        const count = /^[1-9]\d{0,6} (?=<)/.exec(head)?.[0];
        this.#due = count ? Number(count) : Infinity;
        this.#startsWithPriority = /^<(?:\d|$)/.test(head);
        at += count?.length ?? 0;
      }
      const delimited = this.#due === Infinity;
      const found = delimited ? this.#findDelimiter(bytes, textWithZeros, at) : at + this.#due;
      const end = found < 0 ? bytes.length : Math.min(found, bytes.length);
      this.#keep(bytes.subarray(at, end));
      this.#due -= end - at;
      at = delimited ? end + 1 : end;
      if (end === found) this.#finish();
    }
    this.#undecided = bytes.subarray(at);
  }

  /** The stream has ended, so what is left is a message too. */
  end(): void {
    this.#keep(this.#undecided);
    this.#undecided = Buffer.alloc(0);
    this.#finish();
  }

  #findDelimiter(bytes: Buffer, textWithZeros: string | undefined, from: number): number {
    const { delimiter } = this.options;
    if (textWithZeros === undefined || delimiter === 0 || !this.#startsWithPriority)
      return bytes.indexOf(delimiter, from);
    BETWEEN_MESSAGES.lastIndex = from;
    const found = BETWEEN_MESSAGES.exec(textWithZeros);
    if (found) this.#sendsZeros = found[0] === "\0";
    return this.#sendsZeros ? (found?.index ?? -1) : bytes.indexOf(delimiter, from);
  }

  #keep(part: Buffer): void {
    if (this.#size < this.options.maxBytes) this.#parts.push(part.subarray(0, this.options.maxBytes - this.#size));
    this.#size += part.length;
  }

  #finish(): void {
    const message = withoutLineEnd(
      (this.#parts.length === 1 ? this.#parts[0]! : Buffer.concat(this.#parts)).toString(),
    );
    const truncated = this.#size > this.options.maxBytes;
    this.#parts = [];
    this.#size = 0;
    this.#due = undefined;
    if (message !== "") this.emit(message, truncated);
  }
}

function withoutLineEnd(text: string): string {
  let end = text.length;
  while (end > 0 && "\r\n\0".includes(text[end - 1]!)) end--;
  return text.slice(0, end);
}

/** A datagram is one message, line breaks and all, unless it plainly holds several. */
export function splitDatagram(datagram: Buffer): string[] {
  const text = datagram.toString();
  if (!/^[1-9]\d{0,4} </.test(text)) return text.split(/\n(?=<\d{1,3}>)/).map(withoutLineEnd);
  const messages: string[] = [];
  const framer = new Framer({ maxBytes: datagram.length, delimiter: 10 }, (message) => messages.push(message));
  framer.push(datagram);
  framer.end();
  return messages;
}
