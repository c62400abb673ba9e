// The syntax tree of LogQL. Names of functions and keywords are in lower case, and durations in milliseconds.
import type { Matcher, Selector } from "../query/selectors.js";
import type { Quantity } from "./numbers.js";

export type LabelFilter =
  | { kind: "and" | "or"; left: LabelFilter; right: LabelFilter }
  | ({ kind: "text" | "address" } & Matcher)
  | ({ kind: "quantity"; name: string; operator: string } & Quantity);

export interface LineFilter {
  kind: "line filter";
  operator: string;
  /** What `or` joins. An address is the argument of `ip()`. */
  alternatives: { text: string; isAddress: boolean }[];
}

/** A label to extract, and the path or key that it comes from. */
export interface Extraction {
  name: string;
  source: string;
}

export type LabelFormat = { name: string; template: string } | { name: string; renames: string };

export type Stage =
  | LineFilter
  | { kind: "label filter"; filter: LabelFilter }
  | { kind: "json"; extractions: Extraction[] }
  | { kind: "logfmt"; extractions: Extraction[]; strict: boolean; keepEmpty: boolean }
  | { kind: "regexp" | "pattern" | "line_format"; argument: string }
  | { kind: "unpack" | "decolorize" }
  | { kind: "label_format"; formats: LabelFormat[] }
  | { kind: "drop" | "keep"; labels: (Matcher | string)[] };

export interface Unwrap {
  label: string;
  conversion?: string;
  filters: LabelFilter[];
}

export interface LogQuery {
  kind: "logs";
  selector: Selector;
  stages: Stage[];
  unwrap?: Unwrap;
}

export interface LogRange {
  query: LogQuery;
  range: number;
  offset: number;
}

export interface Grouping {
  without: boolean;
  labels: string[];
}

export interface RangeAggregation extends LogRange {
  kind: "range";
  name: string;
  /** As it is written. */
  parameter?: string;
  grouping?: Grouping;
}

export interface VectorAggregation {
  kind: "aggregation";
  name: string;
  /** As it is written. */
  parameter?: string;
  grouping?: Grouping;
  operand: MetricQuery;
}

export interface BinaryOperation {
  kind: "binary";
  operator: string;
  left: MetricQuery;
  right: MetricQuery;
  bool: boolean;
  /** `on` is a grouping by its labels, and `ignoring` one without them. */
  matching: Grouping;
  /** `group_left` or `group_right`: the side with many series, and the labels that it takes from the other. */
  group?: { side: "left" | "right"; labels: string[] };
}

export interface LabelReplace {
  kind: "label_replace";
  operand: MetricQuery;
  target: string;
  replacement: string;
  source: string;
  pattern: string;
}

export type MetricQuery =
  | RangeAggregation
  | VectorAggregation
  | BinaryOperation
  | LabelReplace
  | { kind: "number"; value: number }
  | { kind: "vector"; value: number };

export type Expression = MetricQuery | LogQuery | { kind: "variants"; variants: MetricQuery[]; of: LogRange };

function childrenOf(node: Expression): Expression[] {
  switch (node.kind) {
    case "range":
      return [node.query];
    case "aggregation":
    case "label_replace":
      return [node.operand];
    case "binary":
      return [node.left, node.right];
    case "variants":
      return [...node.variants, node.of.query];
    default:
      return [];
  }
}

/** Returns a node and all below it, in the order of the text. */
export function nodesOf(root: Expression): Expression[] {
  const nodes: Expression[] = [];
  const pending = [root];
  while (pending.length > 0) {
    const node = pending.pop()!;
    nodes.push(node);
    pending.push(...childrenOf(node).reverse());
  }
  return nodes;
}

export function logQueriesOf(root: Expression): LogQuery[] {
  return nodesOf(root).filter((node) => node.kind === "logs");
}

export function templatesOf(stage: Stage): string[] {
  if (stage.kind === "line_format") return [stage.argument];
  return stage.kind === "label_format" ? stage.formats.flatMap((it) => ("template" in it ? it.template : [])) : [];
}

/** Returns the comparisons that a filter joins with `and` and `or`. */
export function comparisonsOf(filter: LabelFilter): Extract<LabelFilter, { name: string }>[] {
  return "name" in filter ? [filter] : [...comparisonsOf(filter.left), ...comparisonsOf(filter.right)];
}
