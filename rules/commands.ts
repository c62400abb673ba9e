// What each `charmwire rules` command does.
import { existsSync } from "node:fs";
import { UserError } from "../lib/base/errors.js";
import { JujuTopology, type TopologyFields } from "../lib/juju/topology.js";
import { isPlainLabelName } from "../lib/labels/labels.js";
import { writeTextFile } from "../lib/base/text.js";
import { toYaml } from "../lib/base/yaml.js";
import { AlertRules } from "./alert-rules.js";
import { checkRuleFile, ruleFilesAt } from "./files.js";
import { injectMatchers } from "./inject.js";
import { withoutPlaceholders } from "./placeholder.js";
import { expressionProblem } from "./query/index.js";
import { formatTestFailure, testRules } from "./testing/index.js";
import { formatFinding, type Finding, type QueryLanguage } from "./types.js";

const NO_RULE_FILES = "no file here ends in .rule, .rules, .yml or .yaml";

export function transform(expr: string, language: QueryLanguage, pairs: readonly string[]): string {
  const matchers = pairs.map((pair) => {
    const [, name = "", value = ""] = /^([^=]*)=(.*)$/s.exec(pair) ?? [];
    if (!isPlainLabelName(name)) throw new UserError(`--label-matcher takes name=value, not "${pair}"`);
    return [name, value] as const;
  });
  const result = injectMatchers(expr, language, Object.fromEntries(matchers));
  const problem = expressionProblem(result, language);
  if (problem) throw new UserError(`not valid ${language === "promql" ? "PromQL" : "LogQL"}: ${problem}`);
  return result;
}

/** Returns whether all rules are valid. Like cos-tool, it prints nothing if they are, unless JSON is requested. */
export function validate(paths: readonly string[], language: QueryLanguage, asJson: boolean): boolean {
  const warnings: Finding[] = [];
  const onWarning = (warning: Finding): number => warnings.push(warning);
  const findings = paths.flatMap((path) => {
    const files = ruleFilesAt(path, true);
    if (files.length === 0) return [{ file: path, cause: NO_RULE_FILES }];
    return files.flatMap((file) => checkRuleFile(file, language, { isInFolder: file !== path, onWarning }).findings);
  });
  if (asJson) {
    console.log(JSON.stringify({ valid: findings.length === 0, findings, ...(warnings.length > 0 && { warnings }) }));
  } else {
    for (const finding of findings) console.error(formatFinding(finding));
    warnings.forEach(printWarning);
  }
  return findings.length === 0;
}

export type TopologyFlags = Partial<TopologyFields>;

function topologyOf({ model, modelUuid, application, charmName }: TopologyFlags): JujuTopology | undefined {
  if ([model, modelUuid, application, charmName].every((flag) => flag === undefined)) return undefined;
  if (model === undefined || modelUuid === undefined || application === undefined) {
    throw new UserError("a topology needs all of --model, --model-uuid and --application");
  }
  return new JujuTopology({ model, modelUuid, application, charmName });
}

function printWarning(warning: Finding): void {
  console.error(`warning: ${formatFinding(warning)}`);
}

export interface BundleOptions extends TopologyFlags {
  output?: string;
  skipInvalid?: boolean;
}

export function bundle(path: string, language: QueryLanguage, { output, skipInvalid, ...fields }: BundleOptions): void {
  if (!existsSync(path)) throw new UserError(`cannot read ${path}: no such file or folder`);
  if (ruleFilesAt(path, true).length === 0) throw new UserError(`${path}: ${NO_RULE_FILES}`);
  const rules = new AlertRules({ queryType: language, topology: topologyOf(fields), onWarning: printWarning });
  rules.addPath(path, { recursive: true });
  for (const finding of rules.findings) console.error(formatFinding(finding));
  if (rules.findings.length > 0 && !skipInvalid)
    throw new UserError("nothing was written; --skip-invalid bundles the rest");

  const text = toYaml({ groups: withoutPlaceholders(rules.asDict().groups ?? [], language) });
  if (output) writeTextFile(output, text);
  else process.stdout.write(text);
}

/** Returns whether all tests pass. */
export async function test(paths: readonly string[], language: QueryLanguage, flags: TopologyFlags): Promise<boolean> {
  const topology = topologyOf(flags);
  const { checks, failures } = await testRules(paths, { queryType: language, topology, onWarning: printWarning });
  for (const failure of failures) console.error(`${formatTestFailure(failure)}\n`);
  const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? "" : "s"}`;
  if (failures.length > 0) console.error(`FAILED: ${counted(failures.length, "failure")}`);
  else console.log(`SUCCESS: ${counted(checks, "check")} passed`);
  return failures.length === 0;
}
