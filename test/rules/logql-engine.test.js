// test/peers/logql.test.js holds the engine to real Loki. These cases run without it.
import { UserError } from "../../lib/base/errors.js";
import { formatLabels } from "../../lib/labels/labels.js";
import { compileQuery } from "../../rules/logql/engine/index.js";
import { generateQuery, generateStreams } from "../support/logql-generator.js";
import { lineFunctions } from "../../rules/logql/engine/template-functions.js";
import { lineVocabulary } from "../../rules/template.js";

const lines = [
  '{"level":"error","took":"1.5s","user":{"id":7},"ip":"10.0.0.7"}',
  '{"level":"terror","took":"500ms","job":"inner"}',
  "level=warn size=2KB n=4",
  "level=warn size=1KiB n=10",
];
const streams = [{ labels: { job: "a" }, entries: lines.map((line, at) => ({ time: (at + 1) * 10_000, line })) }];
const run = (expr) =>
  compileQuery(
    expr.replaceAll("LOGS", '{job="a"}'),
    streams,
  )(40_000)
    .map(({ labels, value }) => `${formatLabels(labels)} ${value}`)
    .sort()
    .join("; ");

test.each([
  ["a window leaves out its start and takes in its end", "count_over_time(LOGS[30s])", '{job="a"} 3'],
  ["offset", "count_over_time(LOGS[1m] offset 25s)", '{job="a"} 1'],
  ["or in a negative filter", 'sum(count_over_time(LOGS != "terror" or "KB" [1m]))', "{} 2"],
  ["a pattern filter", 'sum(count_over_time(LOGS |> "level=<_> n=4" [1m]))', "{} 1"],
  ["an address filter", 'sum(count_over_time(LOGS |= ip("10.0.0.0/24") [1m]))', "{} 1"],
  ["nested JSON", "sum by (user_id) (count_over_time(LOGS | json | user_id > 1 [1m]))", '{user_id="7"} 1'],
  [
    "a clash with the stream",
    'sum by (job_extracted) (count_over_time(LOGS |= "inner" | json [1m]))',
    '{job_extracted="inner"} 1',
  ],
  ["a parser that nothing needs", "sum(count_over_time(LOGS | json [1m]))", "{} 4"],
  [
    "errors that are asked for",
    "sum by (__error__) (count_over_time(LOGS | json [1m]))",
    '{__error__="JSONParserErr"} 2; {} 2',
  ],
  ["Loki's search for a padded text", 'sum(count_over_time(LOGS |= "{" | json | level=~"err.*" [1m]))', "{} 2"],
  ["durations", 'sum(sum_over_time(LOGS |= "{" | json | unwrap duration(took) [1m]))', "{} 2"],
  ["sizes", "max_over_time(LOGS | logfmt | unwrap bytes(size) [1m]) by (level)", '{level="warn"} 2000'],
  ["a quantile", "quantile_over_time(0.25, LOGS | logfmt | unwrap n [1m]) by ()", "{} 5.5"],
  [
    "a template",
    "sum by (x) (count_over_time(LOGS |= `n=10` | logfmt | label_format x=`{{ mulf .n 1e5 }}` [1m]))",
    '{x="1e+06"} 1',
  ],
  ["absence", 'absent_over_time({job="b", env=~"x"}[1m])', '{job="b"} 1'],
  ["division by zero", "vector(1) / 0", "{} NaN"],
  ["a comparison keeps the vector's value", "3 < sum(count_over_time(LOGS[1m]))", "{} 4"],
  [
    "matching",
    'sum by (level) (count_over_time(LOGS |= "warn" | logfmt [1m])) / on () group_left (job) count_over_time(LOGS[1m])',
    '{job="a", level="warn"} 0.5',
  ],
  ["label_replace", 'label_replace(rate(LOGS[40s]), "to", "<$1>", "job", "(.)")', '{job="a", to="<a>"} 0.1'],
])("%s", (_, expr, expected) => {
  expect(run(expr)).toBe(expected);
});

test.each([
  ["count_over_time(LOGS | json [1m])", /JSONParserErr for the line "level=warn/],
  ["sum(sum_over_time(LOGS | logfmt | unwrap level [1m]))", /SampleExtractionErr/],
  ["vector(1) + on () count_over_time(LOGS | logfmt [1m])", /several series on the right/],
  ["LOGS", /gives log lines/],
  ["variants(count_over_time(LOGS[1m])) of (LOGS[1m])", /variants is not supported/],
  ["count_over_time(LOGS | json | drop __error__ [1m])", /__error_details__ is not supported/],
  ["count_over_time(LOGS | label_format a=`{{ now }}` [1m])", /now is not supported/],
  ['count_over_time(LOGS |~ "warn.*(KB|MB)" [1m])', /overlook the \.\*/],
])("%s fails", (expr, message) => {
  expect(() => run(expr)).toThrow(message);
});

test("generated queries give a result or a plain error", () => {
  const generated = generateStreams(1);
  let answered = 0;
  for (let seed = 0; seed < 300; seed++) {
    const { expr, time } = generateQuery(seed);
    try {
      if (compileQuery(expr, generated)(time).length > 0) answered++;
    } catch (error) {
      expect([expr, error]).toEqual([expr, expect.any(UserError)]);
    }
  }
  expect(answered).toBeGreaterThan(50);
});

test("the warning about unknown functions knows the same ones as the engine", () => {
  const evaluated = [...Object.keys(lineFunctions), "and", "or", "__line__", "__timestamp__"];
  expect([...lineVocabulary.functions].sort()).toEqual(evaluated.sort());
});
