// The grammar of metric queries. Checking, scoping and evaluating all start here.
import { refuse } from "../query/lexemes.js";
import { readLogQuery, readLogRange } from "./log-parser.js";
import { isFloat, readQuantity } from "./numbers.js";
import { Tokens } from "./tokens.js";
import type { BinaryOperation, Expression, Grouping, MetricQuery } from "./tree.js";

/** From the loosest to the tightest. */
const precedence = [["or"], ["and", "unless"], ["==", "!=", ">", ">=", "<", "<="], ["+", "-"], ["*", "/", "%"], ["^"]];

const rangeFunctions =
  /^(rate|rate_counter|bytes_rate|(absent|avg|bytes|count|first|last|max|min|quantile|stddev|stdvar|sum)_over_time)$/;
const vectorFunctions = /^(approx_topk|avg|bottomk|count|max|min|sort|sort_desc|stddev|stdvar|sum|topk)$/;

/** Throws a UserError if the text does not parse. What parses may still be invalid: see `checkLogql`. */
export function parseLogql(text: string): Expression {
  const tokens = new Tokens(text);
  const expression = tokens.accept("variants") ? readVariants(tokens) : readExpression(tokens);
  if (tokens.kind()) tokens.fail();
  return expression;
}

function readVariants(tokens: Tokens): Expression {
  const variants = tokens.parenthesised(() => tokens.list(() => asMetricQuery(readExpression(tokens), "variants")));
  tokens.expect("of");
  return { kind: "variants", variants, of: tokens.parenthesised(() => readLogRange(tokens)) };
}

function asMetricQuery(expression: Expression, user: string): MetricQuery {
  const isMetric = expression.kind !== "logs" && expression.kind !== "variants";
  return isMetric ? expression : refuse(`${user} takes metric queries, not log lines`);
}

function readExpression(tokens: Tokens, loosest = 0): Expression {
  let left = readOperand(tokens);
  for (;;) {
    const operator = tokens.peek();
    const level = precedence.findIndex((operators) => operators.includes(operator));
    if (level < loosest) return left;
    tokens.take();
    const modifiers = readModifiers(tokens);
    const right = tokens.nested(() => readExpression(tokens, operator === "^" ? level : level + 1));
    left = {
      kind: "binary",
      operator,
      left: asMetricQuery(left, operator),
      right: asMetricQuery(right, operator),
      ...modifiers,
    };
  }
}

function readModifiers(tokens: Tokens): Pick<BinaryOperation, "bool" | "matching" | "group"> {
  const bool = tokens.accept("bool") !== undefined;
  const keyword = tokens.accept("on", "ignoring");
  const matching = { without: keyword !== "on", labels: keyword ? readLabels(tokens) : [] };
  const group = keyword && tokens.accept("group_left", "group_right");
  if (!group) return { bool, matching };
  const labels = tokens.peek() === "(" ? readLabels(tokens) : [];
  return { bool, matching, group: { side: group === "group_left" ? "left" : "right", labels } };
}

function readLabels(tokens: Tokens): string[] {
  return tokens.parenthesised(() => (tokens.peek() === ")" ? [] : tokens.list(() => tokens.label())));
}

function readGrouping(tokens: Tokens): Grouping | undefined {
  const keyword = tokens.accept("by", "without");
  return keyword ? { without: keyword === "without", labels: readLabels(tokens) } : undefined;
}

function readOperand(tokens: Tokens): Expression {
  if (tokens.peek() === "{") return readLogQuery(tokens);
  if (tokens.peek() === "(") return tokens.parenthesised(() => readExpression(tokens));
  if (tokens.kind() === "word" && ["(", "by", "without"].includes(tokens.peek(1))) return readCall(tokens);
  const sign = tokens.accept("+", "-") === "-" ? -1 : 1;
  return { kind: "number", value: sign * readQuantity(readNumber(tokens)).value };
}

function readNumber(tokens: Tokens): string {
  const text = tokens.take("number");
  // This throws the more exact errors.
  readQuantity(text);
  return isFloat(text) ? text : refuse(`${text} is not a decimal number that Loki can hold`);
}

function readParameter(tokens: Tokens): string | undefined {
  if (tokens.peek(1) !== ",") return undefined;
  const text = readNumber(tokens);
  tokens.take();
  return text;
}

function readCall(tokens: Tokens): MetricQuery {
  const written = tokens.take();
  const name = written.toLowerCase();
  const readQuery = (): MetricQuery => asMetricQuery(readExpression(tokens), name);
  const readNextString = (): string => {
    tokens.expect(",");
    return tokens.string();
  };

  if (rangeFunctions.test(name)) {
    const inside = tokens.parenthesised(() => ({ parameter: readParameter(tokens), ...readLogRange(tokens) }));
    return { kind: "range", name, ...inside, grouping: readGrouping(tokens) };
  }
  if (vectorFunctions.test(name)) {
    const grouping = readGrouping(tokens);
    const inside = tokens.parenthesised(() => ({ parameter: readParameter(tokens), operand: readQuery() }));
    return { kind: "aggregation", name, ...inside, grouping: grouping ?? readGrouping(tokens) };
  }
  if (name === "vector") {
    return { kind: name, value: readQuantity(tokens.parenthesised(() => readNumber(tokens))).value };
  }
  if (name !== "label_replace") refuse(`unknown function ${written}`);
  return tokens.parenthesised(() => ({
    kind: name,
    operand: readQuery(),
    target: readNextString(),
    replacement: readNextString(),
    source: readNextString(),
    pattern: readNextString(),
  }));
}
