// What Loki checks once an expression has parsed.
import { Pattern } from "../../lib/labels/pattern.js";
import { refuse } from "../query/lexemes.js";
import { compileMatcher, formatMatcher, matchesAbsence } from "../query/selectors.js";
import { templateProblem } from "../template.js";
import { parseLogql } from "./parser.js";
import { comparisonsOf, nodesOf, templatesOf } from "./tree.js";
import type * as Tree from "./tree.js";

const MAX_LENGTH = 128 << 10;

const countingLines = ["count_over_time", "bytes_over_time", "bytes_rate"];
const eitherWay = ["rate", "absent_over_time"];
const groupable = /^(avg|stddev|stdvar|quantile|max|min|first|last)_over_time$/;

/** Returns the tree of an expression. Throws a UserError if Loki would not load it. */
export function checkLogql(text: string): Tree.Expression {
  if (Buffer.byteLength(text) >= MAX_LENGTH) refuse("Loki takes no expression of 128 KiB or more");
  const root = parseLogql(text);
  for (const node of nodesOf(root)) {
    if (node.kind === "logs") checkLogQuery(node);
    else if (node.kind === "range") checkRangeAggregation(node);
    else if (node.kind === "aggregation") checkVectorAggregation(node);
    else if (node.kind === "binary") checkBinaryOperation(node);
    else if (node.kind === "label_replace") new Pattern(node.pattern);
  }
  return root;
}

function checkRangeAggregation({ name, query, grouping, parameter }: Tree.RangeAggregation): void {
  if (query.unwrap && countingLines.includes(name)) refuse(`${name} counts lines, so it takes no unwrap`);
  if (!query.unwrap && !countingLines.includes(name) && !eitherWay.includes(name)) {
    refuse(`${name} needs values: add "| unwrap <label>" to its log query`);
  }
  if (grouping && !groupable.test(name)) refuse(`${name} takes no by or without; put it in sum`);
  checkParameter(name, parameter, name === "quantile_over_time");
}

function checkVectorAggregation({ name, grouping, parameter }: Tree.VectorAggregation): void {
  checkParameter(name, parameter, name.endsWith("k"));
  if (parameter && !/^0*[1-9]\d*$/.test(parameter)) refuse(`${name} needs a whole number above zero`);
  if (grouping && (name === "approx_topk" || (name.startsWith("sort") && grouping.labels.length > 0))) {
    refuse(`${name} takes no by or without`);
  }
}

function checkParameter(name: string, parameter: string | undefined, needed: boolean): void {
  if (needed !== (parameter !== undefined))
    refuse(`${name} ${needed ? "needs a" : "takes no"} number before its query`);
}

function checkBinaryOperation({ operator, left, right }: Tree.BinaryOperation): void {
  if (!["and", "or", "unless"].includes(operator)) return;
  for (const side of [right, left]) {
    if (isConstant(side)) refuse(`${operator} takes no number; write vector(${"value" in side ? side.value : "…"})`);
  }
}

/** Whether it is a number, or arithmetic on numbers alone. */
function isConstant(node: Tree.MetricQuery): boolean {
  return node.kind === "number" || (node.kind === "binary" && isConstant(node.right) && isConstant(node.left));
}

function checkLogQuery({ selector: { matchers }, stages, unwrap }: Tree.LogQuery): void {
  if (matchers.map(matchesAbsence).every(Boolean)) {
    const written = matchers.map(formatMatcher);
    refuse(`{${written.join(", ")}} needs a matcher that an empty value does not satisfy`);
  }
  stages.forEach(checkStage);
  unwrap?.filters.forEach(checkLabelFilter);
}

function checkLabelFilter(filter: Tree.LabelFilter): void {
  for (const comparison of comparisonsOf(filter)) if (comparison.kind === "text") compileMatcher(comparison);
}

function checkStage(stage: Tree.Stage): void {
  switch (stage.kind) {
    case "line filter":
      for (const { text, isAddress } of stage.alternatives) {
        if (stage.operator.endsWith("~") && !isAddress) new Pattern(text);
      }
      return;
    case "label filter":
      return checkLabelFilter(stage.filter);
    case "regexp":
    case "pattern":
      return checkCaptures(stage.kind, stage.argument);
    case "line_format":
    case "label_format":
      return templatesOf(stage).forEach(checkTemplate);
    case "drop":
    case "keep":
      for (const label of stage.labels) if (typeof label !== "string") compileMatcher(label);
  }
}

function checkCaptures(parser: "regexp" | "pattern", source: string): void {
  const written = `${parser} ${JSON.stringify(source)}`;
  const captures =
    parser === "regexp"
      ? new Pattern(source).namedGroups.map(([name]) => name)
      : (source.match(/<[a-zA-Z_]\w*>/g) ?? []);
  if (captures.every((name) => name === "<_>")) refuse(`${written} has no named capture`);
  const repeated = captures.find((name, at) => name !== "<_>" && captures.indexOf(name) < at);
  if (repeated) refuse(`${written} captures ${repeated} twice`);
  if (parser === "pattern" && /<[a-zA-Z_]\w*><[a-zA-Z_]\w*>/.test(source)) {
    refuse("a pattern needs text between its captures");
  }
}

function checkTemplate(template: string): void {
  const problem = templateProblem(template);
  if (problem) refuse(`the template ${JSON.stringify(template)}: ${problem}`);
}
