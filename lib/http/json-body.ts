import { getHeapStatistics } from "node:v8";
import { UserError } from "../base/errors.js";
import { quoteNumbers } from "./json-numbers.js";

export const MAX_JSON_DEPTH = 100;
/** A few bytes can decode to a much larger object, so limiting the size of a body is not enough. */
const MAX_JSON_VALUES = 5_000_000;
/** What parsing takes of the heap at its peak: the text and the strings cut from it, and an object for each value. */
const HEAP_COST = { perByte: 3, perValue: 64 };
const SHARE_OF_HEAP = 0.5;
const heapBudget = getHeapStatistics().heap_size_limit * SHARE_OF_HEAP;

function isUnsafeInteger(number: string): boolean {
  return /^-?[1-9]\d+$/.test(number) && !Number.isSafeInteger(Number(number));
}

/** Refuses JSON that is too large to hold once it is parsed. */
export function checkJsonCost(byteLength: number, values: number, what = "the body"): void {
  if (values > MAX_JSON_VALUES) throw new UserError(`${what} holds more than ${MAX_JSON_VALUES} values`);
  if (byteLength * HEAP_COST.perByte + values * HEAP_COST.perValue > heapBudget) {
    throw new UserError(`${what} would take more than half of the heap to decode; send less at a time`);
  }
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
    checkJsonCost(bytes.length, values, what);
  };
  const text = quoteNumbers(bytes, { shouldQuote: isUnsafeInteger, textDepth, onValue: checkLimits });
  try {
    return JSON.parse(text);
  } catch {
    throw new UserError(`${what} is not valid JSON`);
  }
}
