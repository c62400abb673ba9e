import { resolve as resolvePath } from "node:path";
import type { Charm } from "../../lib/juju/charm.js";
import { compareUnits } from "../../lib/juju/environment.js";
import type { Model } from "../../lib/juju/model.js";
import { AlertRules } from "../../rules/alert-rules.js";
import { aggregatorHostHealth } from "../../rules/bundles/host-health.js";
import { withoutOverriddenRules } from "../../rules/bundles/overrides.js";
import { unusedName } from "../../rules/group-names.js";
import { withoutPlaceholders } from "../../rules/placeholder.js";
import { formatFinding, type QueryLanguage, type RuleFile, type RuleGroup } from "../../rules/types.js";
import { resolve, type Lazy } from "./endpoint.js";
import { describeRemedy } from "./findings.js";

export interface RuleSenderOptions {
  /** A folder or file of rules, relative to the charm. */
  alertRulesPath?: string;
  /** Whether sub-folders are read. */
  recursive?: boolean;
  /** False sends no rules at all. */
  forwardAlertRules?: Lazy<boolean>;
  /** True sends the charm's rules as they are written, to watch the whole fleet, and adds no rule about its hosts. */
  skipAlertTopologyLabeling?: boolean;
  /** Labels to put on every rule. */
  extraAlertLabels?: Lazy<Record<string, string>>;
  /** Rules of other applications to pass on. They keep their own topology. */
  relayedRules?: Lazy<readonly RuleFile[]>;
}

export interface AlertRuleStatus {
  valid: boolean;
  errors: string;
}

export interface RuleSource extends RuleSenderOptions {
  language: QueryLanguage;
  alertRulesPath: string;
  before?: RuleFile;
  after?: RuleFile;
}

function collectorFor({ topology }: Charm, { language, skipAlertTopologyLabeling }: RuleSource): AlertRules {
  return new AlertRules({ queryType: language, topology: skipAlertTopologyLabeling ? undefined : topology });
}

/** The rules that a charm sends: its own files between the generic rules, then those that it relays. */
export function rulesToSend(charm: Charm, source: RuleSource, report: (problem: string) => void): RuleFile {
  if (!resolve(source.forwardAlertRules ?? true)) return {};
  const { before = {}, after = {} } = source.skipAlertTopologyLabeling ? {} : source;
  const own = collectorFor(charm, source)
    .add(before)
    .addPath(resolvePath(charm.model.charmDir, source.alertRulesPath), { recursive: source.recursive })
    .add(after);
  for (const finding of own.findings) {
    report(finding.remedy ? `sending in spite of ${describeRemedy(finding)}` : `not sending ${formatFinding(finding)}`);
  }

  const extra = resolve(source.extraAlertLabels ?? {});
  const ownFile = { groups: withoutPlaceholders(own.asDict().groups ?? [], source.language) };
  const groups = mergeGroups([ownFile, ...resolve(source.relayedRules ?? [])]).map((group) => ({
    ...group,
    rules: group.rules.map((rule) => ({ ...rule, labels: { ...rule.labels, ...extra } })),
  }));
  return groups.length > 0 ? { groups: withoutOverriddenRules(groups) } : {};
}

/** The missing-metrics alerts of a charm that sends the metrics of others: one for this unit and for each peer. */
export function aggregatorRules(model: Model, peerRelationName?: string): RuleFile {
  const peers = peerRelationName ? model.relations(peerRelationName).flatMap(({ remoteUnits }) => remoteUnits) : [];
  const units = [model.unitName, ...peers.map(({ owner }) => owner)].sort(compareUnits);
  return aggregatorHostHealth(units, model.meta.subordinate);
}

/** Returns the problems in the charm's own rule files. */
export function problemsOfOwnRules(charm: Charm, source: RuleSource): string[] {
  if (!resolve(source.forwardAlertRules ?? true)) return [];
  const path = resolvePath(charm.model.charmDir, source.alertRulesPath);
  return collectorFor(charm, source).addPath(path, { recursive: source.recursive }).findings.map(formatFinding);
}

/** Joins rule files. A group that comes twice is kept once, and a different one of the same name is renamed. */
export function mergeGroups(files: readonly RuleFile[]): RuleGroup[] {
  const merged = new Map<string, RuleGroup>();
  for (const group of files.flatMap(({ groups = [] }) => groups)) {
    if (merged.has(group.name) && JSON.stringify(merged.get(group.name)) === JSON.stringify(group)) continue;
    const name = unusedName(group.name, merged);
    merged.set(name, { ...group, name });
  }
  return [...merged.values()];
}
