// Runs a PromQL test file with promtool, on a copy in which the rules are as they would be sent.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { stringify } from "yaml";
import { parseDuration } from "../../lib/base/duration.js";
import { UserError } from "../../lib/base/errors.js";
import { isRecord } from "../../lib/base/json.js";
import { toYaml } from "../../lib/base/yaml.js";
import type { Labels } from "../../lib/labels/labels.js";
import { unquoteGo } from "../../lib/labels/quoting.js";
import { injectMatchers } from "../inject.js";
import { checkPromql } from "../query/promql-check.js";
import { promql } from "../query/promql.js";
import { Query } from "../query/query.js";
import { formatMatcher } from "../query/selectors.js";
import type { RuleGroup } from "../types.js";
import { parseSeries, withoutTopology } from "./series-notation.js";
import type { RuleTestFailure, RuleTestResult, TestFile } from "./test-file.js";

type Mapping = Record<string, unknown>;

const NO_PROMTOOL = `PromQL tests are run by promtool, which is not on PATH. It comes with Prometheus:
  sudo apt install prometheus    # or promtool, where that package exists
  brew install prometheus
or unpack it from https://prometheus.io/download/`;

export async function runPromqlTests(
  source: TestFile,
  ruleFiles: readonly RuleGroup[][],
  topology: Labels,
): Promise<RuleTestResult> {
  const originals = listAt(source.content, "tests");
  const tests = originals.map((test) => (Object.keys(topology).length > 0 ? withLabels(test, topology) : test));
  const checks = tests.flatMap((test) => [...listAt(test, "alert_rule_test"), ...listAt(test, "promql_expr_test")]);
  const dir = mkdtempSync(join(tmpdir(), "charmwire-rules-"));
  try {
    const names = ruleFiles.map((groups, at) => {
      writeFileSync(join(dir, `${at}.rules`), toYaml({ groups }));
      return `${at}.rules`;
    });
    const run = (some: unknown): Promise<string | undefined> =>
      promtool(dir, { ...source.content, rule_files: names, tests: some });

    const report = await run(tests.length > 0 ? tests : source.content.tests);
    if (report === undefined) return { checks: checks.length, failures: [] };
    // promtool does not say which test a failure belongs to, so each is run again by itself.
    const failures: RuleTestFailure[] = [];
    const isFaultOfTests = tests.length > 0 && (await run([])) === undefined;
    for (const [at, test] of isFaultOfTests ? tests.entries() : []) {
      const own = tests.length === 1 ? report : await run([test]);
      if (own !== undefined) failures.push(...failuresIn(own, source, at, test));
    }
    if (failures.length === 0) failures.push({ file: source.file, cause: tidy(report) });
    return { checks: checks.length, failures };
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}

/** Returns promtool's report if the tests fail. */
async function promtool(dir: string, content: Mapping): Promise<string | undefined> {
  const { execa } = await import("execa");
  writeFileSync(join(dir, "test.yaml"), stringify(withNumbers(content), { version: "1.1", lineWidth: 0 }));
  const result = await execa("promtool", ["test", "rules", "test.yaml"], { cwd: dir, reject: false });
  if (result.code === "ENOENT") throw new UserError(NO_PROMTOOL);
  return result.failed ? result.stderr || result.shortMessage : undefined;
}

/** Numbers are read as they are spelled, which suits every key but these. */
function withNumbers(value: unknown, key = ""): unknown {
  if (Array.isArray(value)) return value.map((item) => withNumbers(item));
  if (isRecord(value)) {
    const isText = /labels$|annotations$/.test(key);
    return isText
      ? value
      : Object.fromEntries(Object.entries(value).map(([name, item]) => [name, withNumbers(item, name)]));
  }
  if (typeof value !== "string" || !["value", "start_timestamp"].includes(key)) return value;
  const number = Number(value.replace(/\.inf$/i, "Infinity").replaceAll("_", ""));
  return Number.isNaN(number) && !/^\.nan$/i.test(value) ? value : number;
}

function listAt(mapping: Mapping, key: string): Mapping[] {
  const list = mapping[key];
  return Array.isArray(list) && list.every(isRecord) ? list : [];
}

function changeEach(mapping: Mapping, key: string, change: (item: Mapping) => Mapping): Mapping {
  const list = listAt(mapping, key);
  return list.length > 0 ? { [key]: list.map((item) => ({ ...item, ...change(item) })) } : {};
}

/** What is malformed is left as it is, for promtool to report. */
function withLabels(test: Mapping, topology: Labels): Mapping {
  return {
    ...test,
    ...changeEach(test, "input_series", ({ series }) => ({
      series: injectMatchers(String(series), "promql", topology),
    })),
    ...changeEach(test, "alert_rule_test", (check) =>
      changeEach(check, "exp_alerts", ({ exp_labels }) => ({ exp_labels: { ...topology, ...(exp_labels as Labels) } })),
    ),
    ...changeEach(test, "promql_expr_test", (check) => {
      try {
        return ignoringLabels(check, topology);
      } catch (error) {
        if (error instanceof UserError) return {};
        throw error;
      }
    }),
  };
}

/** Takes the topology off both the result and the expected samples. */
function ignoringLabels(check: Mapping, topology: Labels): Mapping {
  let expr = String(check.expr);
  if (checkPromql(new Query(expr, promql)) !== "instant vector") return {};
  for (const [name, value] of Object.entries(topology)) {
    expr = `label_replace(${expr}\n, "${name}", "", "${name}", ${JSON.stringify(`\\Q${value}\\E`)})`;
  }
  const samples = changeEach(check, "exp_samples", ({ labels }) => {
    const own = withoutTopology(parseSeries(typeof labels === "string" ? labels : ""), topology);
    return {
      labels: `{${Object.entries(own)
        .map(([name, value]) => formatMatcher({ name, operator: "=", value }))
        .join(", ")}}`,
    };
  });
  return { expr, ...samples };
}

function tidy(report: string): string {
  return report
    .replace(/^\s*FAILED:\s*$/m, "")
    .replace(/(?<=^\s*)line \d+: /gm, "")
    .replace(/\s+/g, " ")
    .trim();
}

const CHECK_START = /^ *(?=alertname: .*, time: |expr: ".*", time: )/m;
const CHECK_REPORT = /^(?:alertname: (.*)|expr: "(.*)"), time: ([^,]*),(?:\s*exp:([^]*?),?\s*\n\s*got:([^]*)|([^]*))/;

function failuresIn(report: string, { content, locate }: TestFile, at: number, sent: Mapping): RuleTestFailure[] {
  const original = listAt(content, "tests")[at]!;
  const test = typeof sent.name === "string" ? { test: sent.name } : {};
  const parts = report.replace(/^ *name: .*,\n/gm, "").split(CHECK_START);
  return parts.flatMap((part): RuleTestFailure | [] => {
    const [isCheck, alertname, quotedExpr, time = "", expected, got, other] = CHECK_REPORT.exec(part) ?? [];
    if (!isCheck) return tidy(part) ? { ...locate(["tests", at]), ...test, cause: tidy(part) } : [];
    const key = alertname === undefined ? "promql_expr_test" : "alert_rule_test";
    const index = listAt(sent, key).findIndex(
      (check) =>
        (alertname === undefined ? check.expr === unquoteGo(quotedExpr!) : check.alertname === alertname) &&
        parseDuration((check.eval_time as string | undefined) ?? "0") === parseDuration(time),
    );
    const subject = `${alertname ?? String(listAt(original, key)[index]?.expr).trim()} at ${time}`;
    const place = { ...locate(["tests", at, key, index]), ...test };
    if (other !== undefined) return { ...place, cause: `${subject}: ${tidy(other)}` };
    const items = alertname === undefined ? samplesIn : alertsIn;
    return { ...place, cause: subject, expected: items(expected!), got: items(got!) };
  });
}

function alertsIn(text: string): string[] {
  const alerts = [...text.matchAll(/Labels:(.*)\n\s*Annotations:(.*)/g)];
  return alerts.map(([, labels, annotations]) => (annotations === "{}" ? labels! : `${labels} ${annotations}`));
}

function samplesIn(text: string): string[] {
  const samples = text.trim() === "nil" ? [] : text.trim().split(/(?<=\d|Inf|NaN), (?=\{)/);
  return samples.map((sample) => sample.replace(/(?<= )-?\d(\.\d+)?E[-+]\d+$/, (number) => `${Number(number)}`));
}
