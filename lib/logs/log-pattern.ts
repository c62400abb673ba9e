import { UserError } from "../base/errors.js";

/** A LogQL pattern such as `<ip> - <_> "<method> <path>"`. */
export interface LogPattern {
  /** The text that a line must start with. */
  start: string;
  /** Each capture, with the text that ends it. The name `_` marks text to skip. */
  captures: { name: string; until: string }[];
}

/** Takes a pattern apart without checking it. */
export function splitLogPattern(text: string): LogPattern {
  const [start, ...rest] = text.split(/<([A-Za-z_]\w*)>/);
  const captures = rest.flatMap((name, at) => (at % 2 === 0 ? { name, until: rest[at + 1]! } : []));
  return { start: start!, captures };
}

export function parseLogPattern(text: string): LogPattern {
  const { start, captures } = splitLogPattern(text);
  const names = captures.map(({ name }) => name).filter((name) => name !== "_");
  const repeated = names.find((name, at) => names.indexOf(name) < at);
  if (names.length === 0) throw new UserError("the pattern needs a capture with a name, such as <level>");
  if (repeated) throw new UserError(`the pattern has <${repeated}> twice`);
  if (captures.slice(0, -1).some(({ until }) => until === "")) {
    throw new UserError("the pattern needs text between its captures");
  }
  return { start, captures };
}

/** Calls `visit` for each named capture. A capture whose end is not found takes the rest of the text. */
export function readCaptures(
  { start, captures }: LogPattern,
  text: string,
  visit: (name: string, value: string) => void,
): void {
  if (text === "" || !text.startsWith(start)) return;
  let at = start.length;
  for (const { name, until } of captures) {
    const end = until === "" ? -1 : text.indexOf(until, at);
    if (name !== "_") visit(name, text.slice(at, end < 0 ? undefined : end));
    if (end < 0) return;
    at = end + until.length;
  }
}
