import { readdirSync, statSync } from "node:fs";
import { dirname, join, parse, relative } from "node:path";
import { messageOf } from "../lib/errors.js";
import { isRecord } from "../lib/json.js";
import type { JujuTopology } from "../lib/juju/topology.js";
import { readYamlFile } from "../lib/yaml.js";
import { checkRules } from "./check.js";
import { scopeRule } from "./scope.js";
import type { Finding, QueryLanguage, Rule, RuleFile, RuleGroup } from "./types.js";

export interface AlertRulesOptions {
  queryType: QueryLanguage;
  /** Without one, rules are collected as they are. */
  topology?: JujuTopology;
}

/** Collects rule files into one, with every rule labelled with a topology and scoped to it. */
export class AlertRules {
  /** What was left out, and why. */
  readonly findings: Finding[] = [];
  readonly #groups = new Map<string, RuleGroup>();

  constructor(private readonly options: AlertRulesOptions) {}

  /** Adds a file, or the rule files of a folder in path order. A path that does not exist adds nothing. */
  addPath(path: string, { recursive = false } = {}): this {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (!stats) return this;
    const root = stats.isDirectory() ? path : dirname(path);
    const files = stats.isDirectory()
      ? readdirSync(path, { recursive, encoding: "utf8" })
          .filter((name) => /\.(rules?|ya?ml)$/.test(name))
          .sort()
          .map((name) => join(path, name))
      : [path];
    for (const file of files) {
      const prefix = [this.options.topology?.identifier, relative(root, dirname(file))].filter(Boolean).join("_");
      try {
        this.#add(readYamlFile(file) ?? {}, parse(file).name, prefix, file);
      } catch (error) {
        this.findings.push({ cause: messageOf(error) });
      }
    }
    return this;
  }

  /** Adds groups, or one rule as the group `groupName`. */
  add(content: RuleFile | Rule, options: { groupName?: string; groupNamePrefix?: string } = {}): this {
    const { groupName = "rules", groupNamePrefix = this.options.topology?.identifier ?? "" } = options;
    this.#add(content, groupName, groupNamePrefix);
    return this;
  }

  asDict(): RuleFile {
    return this.#groups.size > 0 ? { groups: [...this.#groups.values()] } : {};
  }

  #add(content: unknown, name: string, prefix: string, file?: string): void {
    const { queryType, topology } = this.options;
    const isSingleRule = isRecord(content) && ["alert", "record", "expr"].some((key) => key in content);
    const { groups, findings } = checkRules(
      isSingleRule ? { groups: [{ name, rules: [content] }] } : content,
      queryType,
    );
    this.findings.push(...findings.map((finding) => ({ ...finding, file })));
    for (const group of groups) {
      const unique = unusedName(groupName(group.name, prefix), this.#groups);
      const rules = group.rules
        .map((rule) => ({ ...rule, labels: { ...topology?.labelMatcherDict, ...rule.labels } }))
        .map((rule) => (topology ? scopeRule(rule, queryType) : rule));
      this.#groups.set(unique, { ...group, name: unique, rules });
    }
  }
}

function groupName(name: string, prefix: string): string {
  const alreadyScoped = /_[0-9a-f]{8}_.*rules$/.test(name);
  const prefixed = alreadyScoped || !prefix ? name : `${prefix}_${name}`;
  return (alreadyScoped || prefixed.endsWith("_rules") ? prefixed : `${prefixed}_rules`).replace(/[^\w:]/g, "_");
}

/** The engines refuse a file in which two groups share a name, so a later one is numbered. */
export function unusedName(name: string, taken: { has(name: string): boolean }): string {
  let candidate = name;
  for (let count = 2; taken.has(candidate); count++) candidate = name.replace(/(_rules)?$/, `_${count}$1`);
  return candidate;
}
