// What Prometheus checks once an expression has parsed.
import type { SyntaxNode } from "@lezer/common";
import { parseDuration } from "../../lib/base/duration.js";
import { Pattern } from "../../lib/labels/pattern.js";
import { matchersOf } from "./matchers.js";
import { matchesAbsence } from "./selectors.js";
import { aggregations, functions, type ValueType } from "./promql-functions.js";
import { refuse } from "./lexemes.js";
import { childrenOf, type Query } from "./query.js";

const comparisons = ["Eql", "Neq", "Gte", "Gtr", "Lte", "Lss"];
const setOperators = ["And", "Or", "Unless"];
const modifierNames: Record<string, string> = {
  OffsetExpr: "offset",
  StepInvariantExpr: "@",
  AnchoredExpr: "anchored",
  SmoothedExpr: "smoothed",
};

/** Returns the type of the expression's value. Throws a UserError if Prometheus would reject it. */
export function checkPromql(query: Query): ValueType {
  return typeOf(query, query.root.firstChild!);
}

function typeOf(query: Query, node: SyntaxNode): ValueType {
  switch (node.name) {
    case "NumberDurationLiteral":
      return "scalar";
    case "StringLiteral":
      return "string";
    case "ParenExpr":
      return typeOf(query, node.firstChild!);
    case "UnaryExpr":
      return operandType(query, node.lastChild!, query.textOf(node.firstChild!));
    case "VectorSelector":
      checkSelector(query, node);
      return "instant vector";
    case "MatrixSelector":
    case "SubqueryExpr":
      return rangeType(query, node);
    case "FunctionCall":
    case "AggregateExpr":
      return callType(query, node);
    case "BinaryExpr":
      return binaryType(query, node);
    default:
      return modifiedType(query, node);
  }
}

function operandType(query: Query, node: SyntaxNode, operator: string): ValueType {
  const type = typeOf(query, node);
  if (type !== "scalar" && type !== "instant vector")
    refuse(`${operator} takes scalars and instant vectors, not a ${type}`);
  return type;
}

function checkSelector(query: Query, selector: SyntaxNode): void {
  const matchers = matchersOf(query, selector);
  const selectsEverything = matchers.map(matchesAbsence).every(Boolean);
  if (selector.getChild("Identifier")) {
    if (matchers.some(({ name }) => name === "__name__")) refuse(`${query.textOf(selector)} names its metric twice`);
  } else if (selectsEverything && !isInfoFilter(query, selector)) {
    refuse(`${query.textOf(selector)} needs a metric name, or a matcher that an empty value does not satisfy`);
  }
}

/** The second argument of `info` picks labels, not series, so it may match anything. */
function isInfoFilter(query: Query, { parent, prevSibling }: SyntaxNode): boolean {
  return parent?.name === "FunctionCallBody" && !!prevSibling && query.textOf(parent.prevSibling!) === "info";
}

/**
 * Returns the operand that a chain of modifiers such as `offset` and `@` applies to. The grammar attaches them to a
 * whole binary or unary expression instead.
 */
function subjectOf(node: SyntaxNode): { subject: SyntaxNode; modifiers: string[] } {
  const modifiers: string[] = [];
  let subject = node;
  for (;;) {
    if (subject.name === "BinaryExpr" || subject.name === "UnaryExpr") subject = subject.lastChild!;
    else if (subject.name in modifierNames) {
      modifiers.push(modifierNames[subject.name]!);
      subject = subject.firstChild!;
    } else return { subject, modifiers };
  }
}

function modifiedType(query: Query, node: SyntaxNode): ValueType {
  const { subject, modifiers } = subjectOf(node);
  const [modifier] = modifiers;
  const allowed = [
    "VectorSelector",
    "MatrixSelector",
    ...(modifier === "offset" || modifier === "@" ? ["SubqueryExpr"] : []),
  ];
  if (!allowed.includes(subject.name)) refuse(`${modifier} must follow a selector or a subquery`);
  if (new Set(modifiers).size < modifiers.length) refuse("a modifier is given twice");
  if (modifiers.includes("anchored") && modifiers.includes("smoothed"))
    refuse("anchored and smoothed exclude each other");
  if (modifier === "@" && /^[-+]?\s*(inf|nan)$/i.test(query.textOf(node.lastChild!))) refuse("@ needs a finite time");
  return typeOf(query, node.firstChild!);
}

