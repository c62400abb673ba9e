// The shape of a LogQL test file.
import { parseDuration } from "../../lib/base/duration.js";
import { messageOf, UserError } from "../../lib/base/errors.js";
import { isRecord } from "../../lib/base/json.js";
import { readTextFile } from "../../lib/base/text.js";
import { isPlainLabelName, type Labels } from "../../lib/labels/labels.js";
import type { Path } from "../fields.js";
import type { Entry, Sample, Stream } from "../logql/engine/series.js";
import { parseGoFloat } from "../logql/numbers.js";
import { parseSeries } from "./series-notation.js";
import { besideFile, TestFileError, type TestFile } from "./test-file.js";

/** More lines than this in one item are taken for a slip of the hand. */
const MAX_COUNT = 1_000_000;

export interface Alert {
  labels: Labels;
  annotations: Labels;
}

export interface LogqlTest {
  path: Path;
  name?: string;
  streams: Stream[];
  externalLabels: Labels;
  externalUrl: string;
  alertChecks: { path: Path; time: number; alertname: string; expected: Alert[] }[];
  queryChecks: { path: Path; time: number; expr: string; expected: Sample[] }[];
}

/** A mapping of a test file. Each reader throws a TestFileError for a value of the wrong kind. */
class Fields {
  readonly #values: Record<string, unknown>;

  constructor(
    value: unknown,
    readonly path: Path,
    keys: readonly string[],
  ) {
    if (!isRecord(value)) throw new TestFileError(path, `expected a mapping with the keys ${keys.join(", ")}`);
    this.#values = value;
    const unknown = Object.keys(value).find((key) => !keys.includes(key));
    if (unknown !== undefined) this.fail(unknown, `is not one of ${keys.join(", ")}`);
  }

  fail(key: string, cause: string): never {
    throw new TestFileError([...this.path, key], `"${key}" ${cause}`);
  }

  has(key: string): boolean {
    return (this.#values[key] ?? null) !== null;
  }

  text(key: string, fallback?: string): string {
    const value = this.#values[key] ?? fallback ?? this.fail(key, "is missing");
    return typeof value === "string" || typeof value === "boolean"
      ? `${value}`
      : this.fail(key, "must be text, in quotes");
  }

  /** YAML reads `yes` and `off` as booleans, whose spelling is lost. A rule's labels share that fate, but input must not. */
  verbatim(key: string, fallback?: string): string {
    if (typeof this.#values[key] === "boolean") this.fail(key, "must be text, in quotes");
    return this.text(key, fallback);
  }

  millis(key: string, fallback?: string): number {
    const millis = parseDuration(this.text(key, fallback)) ?? -1;
    return millis >= 0 ? millis : this.fail(key, "must be a duration such as 5m");
  }

  number(key: string, fallback?: string): number {
    return parseGoFloat(this.text(key, fallback).replace(/\.(?=inf|nan)/i, "")) ?? this.fail(key, "must be a number");
  }

  mapping(key: string, reader: "text" | "verbatim" = "text"): Labels {
    const value = this.#values[key] ?? {};
    if (!isRecord(value)) this.fail(key, "must map names to text");
    const fields = new Fields(value, [...this.path, key], Object.keys(value));
    return Object.fromEntries(Object.keys(value).map((name) => [name, fields[reader](name, "")]));
  }

  /** Labels in braces. Without quotes, YAML reads `{}` and `{job: shop}` as mappings, which will do as well. */
  labels(key: string): Labels {
    const labels = isRecord(this.#values[key])
      ? this.mapping(key)
      : this.reading(key, () => parseSeries(this.text(key, "")));
    return Object.keys(labels).every(isPlainLabelName)
      ? labels
      : this.fail(key, `must be in quotes, as in '{job="shop"}'`);
  }

  list(key: string, keys: readonly string[]): Fields[] {
    const value = this.#values[key] ?? [];
    if (!Array.isArray(value)) this.fail(key, "must be a list");
    return value.map((item, at) => new Fields(item, [...this.path, key, at], keys));
  }

  /** Places an error of `read` at a key. */
  reading<T>(key: string, read: () => T): T {
    try {
      return read();
    } catch (error) {
      throw error instanceof UserError ? new TestFileError([...this.path, key], messageOf(error)) : error;
    }
  }
}

const TEST_KEYS = [
  "name",
  "interval",
  "input_streams",
  "alert_rule_test",
  "logql_expr_test",
  "external_labels",
  "external_url",
];

export function readLogqlTests({ file, content }: TestFile): { interval: number; tests: LogqlTest[] } {
  const top = new Fields(content, [], ["rule_files", "evaluation_interval", "tests"]);
  const interval = top.millis("evaluation_interval", "1m") || top.fail("evaluation_interval", "must be above zero");
  const tests = top.list("tests", TEST_KEYS).map((test) => ({
    path: test.path,
    name: test.has("name") ? test.text("name") : undefined,
    streams: test
      .list("input_streams", ["labels", "lines"])
      .map((stream) => readStream(stream, file, test.millis("interval", "1s"))),
    externalLabels: test.mapping("external_labels"),
    externalUrl: test.text("external_url", ""),
    alertChecks: test.list("alert_rule_test", ["eval_time", "alertname", "exp_alerts"]).map((check) => ({
      path: check.path,
      time: check.millis("eval_time"),
      alertname: check.text("alertname"),
      expected: check.list("exp_alerts", ["exp_labels", "exp_annotations"]).map((alert) => ({
        labels: alert.mapping("exp_labels"),
        annotations: alert.mapping("exp_annotations"),
      })),
    })),
    queryChecks: test.list("logql_expr_test", ["expr", "eval_time", "exp_samples"]).map((check) => ({
      path: check.path,
      time: check.millis("eval_time"),
      expr: check.text("expr"),
      expected: check
        .list("exp_samples", ["labels", "value"])
        .map((sample) => ({ labels: sample.labels("labels"), value: sample.number("value") })),
    })),
  }));
  return { interval, tests };
}

function readStream(stream: Fields, file: string, interval: number): Stream {
  const labels = stream.labels("labels");
  const items = stream.list("lines", ["at", "every", "count", "line", "file", "structured_metadata"]);
  return { labels, entries: items.flatMap((item) => readEntries(item, file, interval)) };
}

function readEntries(item: Fields, testFile: string, interval: number): Entry[] {
  if (item.has("line") === item.has("file")) throw new TestFileError(item.path, 'expected one of "line" and "file"');
  const lines = item.has("line")
    ? [item.verbatim("line")]
    : item.reading("file", () => linesOf(readTextFile(besideFile(testFile, item.text("file")))));
  const count = item.number("count", "1");
  if (!Number.isInteger(count) || count < 0 || count * lines.length > MAX_COUNT) {
    item.fail("count", `must be a whole number, and give at most ${MAX_COUNT} lines`);
  }
  const start = item.millis("at", "0s");
  const every = item.has("every") ? item.millis("every") : interval;
  const metadata = item.mapping("structured_metadata", "verbatim");
  const badName = Object.keys(metadata).find((name) => !isPlainLabelName(name));
  if (badName !== undefined)
    item.fail("structured_metadata", `has the name ${badName}; Loki stores it with _ for punctuation`);
  return Array.from({ length: count * lines.length }, (_, at) => ({
    time: start + at * every,
    line: lines[at % lines.length]!,
    metadata,
  }));
}

function linesOf(text: string): string[] {
  return text === "" ? [] : text.replace(/\n$/, "").split("\n");
}
