// From the lines of a log query to the points that a range aggregation works on.
import { withoutColours } from "../../../lib/logs/colours.js";
import type { Labels } from "../../../lib/labels/labels.js";
import { compileMatcher } from "../../query/selectors.js";
import { conversions, parseGoFloat } from "../numbers.js";
import { comparisonsOf, type Grouping, type LabelFilter, type LogQuery, type Stage } from "../tree.js";
import { Demand } from "./demand.js";
import { labelFilter, lineFilter } from "./filters.js";
import { dropLabels, keepLabels, labelFormatter, lineFormatter } from "./formatters.js";
import { ERROR, Line, PRESERVE_ERROR, type Step } from "./line.js";
import * as parsers from "./parsers.js";
import { groupLabels, valueOf, type Stream } from "./series.js";

export interface Point {
  time: number;
  value: number;
  labels: Labels;
  /** The line and its `__error__`, if that fails the query. */
  failure?: { line: string; error: string };
  /** Whether the labels lack an `__error_details__` that they have in Loki. */
  lacksErrorDetails: boolean;
}

export interface Sampling {
  /** The labels that the result keeps. */
  grouping?: Grouping;
  countsBytes: boolean;
}

/** Returns a point for each line that the query keeps, in the order of time. */
export function pointsOf(query: LogQuery, sampling: Sampling, streams: readonly Stream[]): Point[] {
  const matchers = query.selector.matchers.map((matcher) => ({ name: matcher.name, test: compileMatcher(matcher) }));
  const stages = asLokiRuns(query.stages, sampling.countsBytes);
  const demand = demandOf(stages, query, sampling.grouping);
  const steps = stages.map((stage) => stepOf(stage, demand));
  const measure = measurer(query, sampling.countsBytes);

  const points: Point[] = [];
  for (const { labels, entries } of streams) {
    if (!matchers.every(({ name, test }) => test(valueOf(labels, name)))) continue;
    for (const entry of entries) {
      const line = new Line(labels, entry);
      const value = steps.every((step) => step(line)) ? measure(line) : undefined;
      if (value === undefined) continue;
      const fails = line.error !== "" && !line.labels.has(PRESERVE_ERROR);
      points.push({
        time: entry.time,
        value,
        labels: labelsOf(line, sampling.grouping, query.unwrap?.label),
        failure: fails ? { line: entry.line, error: line.error } : undefined,
        lacksErrorDetails: line.hasErrorDetails && (line.error !== "" || !(sampling.grouping ?? query.unwrap)),
      });
    }
  }
  return points.sort((a, b) => a.time - b.time);
}

const READS_THE_LINE = ["line filter", "json", "logfmt", "regexp", "pattern", "unpack"];
const STOPS_LINE_FILTERS = ["line filter", "label filter", "line_format", "unpack"];

/** Loki leaves out a `line_format` whose result nothing reads, and runs line filters early: even before `decolorize`. */
function asLokiRuns(stages: readonly Stage[], countsBytes: boolean): Stage[] {
  const ordered: Stage[] = [];
  for (const [at, stage] of stages.entries()) {
    const isRead = countsBytes || stages.slice(at).some(({ kind }) => READS_THE_LINE.includes(kind));
    if (stage.kind === "line filter") {
      ordered.splice(ordered.findLastIndex(({ kind }) => STOPS_LINE_FILTERS.includes(kind)) + 1, 0, stage);
    } else if (stage.kind !== "line_format" || isRead) ordered.push(stage);
  }
  return ordered;
}

function demandOf(stages: readonly Stage[], { unwrap }: LogQuery, grouping: Grouping | undefined): Demand {
  const filters = stages.flatMap((stage) => (stage.kind === "label filter" ? stage.filter : []));
  const read = [
    ...[...filters, ...(unwrap?.filters ?? [])]
      .flatMap(comparisonsOf)
      .filter(canFail)
      .map(({ name }) => name),
    ...stages.flatMap((stage) => (stage.kind === "line_format" ? lineFormatter(stage.argument).reads : [])),
    ...stages.flatMap((stage) => (stage.kind === "label_format" ? labelFormatter(stage.formats).reads : [])),
    ...(unwrap ? [unwrap.label] : []),
  ];
  if (unwrap?.filters.length === 1) filters.push(...unwrap.filters);
  const early = filters.flatMap((filter) =>
    "name" in filter && canFail(filter) ? { label: filter.name, keeps: labelFilter(filter) } : [],
  );
  return new Demand(grouping, read, early);
}

function canFail(filter: LabelFilter): boolean {
  return !(filter.kind === "text" && filter.operator === "=~" && ["", ".*"].includes(filter.value));
}

function stepOf(stage: Stage, demand: Demand): Step {
  switch (stage.kind) {
    case "line filter":
      return lineFilter(stage);
    case "label filter":
      return labelFilter(stage.filter);
    case "json":
      if (stage.extractions.length === 0) return parsers.jsonParser(demand);
      return parsers.jsonPathParser(stage.extractions, demand);
    case "logfmt":
      if (stage.extractions.length === 0) return parsers.logfmtParser(stage, demand);
      return parsers.logfmtKeyParser(stage.extractions, stage.strict, demand);
    case "regexp":
      return parsers.regexpParser(stage.argument, demand);
    case "pattern":
      return parsers.patternParser(stage.argument, demand);
    case "unpack":
      return parsers.unpackParser(demand);
    case "line_format":
      return lineFormatter(stage.argument).step;
    case "label_format":
      return labelFormatter(stage.formats).step;
    case "drop":
      return dropLabels(stage.labels);
    case "keep":
      return keepLabels(stage.labels);
    case "decolorize":
      return (line) => {
        line.text = withoutColours(line.text);
        return true;
      };
  }
}

/** Returns a function that gives a line's value, or undefined if it has none. */
function measurer({ unwrap }: LogQuery, countsBytes: boolean): (line: Line) => number | undefined {
  if (!unwrap) return countsBytes ? ({ text }) => Buffer.byteLength(text) : () => 1;
  const convert = unwrap.conversion ? conversions[unwrap.conversion]! : parseGoFloat;
  const filters = unwrap.filters.map(labelFilter);
  return (line) => {
    const text = line.labels.get(unwrap.label);
    if (!text) return undefined;
    const value = convert(text);
    if (value === undefined) line.fail("SampleExtractionErr");
    return filters.every((keeps) => keeps(line)) ? (value ?? 0) : undefined;
  };
}

/** A line with an error keeps all its labels. Otherwise the unwrapped label goes, unless `by` names it. */
function labelsOf(line: Line, grouping: Grouping | undefined, unwrapped: string | undefined): Labels {
  const labels = Object.fromEntries(line.labels);
  if (line.error) return { ...labels, [ERROR]: line.error };
  if (grouping && !grouping.without) {
    return groupLabels(labels, { without: false, labels: grouping.labels.filter((name) => !line.removed.has(name)) });
  }
  return groupLabels(labels, { without: true, labels: [...(grouping?.labels ?? []), unwrapped ?? ""] });
}
