// Binary operators.
import type { Labels } from "../../../lib/labels/labels.js";
import type { BinaryOperation } from "../tree.js";
import { QueryError } from "./errors.js";
import { groupLabels, seriesKey, valueOf, withoutEmpty, type Sample } from "./series.js";

/** A number, or a vector. */
export type Value = number | Sample[];

export const comparisons: Record<string, (a: number, b: number) => boolean> = {
  "==": (a, b) => a === b,
  "!=": (a, b) => a !== b,
  ">": (a, b) => a > b,
  ">=": (a, b) => a >= b,
  "<": (a, b) => a < b,
  "<=": (a, b) => a <= b,
};

const arithmetic: Record<string, (a: number, b: number) => number> = {
  "+": (a, b) => a + b,
  "-": (a, b) => a - b,
  "*": (a, b) => a * b,
  // Prometheus would give an infinity.
  "/": (a, b) => (b === 0 ? NaN : a / b),
  "%": (a, b) => a % b,
  // Go gives 1 for these bases where JavaScript gives NaN.
  "^": (a, b) => (a === 1 || (a === -1 && Math.abs(b) === Infinity) ? 1 : a ** b),
};

export function operate(node: BinaryOperation, left: Value, right: Value): Value {
  const { operator } = node;
  const calculate = arithmetic[operator] ?? ((a, b) => Number(comparisons[operator]!(a, b)));
  /** A comparison without `bool` passes `own` on, or nothing. */
  const apply = (labels: Labels, a: number, b: number, own: number): Sample[] => {
    if (node.bool || !comparisons[operator]) return [{ labels, value: calculate(a, b) }];
    return calculate(a, b) ? [{ labels, value: own }] : [];
  };

  if (typeof left === "number") {
    if (typeof right === "number") return calculate(left, right);
    return right.flatMap(({ labels, value }) => apply(labels, left, value, value));
  }
  if (typeof right === "number") return left.flatMap(({ labels, value }) => apply(labels, value, right, value));
  if (["and", "or", "unless"].includes(operator)) return combineSets(node, left, right);
  return pairsOf(node, left, right).flatMap(({ labels, a, b }) => apply(labels, a, b, a));
}

function matchKey({ matching }: BinaryOperation, { labels }: Sample): string {
  return seriesKey(withoutEmpty(groupLabels(labels, matching)));
}

function combineSets(node: BinaryOperation, left: Sample[], right: Sample[]): Sample[] {
  const select = (samples: Sample[], others: Sample[], isMatched: boolean): Sample[] => {
    const keys = new Set(others.map((sample) => matchKey(node, sample)));
    return samples.filter((sample) => keys.has(matchKey(node, sample)) === isMatched);
  };
  return node.operator === "or"
    ? [...left, ...select(right, left, false)]
    : select(left, right, node.operator === "and");
}

/** Returns the labels of each result, with the values of its left and right side. */
function pairsOf(node: BinaryOperation, left: Sample[], right: Sample[]): { labels: Labels; a: number; b: number }[] {
  const { group, matching, operator } = node;
  const isSwapped = group?.side === "right";
  const many = isSwapped ? right : left;
  const single = isSwapped ? left : right;
  const partners = new Map(single.map((sample) => [matchKey(node, sample), sample]));
  if (partners.size < single.length) {
    throw new QueryError(`several series on the ${isSwapped ? "left" : "right"} of ${operator} match the same labels`);
  }

  const seen = new Set<string>();
  return many.flatMap((sample) => {
    const key = matchKey(node, sample);
    const partner = partners.get(key);
    if (!partner) return [];
    const taken = Object.fromEntries(group?.labels.map((name) => [name, valueOf(partner.labels, name)]) ?? []);
    const labels = withoutEmpty(group ? { ...sample.labels, ...taken } : groupLabels(sample.labels, matching));
    const identity = key + seriesKey(labels);
    if (seen.has(identity)) {
      const advice = group ? "give results with the same labels" : "match one series; add group_left or group_right";
      throw new QueryError(`several series on one side of ${operator} ${advice}`);
    }
    seen.add(identity);
    return isSwapped ? { labels, a: partner.value, b: sample.value } : { labels, a: sample.value, b: partner.value };
  });
}
