// Runs a LogQL test file in process.
import { formatDuration } from "../../lib/base/duration.js";
import { UserError } from "../../lib/base/errors.js";
import { goDecimal } from "../../lib/base/go-text.js";
import { groupBy } from "../../lib/base/group.js";
import { compareText } from "../../lib/base/text.js";
import { formatLabels, type Labels } from "../../lib/labels/labels.js";
import { compileQuery } from "../logql/engine/index.js";
import { seriesKey, withoutEmpty, type Sample, type Stream } from "../logql/engine/series.js";
import { fillPlaceholder } from "../placeholder.js";
import type { RuleGroup } from "../types.js";
import { firingAlerts } from "./alert-state.js";
import { readLogqlTests, type Alert, type LogqlTest } from "./logql-file.js";
import { withoutTopology } from "./series-notation.js";
import type { RuleTestFailure, RuleTestResult, TestFile } from "./test-file.js";

/** Sums of floats depend on their order, which Loki leaves to chance. */
const TOLERANCE = 1e-9;

type Difference = Required<Pick<RuleTestFailure, "expected" | "got">>;

export function runLogqlTests(source: TestFile, groups: readonly RuleGroup[], topology: Labels): RuleTestResult {
  const { interval, tests } = readLogqlTests(source);
  const result: RuleTestResult = { checks: 0, failures: [] };
  for (const written of tests) {
    const test = { ...written, streams: asStored(written.streams, topology) };
    const checks = [
      ...test.alertChecks.map((check) => ({
        ...check,
        subject: check.alertname,
        run: () => checkAlerts(check, test, { groups, interval, topology }),
      })),
      ...test.queryChecks.map((check) => ({
        ...check,
        subject: check.expr.trim(),
        run: () => checkQuery(check, test, topology),
      })),
    ];
    for (const { path, subject, time, run } of checks) {
      result.checks++;
      const place = { ...source.locate(path), ...(test.name && { test: test.name }) };
      const cause = `${subject} at ${formatDuration(time)}`;
      try {
        const difference = run();
        if (difference) result.failures.push({ ...place, cause, ...difference });
      } catch (error) {
        if (!(error instanceof UserError)) throw error;
        result.failures.push({ ...place, cause: `${cause}: ${error.message}` });
      }
    }
  }
  return result;
}

/** Loki keeps one of two entries that are alike in stream, time, line and metadata. */
function asStored(streams: readonly Stream[], topology: Labels): Stream[] {
  const labelled = streams.map(({ labels, entries }) => ({
    labels: withoutEmpty({ ...topology, ...labels }),
    entries,
  }));
  return [...groupBy(labelled, ({ labels }) => seriesKey(labels)).values()].map((parts) => {
    const entries = parts.flatMap((part) => part.entries);
    const distinct = new Map(entries.map((entry) => [JSON.stringify(entry), entry]));
    return { labels: parts[0]!.labels, entries: [...distinct.values()] };
  });
}

function checkAlerts(
  { alertname, time, expected }: LogqlTest["alertChecks"][number],
  test: LogqlTest,
  { groups, interval, topology }: { groups: readonly RuleGroup[]; interval: number; topology: Labels },
): Difference | undefined {
  const rules = groups.flatMap((group) =>
    group.rules.filter(({ alert }) => alert === alertname).map((rule) => ({ rule, group })),
  );
  // Otherwise a misspelt name would pass every check that expects no alert.
  if (rules.length === 0) throw new UserError("no rule in rule_files has this name");
  const describe = ({ labels, annotations }: Alert): string =>
    `${formatLabels(labels)} ${formatLabels(annotations)}`.replace(/ \{\}$/, "");
  const firing = rules.flatMap(({ rule, group }) => firingAlerts(rule, group, test, interval, time));
  const wanted = expected
    .map((alert) => describe({ ...alert, labels: { ...topology, ...alert.labels, alertname } }))
    .sort();
  const got = firing.map(describe).sort();
  return wanted.join("\n") === got.join("\n") ? undefined : { expected: wanted, got };
}

function checkQuery(
  { expr, time, expected }: LogqlTest["queryChecks"][number],
  { streams }: LogqlTest,
  topology: Labels,
): Difference | undefined {
  const inOrder = (samples: Sample[]): { series: string; value: number }[] =>
    samples
      .map(({ labels, value }) => ({ series: formatLabels(withoutTopology(labels, topology)), value }))
      .sort((a, b) => compareText(a.series, b.series) || a.value - b.value);
  const wanted = inOrder(expected);
  const got = inOrder(compileQuery(fillPlaceholder(expr, "logql"), streams)(time));
  const agrees =
    wanted.length === got.length &&
    wanted.every(({ series, value }, at) => series === got[at]!.series && isClose(value, got[at]!.value));
  const describe = ({ series, value }: (typeof got)[number]): string => `${series} ${goDecimal(value)}`;
  return agrees ? undefined : { expected: wanted.map(describe), got: got.map(describe) };
}

function isClose(a: number, b: number): boolean {
  return a === b || Object.is(a, b) || Math.abs(a - b) <= TOLERANCE * Math.min(Math.abs(a), Math.abs(b));
}
