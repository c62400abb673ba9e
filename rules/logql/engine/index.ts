// Evaluates metric queries over lines in memory, as the ruler of Loki 3.6 does.
import { groupBy } from "../../../lib/base/group.js";
import { compareText } from "../../../lib/base/text.js";
import { Pattern } from "../../../lib/labels/pattern.js";
import { checkLogql } from "../check.js";
import type { Grouping, LabelReplace, MetricQuery, VectorAggregation } from "../tree.js";
import { QueryError, Unsupported } from "./errors.js";
import { operate, type Value } from "./operators.js";
import { compileRange } from "./ranges.js";
import { groupLabels, seriesKey, valueOf, withoutEmpty, type Sample, type Stream } from "./series.js";
import { statistics } from "./statistics.js";

const ONE_GROUP: Grouping = { without: false, labels: [] };

/**
 * Runs the lines through the query's pipelines once, and returns a function that gives its result at a time in Unix
 * milliseconds. Either step throws a UserError if Loki would fail, or if the query needs what is not supported.
 */
export function compileQuery(expr: string, streams: readonly Stream[]): (time: number) => Sample[] {
  const root = checkLogql(expr);
  if (root.kind === "logs") throw new QueryError("this gives log lines, not numbers; count them with count_over_time");
  if (root.kind === "variants") throw new Unsupported("variants is not supported");
  const evaluate = compile(root, streams);
  return (time) => {
    const value = evaluate(time);
    return typeof value === "number" ? [{ labels: {}, value }] : value;
  };
}

function compile(node: MetricQuery, streams: readonly Stream[]): (time: number) => Value {
  switch (node.kind) {
    case "number":
      return () => node.value;
    case "vector":
      // The ruler prints the number with six decimals, and reads it again.
      return () => [{ labels: {}, value: Number(node.value.toFixed(6)) }];
    case "range":
      return compileRange(node, streams);
    case "binary": {
      const left = compile(node.left, streams);
      const right = compile(node.right, streams);
      return (time) => operate(node, left(time), right(time));
    }
    case "label_replace": {
      const operand = compile(node.operand, streams);
      const pattern = new Pattern(`^(?:${node.pattern})$`);
      return (time) => asVector(operand(time), node.kind).map((sample) => replaceLabel(node, pattern, sample));
    }
    case "aggregation": {
      if (node.name === "approx_topk") throw new Unsupported("approx_topk is not supported");
      const operand =
        node.name === "sum" && node.operand.kind === "range"
          ? compileRange(node.operand, streams, node.grouping ?? ONE_GROUP)
          : compile(node.operand, streams);
      return (time) => aggregate(node, asVector(operand(time), node.name));
    }
  }
}

function asVector(value: Value, user: string): Sample[] {
  if (typeof value === "number") throw new QueryError(`${user} takes no number; write vector(${value})`);
  return value;
}

function replaceLabel({ source, target, replacement }: LabelReplace, pattern: Pattern, sample: Sample): Sample {
  const groups = pattern.match(valueOf(sample.labels, source));
  if (!groups) return sample;
  return { ...sample, labels: withoutEmpty({ ...sample.labels, [target]: pattern.expand(replacement, groups) }) };
}

function aggregate({ name, grouping = ONE_GROUP, parameter }: VectorAggregation, samples: Sample[]): Sample[] {
  const groups = [...groupBy(samples, ({ labels }) => seriesKey(groupLabels(labels, grouping))).values()];
  const statistic = statistics[name];
  if (statistic) {
    return groups.map((group) => {
      const labels = groupLabels(group[0]!.labels, grouping);
      return {
        labels: grouping.without ? withoutEmpty(labels) : labels,
        value: statistic(group.map(({ value }) => value)),
      };
    });
  }
  // NaN comes last. Loki breaks a tie by chance, and we by the labels.
  const sign = name === "topk" || name === "sort_desc" ? -1 : 1;
  const order = (a: Sample, b: Sample): number =>
    Number(Number.isNaN(a.value)) - Number(Number.isNaN(b.value)) ||
    sign * (a.value - b.value) ||
    compareText(seriesKey(a.labels), seriesKey(b.labels));
  return groups.flatMap((group) => group.sort(order).slice(0, Number(parameter ?? Infinity)));
}
