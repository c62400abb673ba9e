// The grammar of log queries: selectors, stages and ranges.
import { isPrometheusDuration, parseDuration } from "../../lib/base/duration.js";
import { refuse } from "../query/lexemes.js";
import type { Matcher } from "../query/selectors.js";
import { MAX_DURATION_MILLIS, readQuantity, type Quantity } from "./numbers.js";
import type { Tokens } from "./tokens.js";
import type { Extraction, LabelFilter, LabelFormat, LineFilter, LogQuery, LogRange, Stage, Unwrap } from "./tree.js";

const matchOperators = ["=", "!=", "=~", "!~"];
const lineOperators = ["|=", "!=", "|~", "!~", "|>", "!>"];

export function readLogQuery(tokens: Tokens): LogQuery {
  tokens.expect("{");
  const matchers = tokens.list(() => ({ start: tokens.offset, ...readMatcher(tokens), end: tokens.offset }));
  const selector = { matchers, insertAt: tokens.offset, hasBraces: true };
  tokens.expect("}");
  return { kind: "logs", selector, stages: readStages(tokens) };
}

/** The range may stand before the stages or after them, and parentheses may enclose the query or the whole. */
export function readLogRange(tokens: Tokens): LogRange {
  let open = 0;
  while (tokens.accept("(")) open++;
  const query = readLogQuery(tokens);
  query.unwrap = readUnwrap(tokens);
  const isEnclosed = open > 0 && tokens.accept(")") !== undefined;
  if (isEnclosed) open--;
  const range = readRange(tokens);
  const offset = tokens.accept("offset") ? readOffset(tokens) : 0;
  if (query.stages.length === 0 && !query.unwrap) {
    if (!isEnclosed) query.stages = readStages(tokens);
    query.unwrap = readUnwrap(tokens);
  }
  for (; open > 0; open--) tokens.expect(")");
  return { query, range, offset };
}

function readRange(tokens: Tokens): number {
  if (!/^\[.*\]$/s.test(tokens.peek())) tokens.fail();
  const text = tokens.take();
  const inside = text.slice(1, -1);
  const millis = isPrometheusDuration(inside) ? parseDuration(inside)! : Infinity;
  return millis < MAX_DURATION_MILLIS ? millis : refuse(`${text} is not a range such as [5m]`);
}

function readOffset(tokens: Tokens): number {
  const { unit, value } = readSignedQuantity(tokens);
  return unit === "duration" ? value : refuse("offset takes a duration such as 5m");
}

function readSignedQuantity(tokens: Tokens): Quantity {
  const sign = tokens.accept("+", "-");
  const text = tokens.take("number");
  const { unit, value } = readQuantity(text);
  if (sign && unit !== "number") refuse(`${text} cannot take this sign; write a negative duration as in -24h`);
  return { unit, value: sign === "-" ? -value : value };
}

function readMatcher(tokens: Tokens): Matcher {
  return { name: tokens.label(), operator: tokens.expect(...matchOperators), value: tokens.string() };
}

function readStages(tokens: Tokens): Stage[] {
  const stages: Stage[] = [];
  for (;;) {
    if (lineOperators.includes(tokens.peek())) stages.push(readLineFilter(tokens));
    else if (tokens.peek(1) !== "unwrap" && tokens.accept("|")) stages.push(readStage(tokens));
    else return stages;
  }
}

function readLineFilter(tokens: Tokens): LineFilter {
  const operator = tokens.take();
  const alternatives: LineFilter["alternatives"] = [];
  do {
    const isAddress = tokens.accept("ip") !== undefined;
    alternatives.push({ isAddress, text: isAddress ? tokens.parenthesised(() => tokens.string()) : tokens.string() });
  } while (tokens.accept("or"));
  return { kind: "line filter", operator, alternatives };
}

function readStage(tokens: Tokens): Stage {
  const kind = tokens.peek();
  switch (kind) {
    case "json":
      tokens.take();
      return { kind, extractions: readExtractions(tokens) };
    case "logfmt": {
      tokens.take();
      const flags: string[] = [];
      while (tokens.peek().startsWith("--")) flags.push(tokens.expect("--strict", "--keep-empty"));
      const extractions = readExtractions(tokens);
      return { kind, extractions, strict: flags.includes("--strict"), keepEmpty: flags.includes("--keep-empty") };
    }
    case "regexp":
    case "pattern":
    case "line_format":
      tokens.take();
      return { kind, argument: tokens.string() };
    case "unpack":
    case "decolorize":
      tokens.take();
      return { kind };
    case "label_format":
      tokens.take();
      return { kind, formats: tokens.list(() => readLabelFormat(tokens)) };
    case "drop":
    case "keep":
      tokens.take();
      return {
        kind,
        labels: tokens.list(() => (matchOperators.includes(tokens.peek(1)) ? readMatcher(tokens) : tokens.label())),
      };
    default:
      return { kind: "label filter", filter: readLabelFilter(tokens) };
  }
}

function readExtractions(tokens: Tokens): Extraction[] {
  if (!tokens.atLabel) return [];
  return tokens.list(() => {
    const name = tokens.label();
    return { name, source: tokens.accept("=") ? tokens.string() : name };
  });
}

function readLabelFormat(tokens: Tokens): LabelFormat {
  const name = tokens.label();
  tokens.expect("=");
  return tokens.kind() === "string" ? { name, template: tokens.string() } : { name, renames: tokens.label() };
}

/**
 * `and` binds tighter than `or`. A comma or a space also means `and`, but takes all that follows as its right side:
 * `a, b or c` is `a and (b or c)`. `joints` holds the keywords that may continue this filter.
 */
function readLabelFilter(tokens: Tokens, joints = ["and", "or"]): LabelFilter {
  let left = tokens.peek() === "(" ? tokens.parenthesised(() => readLabelFilter(tokens)) : readComparison(tokens);
  for (;;) {
    const joint = tokens.accept(...joints, ",") ?? (tokens.atLabel || tokens.peek() === "(" ? "," : undefined);
    if (!joint) return left;
    const rightJoints = { and: [], or: ["and"] }[joint];
    const right = tokens.nested(() => readLabelFilter(tokens, rightJoints));
    left = { kind: joint === "or" ? "or" : "and", left, right };
  }
}

function readComparison(tokens: Tokens): LabelFilter {
  if (tokens.kind(2) === "string") return { kind: "text", ...readMatcher(tokens) };
  const name = tokens.label();
  if (tokens.peek(1) === "ip") {
    const operator = tokens.expect("=", "!=");
    tokens.take();
    return { kind: "address", name, operator, value: tokens.parenthesised(() => tokens.string()) };
  }
  const operator = tokens.expect("=", "==", "!=", ">", ">=", "<", "<=");
  return { kind: "quantity", name, operator: operator === "=" ? "==" : operator, ...readSignedQuantity(tokens) };
}

function readUnwrap(tokens: Tokens): Unwrap | undefined {
  if (tokens.peek(1) !== "unwrap" || !tokens.accept("|")) return undefined;
  tokens.take();
  const conversion = tokens.peek(1) === "(" ? tokens.expect("bytes", "duration", "duration_seconds") : undefined;
  const label = conversion ? tokens.parenthesised(() => tokens.label()) : tokens.label();
  const filters: LabelFilter[] = [];
  while (tokens.accept("|")) filters.push(readLabelFilter(tokens));
  return { label, conversion, filters };
}
