// Unit tests for rules.
import { isRecord } from "../../lib/base/json.js";
import { readDocuments } from "../documents.js";
import { isTestFile, ruleFilesAt } from "../files.js";
import { formatFinding, type QueryLanguage } from "../types.js";
import { runLogqlTests } from "./logql.js";
import { runPromqlTests } from "./promql.js";
import { loadRules, TestFileError } from "./test-file.js";
import type { RuleTestFailure, RuleTestOptions, RuleTestResult, TestFile } from "./test-file.js";

export type { RuleTestFailure, RuleTestOptions, RuleTestResult };

/**
 * Runs test files, and the test files in folders. PromQL files are promtool's, and this throws if it is not on PATH.
 * LogQL files run in process.
 */
export async function testRules(paths: readonly string[], options: RuleTestOptions = {}): Promise<RuleTestResult> {
  const total: RuleTestResult = { checks: 0, failures: [] };
  for (const path of paths) {
    const results: RuleTestResult[] = [];
    for (const file of ruleFilesAt(path, true)) {
      for (const { content, findings, locate } of readDocuments(file)) {
        if (lacksItsTests(content)) {
          results.push({ checks: 0, failures: [{ ...locate([]), cause: 'it has "rule_files" but no "tests"' }] });
        }
        if (content !== undefined && !isTestFile(content)) continue;
        if (findings.length > 0) results.push({ checks: 0, failures: findings });
        else if (isRecord(content)) results.push(await runFile({ file, content, locate }, options));
      }
    }
    if (results.every(({ checks, failures }) => checks + failures.length === 0)) {
      total.failures.push({
        file: path,
        cause: 'there is nothing to check here; a test file has "rule_files" and "tests"',
      });
    }
    for (const { checks, failures } of results) {
      total.checks += checks;
      total.failures.push(...failures);
    }
  }
  return total;
}

/** A misspelt key must not hide a file's tests among others that pass. Prometheus's config has `rule_files` too. */
function lacksItsTests(content: unknown): boolean {
  if (!isRecord(content) || !("rule_files" in content) || "tests" in content) return false;
  return !["global", "scrape_configs", "scrape_config_files", "alerting"].some((key) => key in content);
}

async function runFile(source: TestFile, options: RuleTestOptions): Promise<RuleTestResult> {
  const language = languageOf(source) ?? options.queryType ?? "promql";
  const topology = options.topology?.labelMatcherDict ?? {};
  try {
    const { files, findings } = loadRules(source, language, options);
    if (findings.length > 0) return { checks: 0, failures: findings };
    if (language === "logql") return runLogqlTests(source, files.flat(), topology);
    return await runPromqlTests(source, files, topology);
  } catch (error) {
    if (!(error instanceof TestFileError)) throw error;
    return { checks: 0, failures: [{ ...source.locate(error.path), cause: error.message }] };
  }
}

function languageOf({ content: { tests } }: TestFile): QueryLanguage | undefined {
  const keys = Array.isArray(tests) ? tests.filter(isRecord).flatMap((test) => Object.keys(test)) : [];
  if (keys.includes("input_streams") || keys.includes("logql_expr_test")) return "logql";
  return keys.includes("input_series") || keys.includes("promql_expr_test") ? "promql" : undefined;
}

/** The place and the cause, and under them what was expected and what came. */
export function formatTestFailure({ test, expected, got, ...finding }: RuleTestFailure): string {
  const head = formatFinding({ ...finding, cause: test ? `test "${test}": ${finding.cause}` : finding.cause });
  if (!expected || !got) return head;
  const list = (title: string, items: string[]): string =>
    title.padEnd(12) + (items.join(`\n${" ".repeat(12)}`) || "nothing");
  return [head, list("  expected:", expected), list("  got:", got)].join("\n");
}
