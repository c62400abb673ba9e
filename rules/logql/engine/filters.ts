// The stages that keep or drop a line.
import { splitLogPattern } from "../../../lib/logs/log-pattern.js";
import { printf } from "../../../lib/logs/template/printf.js";
import { parseGoBytes, parseGoDuration, parseGoFloat } from "../numbers.js";
import type { LabelFilter, LineFilter } from "../tree.js";
import { addressFilter } from "./addresses.js";
import { QueryError, Unsupported } from "./errors.js";
import { ERROR, type Step } from "./line.js";
import { comparisons } from "./operators.js";
import { labelRegex, lineRegex } from "./regexes.js";

type Test = (text: string) => boolean;

export function lineFilter({ operator, alternatives }: LineFilter): Step {
  const tests = alternatives.map(({ text, isAddress }): Test => {
    if (!isAddress) {
      if (operator.endsWith("~")) return lineRegex(text);
      return operator.endsWith(">") ? patternTest(text) : (line) => line.includes(text);
    }
    if (alternatives.length > 1) throw new Unsupported("ip() joined with or is not supported");
    if (!operator.endsWith("=")) throw new QueryError("ip() goes only with |= and !=");
    return addressFilter(text);
  });
  const wanted = operator.startsWith("|");
  return ({ text }) => tests.some((test) => test(text)) === wanted;
}

/** For `|>`. Each `<_>` stands for one character or more, and text at the start may be found anywhere. */
function patternTest(source: string): Test {
  const { start, captures } = splitLogPattern(source);
  if (captures.some(({ name }) => name !== "_")) throw new QueryError("a pattern filter takes no capture but <_>");
  if (captures.slice(0, -1).some(({ until }) => until === "")) {
    throw new QueryError("a pattern needs text between its captures");
  }
  return (line) => {
    if (line === "" || source === "") return line === source;
    if (!line.includes(start)) return false;
    let at = line.indexOf(start) + start.length;
    for (const { until } of captures) {
      if (until === "") return at < line.length;
      const found = line.indexOf(until, at);
      if (found <= at) return false;
      at = found + until.length;
    }
    return at === line.length;
  };
}

const quantityReaders = { number: parseGoFloat, duration: parseGoDuration, bytes: parseGoBytes };

export function labelFilter(filter: LabelFilter): Step {
  switch (filter.kind) {
    case "and":
    case "or": {
      const left = labelFilter(filter.left);
      const right = labelFilter(filter.right);
      if (filter.kind === "or") return (line) => left(line) || right(line);
      // Both sides run, since either may set an error.
      return (line) => [left(line), right(line)].every(Boolean);
    }
    case "text": {
      const { name, operator, value } = filter;
      const test = operator.endsWith("~") ? labelRegex(value) : (text: string) => text === value;
      return (line) => test(name === ERROR ? line.error : (line.labels.get(name) ?? "")) === operator.startsWith("=");
    }
    case "address": {
      const test = addressFilter(filter.value);
      return ({ error, labels }) => {
        if (error) return true;
        return labels.has(filter.name) && test(labels.get(filter.name)!) === (filter.operator === "=");
      };
    }
    case "quantity": {
      const bound = filter.unit === "bytes" ? asPrinted(filter.value) : filter.value;
      return (line) => {
        const text = line.labels.get(filter.name);
        if (text === undefined) return false;
        const amount = quantityReaders[filter.unit](text);
        if (amount !== undefined) return comparisons[filter.operator]!(amount, bound);
        if (!line.error) line.fail("LabelFilterErr");
        return true;
      };
    }
  }
}

/** The ruler prints a query and reads it again, which rounds a size for display: `3MiB` becomes `3.1MB`. */
function asPrinted(bytes: number): number {
  const power = Math.floor((`${bytes}`.length - 1) / 3);
  const amount = Math.round((bytes / 1000 ** power) * 10) / 10;
  return parseGoBytes(printf(amount < 10 ? "%.1f%sB" : "%.0f%sB", amount, " kMGTPE"[power])) ?? bytes;
}
