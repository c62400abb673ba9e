// What the test files of both languages have in common.
import { existsSync, readdirSync } from "node:fs";
import { dirname, isAbsolute, join, parse } from "node:path";
import picomatch from "picomatch";
import { UserError } from "../../lib/base/errors.js";
import { isFolder } from "../../lib/base/files.js";
import type { JujuTopology } from "../../lib/juju/topology.js";
import type { LocatedDocument } from "../documents.js";
import type { Path } from "../fields.js";
import { checkRuleFile, ruleFilesAt } from "../files.js";
import { withoutPlaceholder } from "../placeholder.js";
import { withTopology } from "../scope.js";
import type { Finding, QueryLanguage, RuleGroup } from "../types.js";

export interface RuleTestOptions {
  /** For a file that does not show its language by its keys. The default is PromQL. */
  queryType?: QueryLanguage;
  /** Scopes the rules as a charm would, and puts its labels on the input and on the expected alerts. */
  topology?: JujuTopology;
  onWarning?: (warning: Finding) => void;
}

/** A check that did not hold, or a fault in a test file or its rules. */
export interface RuleTestFailure extends Finding {
  /** The name of the test, if it has one. */
  test?: string;
  /** One line for each alert or sample. */
  expected?: string[];
  got?: string[];
}

export interface RuleTestResult {
  /** The number of alert and expression checks in the files that could be run. */
  checks: number;
  failures: RuleTestFailure[];
}

export interface TestFile {
  file: string;
  content: Record<string, unknown>;
  locate: LocatedDocument["locate"];
}

/** A mistake at a place in a test file. */
export class TestFileError extends UserError {
  constructor(
    readonly path: Path,
    message: string,
  ) {
    super(message);
  }
}

/** A path in a test file is relative to that file. */
export function besideFile(file: string, path: string): string {
  return isAbsolute(path) ? path : join(dirname(file), path);
}

function expandGlob(pattern: string): string[] {
  if (existsSync(pattern)) return [pattern];
  const { dir, base } = parse(pattern);
  if (!/[*?[]/.test(pattern)) return [];
  const folders = expandGlob(dir || ".").filter(isFolder);
  const matches = picomatch(base);
  return folders.flatMap((folder) =>
    readdirSync(folder)
      .filter((name) => matches(name))
      .sort()
      .map((name) => join(folder, name)),
  );
}

/** Reads `rule_files`, which may name files, patterns and folders. The groups come in one list for each file. */
export function loadRules(
  { file, content }: TestFile,
  language: QueryLanguage,
  { topology, onWarning }: RuleTestOptions,
): { files: RuleGroup[][]; findings: Finding[] } {
  const patterns = content.rule_files ?? [];
  if (!Array.isArray(patterns)) throw new TestFileError(["rule_files"], '"rule_files" must be a list');
  const checked = patterns.flatMap((written: unknown, at) => {
    const pattern = besideFile(file, String(written));
    const found = expandGlob(pattern).flatMap((path) => ruleFilesAt(path, true));
    if (found.length === 0) throw new TestFileError(["rule_files", at], `no rule file matches ${pattern}`);
    return found.map((path) =>
      checkRuleFile(path, language, {
        prepare: (rule) => withoutPlaceholder(withTopology(rule, language, topology), language),
        isInFolder: path !== pattern,
        onWarning,
      }),
    );
  });
  return { files: checked.map(({ groups }) => groups), findings: checked.flatMap(({ findings }) => findings) };
}
