import { quoteNumbers } from "../http/json-numbers.js";

export function parseJsonObject(text: string): Record<string, unknown> | undefined {
  // A parse that fails is slow, and in a mixed log most lines are plainly not JSON.
  if (text.charCodeAt(0) !== 123 && !/^\s+\{/.test(text)) return undefined;
  try {
    return JSON.parse(text) as Record<string, unknown>;
  } catch {
    return undefined;
  }
}

const isLongNumber = (number: string): boolean => /^-?\d[\d.]{15,}(?:[eE][-+]?\d+)?$/.test(number);

/** Turns the numbers that `JSON.parse` could round into strings, each with `prefix` in front. */
export function quoteLongNumbers(json: string, prefix = ""): string {
  if (!/\d[\d.]{15}/.test(json)) return json;
  return quoteNumbers(Buffer.from(json), { shouldQuote: isLongNumber, prefix });
}

/** The text of each element of a JSON array, exactly as it is written. Returns undefined for any other text. */
export function splitJsonArray(text: string): string[] | undefined {
  if (!/^[ \t\r\n]*\[/.test(text)) return undefined;
  try {
    JSON.parse(text);
  } catch {
    return undefined;
  }
  const elements: string[] = [];
  let start = text.indexOf("[") + 1;
  let depth = 0;
  let inString = false;
  for (let at = start; depth >= 0; at++) {
    const character = text[at];
    if (inString) {
      if (character === "\\") at++;
      else if (character === '"') inString = false;
      continue;
    }
    if (character === '"') inString = true;
    else if (character === "[" || character === "{") depth++;
    else if (character === "]" || character === "}") depth--;
    if (depth < 0 || (depth === 0 && character === ",")) {
      const element = text.slice(start, at).trim();
      if (element !== "") elements.push(element);
      start = at + 1;
    }
  }
  return elements;
}
