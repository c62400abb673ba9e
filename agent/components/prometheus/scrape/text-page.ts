import { UserError } from "../../../../lib/base/errors.js";
import { viewOf } from "../../../../lib/wire/protobuf.js";
import type { Exemplar, PageBytes, PageReader, PageVisitor } from "./page.js";
import { isBlank, LabelsCutShort, parseSeriesName, seriesNameEnd, unescapeText } from "./series-name.js";

const NEWLINE = 10;
const RETURN = 13;
const SPACE = 32;
const HASH = 35;
const MINUS = 45;
const POINT = 46;
const ZERO = 48;
const LETTER_E = 69;
/** Up to this many digits are an exact double, and so is their quotient by a power of ten. */
const EXACT_DIGITS = 15;

const EMPTY = Buffer.alloc(0);

/** Reads a page in Prometheus' text format or in OpenMetrics. A malformed line fails the whole page. */
export class TextReader implements PageReader {
  #bytes: Buffer = EMPTY;
  #at = 0;
  #linesRead = 0;
  /** Whether the last line that was not blank was `# EOF`. */
  #isAtEof = false;
  #hasEnded = false;

  constructor(
    private readonly openMetrics: boolean,
    private readonly visitor: PageVisitor,
  ) {}

  read(piece: Buffer, isLast: boolean): number {
    const bytes = isLast ? piece : piece.subarray(0, piece.lastIndexOf(NEWLINE) + 1);
    const page = { bytes, view: viewOf(bytes) };
    this.#bytes = bytes;
    let lineStart = 0;
    try {
      while (lineStart < bytes.length && !this.#hasEnded) {
        this.#at = lineStart;
        this.#line(page);
        this.#linesRead++;
        lineStart = this.#at + 1;
      }
    } catch (error) {
      // The piece was cut at a line break inside a label's value.
      if (error instanceof LabelsCutShort && !isLast) return lineStart;
      if (!(error instanceof UserError)) throw error;
      throw new UserError(`line ${this.#linesRead + 1}: ${error.message}`);
    }
    // Prometheus takes an empty body in any format.
    const lacksEof = this.openMetrics && !this.#isAtEof && this.#linesRead > 0;
    if (isLast && lacksEof) throw new UserError("the page does not end with # EOF");
    return this.#hasEnded ? piece.length : bytes.length;
  }

  #line(page: PageBytes): void {
    const { bytes } = page;
    this.#skipBlanks();
    const first = bytes[this.#at];
    // An exporter that is written in C may send its string's terminator too. Prometheus stops there.
    if (first === 0 && !this.openMetrics) this.#hasEnded = true;
    else if (first === HASH) {
      this.#isAtEof = this.openMetrics && this.#isEofLine();
      if (this.visitor.describe) this.#comment(this.visitor.describe);
    } else if (!this.#atLineEnd()) this.#sample(page);
    if (bytes[this.#at] !== NEWLINE) this.#at = this.#lineEnd();
  }

  /** The whole line is parsed before any of it is passed on, because a line that is cut short is read again. */
  #sample(page: PageBytes): void {
    const { visitor } = this;
    const series = visitor.find(page, this.#at);
    this.#at += visitor.nameLength(series);
    this.#skipBlanks();
    const value = this.#number();
    const time = this.#time();
    const exemplar = this.openMetrics && page.bytes[this.#at] === HASH ? this.#exemplar() : undefined;
    if (!this.#atLineEnd()) throw new UserError("expected the end of the line");
    visitor.sample(series, value, time);
    if (exemplar) visitor.exemplar(series, exemplar);
    this.#isAtEof = false;
  }

  #isEofLine(): boolean {
    const mayBe = this.#bytes[this.#at + 2] === LETTER_E;
    return mayBe && this.#bytes.toString("latin1", this.#at, this.#lineEnd()).trimEnd() === "# EOF";
  }

  #comment(describe: NonNullable<PageVisitor["describe"]>): void {
    const text = this.#bytes.toString("utf8", this.#at, this.#lineEnd()).trimEnd();
    const [, key, quoted, bare, value = ""] =
      /^#\s+(TYPE|HELP|UNIT)\s+(?:"((?:[^"\\]|\\.)*)"|(\S+))\s?(.*)$/s.exec(text) ?? [];
    if (key)
      describe(bare ?? unescapeText(quoted!), key.toLowerCase() as "type" | "help" | "unit", unescapeText(value));
  }

  #exemplar(): Exemplar {
    this.#at++;
    this.#skipBlanks();
    const end = seriesNameEnd(this.#bytes, this.#at);
    const labels = parseSeriesName(`x${this.#bytes.toString("utf8", this.#at, end)}`);
    labels.delete("__name__");
    this.#at = end;
    this.#skipBlanks();
    return { labels: Object.fromEntries(labels), value: this.#number(), timestamp: this.#time() };
  }

  #time(): number | undefined {
    if (this.#atLineEnd() || this.#bytes[this.#at] === HASH) return undefined;
    const millis = Math.trunc(this.#number() * (this.openMetrics ? 1000 : 1));
    if (!Number.isSafeInteger(millis)) throw new UserError("expected a time");
    return millis;
  }

  #number(): number {
    const page = this.#bytes;
    const start = this.#at;
    const first = page[start] === MINUS ? start + 1 : start;
    let at = first;
    let digits = 0;
    let divisor = 0;
    // Most values are short and plain, and need no string.
    for (; at < page.length; at++) {
      const byte = page[at]!;
      if (byte >= ZERO && byte <= ZERO + 9) {
        digits = digits * 10 + byte - ZERO;
        divisor *= 10;
      } else if (byte === POINT && divisor === 0 && at > first) divisor = 1;
      else break;
    }
    const plainEnd = at;
    while (at < page.length && page[at]! > SPACE) at++;
    this.#at = at;
    this.#skipBlanks();
    const isPlain = at === plainEnd && at > first && at - first <= EXACT_DIGITS;
    return isPlain
      ? (first > start ? -digits : digits) / (divisor || 1)
      : parseNumber(page.toString("latin1", start, at));
  }

  #skipBlanks(): void {
    while (isBlank(this.#bytes[this.#at])) this.#at++;
  }

  #atLineEnd(): boolean {
    const byte = this.#bytes[this.#at];
    return byte === NEWLINE || byte === RETURN || byte === undefined;
  }

  #lineEnd(): number {
    const end = this.#bytes.indexOf(NEWLINE, this.#at);
    return end < 0 ? this.#bytes.length : end;
  }
}

function parseNumber(text: string): number {
  const value = Number(text);
  if (!Number.isNaN(value) && text !== "" && !/^0[box]/i.test(text)) return value;
  if (/^[-+]?inf(inity)?$/i.test(text)) return text.startsWith("-") ? -Infinity : Infinity;
  if (/^nan$/i.test(text)) return NaN;
  throw new UserError(`expected a number, found ${JSON.stringify(text.slice(0, 40))}`);
}
