import { existsSync } from "node:fs";
import { dirname, relative } from "node:path";
import type { JujuTopology } from "../lib/juju/topology.js";
import { checkRules, type CheckedRules } from "./check.js";
import { checkRuleFile, isSingleRule, ruleFilesAt } from "./files.js";
import { scopedGroupName, unusedName } from "./group-names.js";
import { scopeRule } from "./scope.js";
import type { Finding, QueryLanguage, Rule, RuleFile, RuleGroup } from "./types.js";

export interface AlertRulesOptions {
  queryType: QueryLanguage;
  /** Without one, rules are collected as they are. */
  topology?: JujuTopology;
}

/** Collects rule files into one, with every rule labelled with a topology and scoped to it. */
export class AlertRules {
  /** The problems found in the rules added so far. */
  readonly findings: Finding[] = [];
  readonly #groups = new Map<string, RuleGroup>();

  constructor(private readonly options: AlertRulesOptions) {}

  /** Adds a file, or the rule files of a folder in path order. A path that does not exist adds nothing. */
  addPath(path: string, { recursive = false } = {}): this {
    const { queryType, topology } = this.options;
    for (const file of existsSync(path) ? ruleFilesAt(path, recursive) : []) {
      const folder = file === path ? "" : relative(path, dirname(file));
      this.#keep(
        checkRuleFile(file, queryType, this.#prepare),
        [topology?.identifier, folder].filter(Boolean).join("_"),
      );
    }
    return this;
  }

  /** Adds groups, or one rule as the group `groupName`. */
  add(content: RuleFile | Rule, options: { groupName?: string; groupNamePrefix?: string } = {}): this {
    const { groupName = "rules", groupNamePrefix = this.options.topology?.identifier ?? "" } = options;
    const file = isSingleRule(content) ? { groups: [{ name: groupName, rules: [content] }] } : content;
    this.#keep(checkRules(file, this.options.queryType, { prepare: this.#prepare }), groupNamePrefix);
    return this;
  }

  asDict(): RuleFile {
    return this.#groups.size > 0 ? { groups: [...this.#groups.values()] } : {};
  }

  readonly #prepare = (rule: Rule): Rule => {
    const { queryType, topology } = this.options;
    const labelled = { ...rule, labels: { ...topology?.labelMatcherDict, ...rule.labels } };
    return topology ? scopeRule(labelled, queryType) : labelled;
  };

  #keep({ groups, findings }: CheckedRules, prefix: string): void {
    for (const finding of findings) this.findings.push(finding);
    for (const group of groups) {
      const name = unusedName(scopedGroupName(group.name, prefix), this.#groups);
      this.#groups.set(name, { ...group, name });
    }
  }
}
