import { existsSync } from "node:fs";
import { dirname, relative } from "node:path";
import type { JujuTopology } from "../lib/juju/topology.js";
import { checkRules, type CheckedRules, type CheckOptions } from "./check.js";
import { checkRuleFile, isSingleRule, ruleFilesAt } from "./files.js";
import { scopedGroupName, unusedName } from "./group-names.js";
import { withTopology } from "./scope.js";
import type { Finding, QueryLanguage, Rule, RuleFile, RuleGroup } from "./types.js";

export interface AlertRulesOptions {
  queryType: QueryLanguage;
  /** Without one, rules watch whatever their selectors match. */
  topology?: JujuTopology;
  /** Is told of each valid rule that will not do what it says, such as one that can never fire as it is scoped. */
  onWarning?: (warning: Finding) => void;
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
        checkRuleFile(file, queryType, { ...this.#checkOptions(), isInFolder: file !== path }),
        [topology?.identifier, folder].filter(Boolean).join("_"),
      );
    }
    return this;
  }

  /** Adds groups, or one rule as the group `groupName`. */
  add(content: RuleFile | Rule, options: { groupName?: string; groupNamePrefix?: string } = {}): this {
    const { groupName = "rules", groupNamePrefix = this.options.topology?.identifier ?? "" } = options;
    const file = isSingleRule(content) ? { groups: [{ name: groupName, rules: [content] }] } : content;
    this.#keep(checkRules(file, this.options.queryType, this.#checkOptions()), groupNamePrefix);
    return this;
  }

  asDict(): RuleFile {
    return this.#groups.size > 0 ? { groups: [...this.#groups.values()] } : {};
  }

  #checkOptions(): CheckOptions {
    const { queryType, topology, onWarning } = this.options;
    return { prepare: (rule) => withTopology(rule, queryType, topology), onWarning };
  }

  #keep({ groups, findings }: CheckedRules, prefix: string): void {
    for (const finding of findings) this.findings.push(finding);
    for (const group of groups) {
      const name = unusedName(scopedGroupName(group.name, prefix), this.#groups);
      this.#groups.set(name, { ...group, name });
    }
  }
}
