// What Loki checks once an expression has parsed.
import type { SyntaxNode } from "@lezer/common";
import { isPrometheusDuration, parseDuration } from "../../lib/base/duration.js";
import { Pattern } from "../../lib/labels/pattern.js";
import { templateProblem } from "../template.js";
import { isFloat, MAX_DURATION_MILLIS } from "./logql-numbers.js";
import { matchersOf, matchesAbsence, selectorsOf } from "./matchers.js";
import { refuse, type Query } from "./query.js";

const MAX_LENGTH = 128 << 10;

const countingLines = ["count_over_time", "bytes_over_time", "bytes_rate"];
const eitherWay = ["rate", "absent_over_time"];
const groupable = ["avg", "stddev", "stdvar", "quantile", "max", "min", "first", "last"].map(
  (name) => `${name}_over_time`,
);

export function checkLogql(query: Query): void {
  if (Buffer.byteLength(query.text) >= MAX_LENGTH) refuse("Loki takes no expression of 128 KiB or more");
  for (const selector of selectorsOf(query)) {
    if (matchersOf(query, selector).every(matchesAbsence)) {
      refuse(`${query.textOf(selector)} needs a matcher that an empty value does not satisfy`);
    }
  }
  // This throws for any matcher whose pattern is not valid RE2.
  matchersOf(query, query.root).forEach(matchesAbsence);
  for (const [name, check] of Object.entries(checks)) for (const node of query.find([name])) check(query, node);
}

const checks: Record<string, (query: Query, node: SyntaxNode) => void> = {
  Identifier(query, node) {
    const name = query.textOf(node);
    if (/^(and|by|or|unless|without)$/i.test(name)) refuse(`${name} is a keyword, so it cannot name a label`);
  },

  Number(query, node) {
    const text = query.textOf(node);
    const isInFilter = [node.parent, node.parent?.parent].some((above) => above?.name === "NumberFilter");
    if (!isInFilter && !isFloat(text)) refuse(`${text} is not a decimal number that Loki can hold`);
  },

  Range(query, node) {
    const range = query.textOf(node);
    const inside = range.slice(1, -1);
    if (!isPrometheusDuration(inside) || parseDuration(inside)! >= MAX_DURATION_MILLIS)
      refuse(`${range} is not a range such as [5m]`);
  },

  RangeAggregationExpr(query, node) {
    const name = query.textOf(node.firstChild!).toLowerCase();
    // The range that a query's variants share is parsed as an aggregation, but is not one.
    if (name === "of") return;
    const unwraps = query.find(["UnwrapExpr"], node).length > 0;
    if (unwraps && countingLines.includes(name)) refuse(`${name} counts lines, so it takes no unwrap`);
    if (!unwraps && !countingLines.includes(name) && !eitherWay.includes(name)) {
      refuse(`${name} needs values: add "| unwrap <label>" to its log query`);
    }
    if (node.getChild("Grouping") && !groupable.includes(name)) refuse(`${name} takes no by or without; put it in sum`);
    checkParameter(name, node, name === "quantile_over_time");
  },

  VectorAggregationExpr(query, node) {
    const name = query.textOf(node.firstChild!).toLowerCase();
    checkParameter(name, node, name.endsWith("k"));
    const count = node.getChild("Number");
    if (count && !/^0*[1-9]\d*$/.test(query.textOf(count))) refuse(`${name} needs a whole number above zero`);
    const grouping = node.getChild("Grouping");
    if (grouping && (name === "approx_topk" || (name.startsWith("sort") && grouping.getChild("Labels")))) {
      refuse(`${name} takes no by or without`);
    }
  },

  BinOpExpr(query, node) {
    const operator = node.firstChild!.nextSibling!;
    for (const side of [node.firstChild!, node.lastChild!]) {
      let operand = side.firstChild!;
      if (operand.name === "LogExpr") refuse(`${query.textOf(operator)} takes metric queries, not log lines`);
      while (operand.name === "MetricExpr") operand = operand.firstChild!;
      if (operand.name === "LiteralExpr" && ["And", "Or", "Unless"].includes(operator.name)) {
        refuse(`${query.textOf(operator)} takes no number; write vector(${query.textOf(operand)})`);
      }
    }
  },

  LineFilter(query, node) {
    if (!query.textOf(node.firstChild!).endsWith("~") || node.getChild("FilterOp")) return;
    for (const pattern of query.find(["String"], node)) new Pattern(query.valueOf(pattern));
  },

  LabelParser(query, node) {
    const argument = node.getChild("String");
    if (!argument) return;
    const source = query.valueOf(argument);
    const isRegexp = node.getChild("Regexp") !== null;
    const captures = isRegexp
      ? new Pattern(source).namedGroups.map(([name]) => name)
      : (source.match(/<[a-zA-Z_]\w*>/g) ?? []);
    if (captures.every((name) => name === "<_>")) refuse(`${query.textOf(node)} has no named capture`);
    const repeated = captures.find((name, at) => name !== "<_>" && captures.indexOf(name) < at);
    if (repeated) refuse(`${query.textOf(node)} captures ${repeated} twice`);
    if (!isRegexp && /<[a-zA-Z_]\w*><[a-zA-Z_]\w*>/.test(source)) refuse("a pattern needs text between its captures");
  },

  LabelReplaceExpr(query, node) {
    new Pattern(query.valueOf(node.lastChild!));
  },
  LineFormatExpr: checkTemplate,
  LabelFormatMatcher: checkTemplate,
};

function checkParameter(name: string, node: SyntaxNode, needed: boolean): void {
  if (needed !== (node.getChild("Number") !== null))
    refuse(`${name} ${needed ? "needs a" : "takes no"} number before its query`);
}

function checkTemplate(query: Query, node: SyntaxNode): void {
  const template = node.getChild("String");
  const problem = template && templateProblem(query.valueOf(template));
  if (problem) refuse(`the template ${query.textOf(template)}: ${problem}`);
}
