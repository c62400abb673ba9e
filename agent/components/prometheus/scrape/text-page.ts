import { UserError } from "../../../../lib/base/errors.js";
import { SLICE_BYTES, type Exemplar, type PageVisitor } from "./page.js";
import { isBlank, parseSeriesName, seriesNameEnd, unescapeText } from "./series-name.js";

const NEWLINE = 10;
const RETURN = 13;
const SPACE = 32;
const HASH = 35;
const MINUS = 45;
const POINT = 46;
const ZERO = 48;
/** Up to this many digits are an exact double, and so is their quotient by a power of ten. */
const EXACT_DIGITS = 15;

/** Reads a page in Prometheus' text format or in OpenMetrics. A malformed line fails the whole page. */
export function* readTextPage(page: Buffer, openMetrics: boolean, visitor: PageVisitor): Generator<void> {
  if (openMetrics && !/(^|\n)# EOF\s*$/.test(page.toString("latin1", Math.max(page.length - 64, 0)))) {
    throw new UserError("the page does not end with # EOF");
  }
  const reader = new TextReader(page, openMetrics, visitor);
  while (reader.readSlice()) yield;
}

class TextReader {
  #at = 0;

  constructor(
    private readonly page: Buffer,
    private readonly openMetrics: boolean,
    private readonly visitor: PageVisitor,
  ) {}

  /** Returns true if there is more to read. */
  readSlice(): boolean {
    const { page } = this;
    try {
      const end = Math.min(this.#at + SLICE_BYTES, page.length);
      while (this.#at < end) {
        this.#line();
        this.#at++;
      }
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      let line = 1;
      for (let at = page.indexOf(NEWLINE); at >= 0 && at < this.#at; at = page.indexOf(NEWLINE, at + 1)) line++;
      throw new UserError(`line ${line}: ${error.message}`);
    }
    return this.#at < page.length;
  }

  #line(): void {
    const { page, visitor } = this;
    this.#skipBlanks();
    // An exporter that is written in C may send its string's terminator too. Prometheus stops there.
    if (page[this.#at] === 0 && !this.openMetrics) this.#at = page.length;
    else if (page[this.#at] === HASH) {
      if (visitor.describe) this.#comment(visitor.describe);
    } else if (!this.#atLineEnd()) {
      const series = visitor.find(page, this.#at);
      this.#at += series.nameLength;
      this.#skipBlanks();
      visitor.sample(series, this.#number(), this.#time());
      if (this.openMetrics && page[this.#at] === HASH) visitor.exemplar(series, this.#exemplar());
      if (!this.#atLineEnd()) throw new UserError("expected the end of the line");
    }
    if (page[this.#at] !== NEWLINE) this.#at = this.#lineEnd();
  }

  #comment(describe: NonNullable<PageVisitor["describe"]>): void {
    const text = this.page.toString("utf8", this.#at, this.#lineEnd()).trimEnd();
    const [, key, quoted, bare, value = ""] =
      /^#\s+(TYPE|HELP|UNIT)\s+(?:"((?:[^"\\]|\\.)*)"|(\S+))\s?(.*)$/s.exec(text) ?? [];
    if (key)
      describe(bare ?? unescapeText(quoted!), key.toLowerCase() as "type" | "help" | "unit", unescapeText(value));
  }

  #exemplar(): Exemplar {
    this.#at++;
    this.#skipBlanks();
    const end = seriesNameEnd(this.page, this.#at);
    const labels = parseSeriesName(`x${this.page.toString("utf8", this.#at, end)}`);
    labels.delete("__name__");
    this.#at = end;
    this.#skipBlanks();
    return { labels: Object.fromEntries(labels), value: this.#number(), timestamp: this.#time() };
  }

  #time(): number | undefined {
    if (this.#atLineEnd() || this.page[this.#at] === HASH) return undefined;
    const millis = Math.trunc(this.#number() * (this.openMetrics ? 1000 : 1));
    if (!Number.isSafeInteger(millis)) throw new UserError("expected a time");
    return millis;
  }

  #number(): number {
    const { page } = this;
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
    while (isBlank(this.page[this.#at])) this.#at++;
  }

  #atLineEnd(): boolean {
    const byte = this.page[this.#at];
    return byte === NEWLINE || byte === RETURN || byte === undefined;
  }

  #lineEnd(): number {
    const end = this.page.indexOf(NEWLINE, this.#at);
    return end < 0 ? this.page.length : end;
  }
}

function parseNumber(text: string): number {
  const value = Number(text);
  if (!Number.isNaN(value) && text !== "" && !/^0[box]/i.test(text)) return value;
  if (/^[-+]?inf(inity)?$/i.test(text)) return text.startsWith("-") ? -Infinity : Infinity;
  if (/^nan$/i.test(text)) return NaN;
  throw new UserError(`expected a number, found ${JSON.stringify(text.slice(0, 40))}`);
}
