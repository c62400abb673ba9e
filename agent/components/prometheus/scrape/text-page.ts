import { messageOf, UserError } from "../../../../lib/errors.js";
import type { Series, SeriesCache } from "./series-cache.js";
import { isBlank } from "./series-name.js";

const [NEWLINE, RETURN, SPACE, HASH, ZERO] = [10, 13, 32, 35, 48];
const EXACT_DIGITS = 15;

/** `timestamp` is in Unix milliseconds, where the page gives one. */
export type SampleHandler = (series: Series, value: number, timestamp: number | undefined) => void;

/** Reads a page in Prometheus' text format or in OpenMetrics. A malformed line fails the whole page. */
export function readTextPage(page: Buffer, openMetrics: boolean, cache: SeriesCache, onSample: SampleHandler): void {
  let at = 0;
  const skipBlanks = (): void => {
    while (isBlank(page[at])) at++;
  };
  const atLineEnd = (): boolean =>
    at >= page.length || page[at] === NEWLINE || page[at] === RETURN || page[at] === HASH;
  const number = (): number => {
    const start = at;
    while (at < page.length && page[at]! > SPACE) at++;
    const value = parseNumber(page, start, at);
    skipBlanks();
    return value;
  };

  cache.startPage();
  try {
    for (; at < page.length; at++) {
      skipBlanks();
      if (!atLineEnd()) {
        const series = cache.find(page, at);
        at += series.nameLength;
        skipBlanks();
        const value = number();
        const timestamp = atLineEnd() ? undefined : Math.round(number() * (openMetrics ? 1000 : 1));
        if (!atLineEnd() || !Number.isSafeInteger(timestamp ?? 0)) throw new UserError("expected a value and a time");
        onSample(series, value, timestamp);
      }
      if (page[at] !== NEWLINE) at = page.indexOf(NEWLINE, at) >>> 0;
    }
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    throw new UserError(`line ${page.toString("latin1", 0, at).split("\n").length}: ${messageOf(error)}`);
  }
}

function parseNumber(page: Buffer, start: number, end: number): number {
  // Most values are small whole numbers, which need no string.
  let whole = 0;
  let at = start;
  for (; at < end && page[at]! >= ZERO && page[at]! <= ZERO + 9; at++) whole = whole * 10 + page[at]! - ZERO;
  if (at === end && end > start && end - start <= EXACT_DIGITS) return whole;

  const text = page.toString("latin1", start, end);
  const value = Number(text);
  if (!Number.isNaN(value) && text !== "" && !/^0[box]/i.test(text)) return value;
  if (/^[-+]?inf(inity)?$/i.test(text)) return text.startsWith("-") ? -Infinity : Infinity;
  if (/^nan$/i.test(text)) return NaN;
  throw new UserError(`expected a number, found ${JSON.stringify(text.slice(0, 40))}`);
}
