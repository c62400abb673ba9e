import { optional } from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { stage } from "../stage.js";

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

export const split_json = stage(
  "Makes an entry of each element of a JSON array, with the same time, labels and extracted values. Other entries pass.",
  { source: optional(t.nonEmptyString, "Extracted value to read in place of the line.") },
  ({ source }) =>
    (next, host) =>
    (line) => {
      const elements = splitJsonArray(line.text(source) ?? "");
      if (!elements) return next(line);
      if (elements.length === 0) return host.drop("empty_json_array");
      for (const element of elements) {
        const part = line.fork();
        part.entry.line = element;
        if (!line.tickets) {
          next(part);
          continue;
        }
        // The line was kept back earlier, so its source now waits for each of its parts.
        const tickets = line.tickets.map((ticket) => ticket.hold());
        host.resume(part, tickets, next);
      }
    },
);