function rangeType(query: Query, node: SyntaxNode): ValueType {
  const inner = node.firstChild!;
  for (const duration of node.getChildren("DurationExpr")) {
    const text = query.textOf(duration).replace(/\s/g, "");
    if (/[/%]0+[a-z]*\)*$/.test(text)) refuse(`the range ${text} divides by zero`);
    if ((parseDuration(text) ?? Number(text)) <= 0) refuse(`the range ${text} must be above zero`);
  }
  const type = typeOf(query, inner);
  if (inner.name === "UnaryExpr" || inner.name === "BinaryExpr") refuse("an operator takes no range vector");
  if (node.name === "SubqueryExpr") {
    if (type !== "instant vector") refuse(`a subquery takes an instant vector, not a ${type}`);
  } else {
    const { subject, modifiers } = subjectOf(inner);
    // Prometheus lets `@ start()` and `offset step()` come first, and no other.
    const modifiedTooEarly =
      (modifiers.includes("offset") || modifiers.includes("@")) && !/\(\s*\)$/.test(query.textOf(inner));
    if (modifiedTooEarly) refuse("a range must come before offset and @");
    if (subject.name !== "VectorSelector") refuse("a range must follow a selector; for a subquery write [range:step]");
  }
  return "range vector";
}

function callType(query: Query, node: SyntaxNode): ValueType {
  const name = query.textOf(node.firstChild!);
  const signature = node.name === "AggregateExpr" ? aggregations.get(name.toLowerCase()) : functions.get(name);
  if (!signature) refuse(`unknown function ${name}`);
  const { required, further, returns = "instant vector" } = signature;
  const [furtherType, furtherCount = 0] = further ?? [];

  const args = childrenOf(node.getChild("FunctionCallBody")!);
  if (args.length < required.length || args.length > required.length + furtherCount) {
    const most =
      furtherCount === Infinity ? " or more" : furtherCount > 0 ? ` to ${required.length + furtherCount}` : "";
    refuse(`${name} takes ${required.length}${most} argument(s), not ${args.length}`);
  }
  for (const [index, arg] of args.entries()) {
    const expected = required[index] ?? furtherType;
    const type = typeOf(query, arg);
    if (type !== expected)
      refuse(`${name} expects a ${expected} as argument ${index + 1}, not a ${type}`.replaceAll("a inst", "an inst"));
  }
  if (name === "label_replace" && args[4]!.name === "StringLiteral") new Pattern(query.valueOf(args[4]!));
  if (name === "info" && args[1] && args[1].firstChild?.name !== "LabelMatchers")
    refuse("info expects only label matchers as argument 2");
  return returns;
}

function binaryType(query: Query, node: SyntaxNode): ValueType {
  const operatorNode = node.firstChild!.nextSibling!;
  const operator = query.textOf(operatorNode);
  const types = [node.firstChild!, node.lastChild!].map((operand) => operandType(query, operand, operator));
  const isComparison = comparisons.includes(operatorNode.name);
  const isSet = setOperators.includes(operatorNode.name);
  const hasScalar = types.includes("scalar");
  const hasVector = types.includes("instant vector");

  if (node.getChild("BoolModifier") && !isComparison) refuse("bool goes only with a comparison");
  if (isComparison && !hasVector && !node.getChild("BoolModifier")) refuse("a comparison of two scalars needs bool");
  if (isSet && hasScalar) refuse(`${operator} takes instant vectors, not a scalar`);
  if (node.getChild("FillModifier") && (hasScalar || isSet)) refuse(`fill does not go with this ${operator}`);

  const matching = node.getChild("MatchingModifierClause");
  if (matching) {
    const labelLists = matching
      .getChildren("GroupingLabels")
      .map((list) => childrenOf(list).map((label) => query.valueOf(label)));
    const [matched = [], included = []] = labelLists;
    if (hasScalar && matched.length > 0) refuse("on and ignoring go only between instant vectors");
    if (isSet && childrenOf(matching).length > 2) refuse(`${operator} takes no group_left or group_right`);
    const inBoth = matching.getChild("On") && matched.find((label) => included.includes(label));
    if (inBoth) refuse(`the label ${inBoth} is in both the on and the group list`);
  }
  return hasVector ? "instant vector" : "scalar";
}
