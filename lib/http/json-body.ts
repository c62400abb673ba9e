import { UserError } from "../base/errors.js";
import { quoteNumbers } from "./json-numbers.js";

export const MAX_JSON_DEPTH = 100;
/** A few bytes can decode to a much larger object, so limiting the size of a body is not enough. */
const MAX_JSON_VALUES = 5_000_000;

function isUnsafeInteger(number: string): boolean {
  return /^-?[1-9]\d+$/.test(number) && !Number.isSafeInteger(Number(number));
}

/**
 * Parses JSON from a client. An integer too long for a double, such as a time in nanoseconds, arrives as a string.
 * So does every number that is nested `textDepth` levels deep, with its spelling kept.
 */
export function parseJsonBody(bytes: Buffer, what = "the body", textDepth?: number): unknown {
  let values = 0;
  const checkLimits = (depth: number): void => {
    values++;
    if (depth > MAX_JSON_DEPTH) throw new UserError(`${what} is nested more than ${MAX_JSON_DEPTH} levels deep`);
    if (values > MAX_JSON_VALUES) throw new UserError(`${what} holds more than ${MAX_JSON_VALUES} values`);
  };
  const text = quoteNumbers(bytes, { shouldQuote: isUnsafeInteger, textDepth, onValue: checkLimits });
  try {
    return JSON.parse(text);
  } catch {
    throw new UserError(`${what} is not valid JSON`);
  }
}
