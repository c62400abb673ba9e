import { createHash } from "node:crypto";
import { UserError } from "../base/errors.js";
import { goLower, goUpper } from "../base/go-text.js";
import { isPlainLabelName, type Labels } from "./labels.js";
import { Pattern } from "./pattern.js";

/** One relabelling step, with Prometheus' key names and defaults. */
export interface RelabelConfig {
  source_labels?: readonly string[];
  separator?: string;
  regex?: string;
  modulus?: number;
  target_label?: string;
  replacement?: string;
  action?: string;
  /** With `legacy`, `replace` does nothing if its target is not a plain label name. */
  name_validation_scheme?: "legacy" | "utf8";
}

/** Changes the labels in place, and returns false if they are to be dropped. */
export type RelabelRule = (labels: Map<string, string>, plainNamesOnly?: boolean) => boolean;

export const relabelActions = [
  "replace",
  "keep",
  "drop",
  "keepequal",
  "dropequal",
  "hashmod",
  "labelmap",
  "labeldrop",
  "labelkeep",
  "lowercase",
  "uppercase",
];
const actionsWithTarget = ["replace", "hashmod", "lowercase", "uppercase", "keepequal", "dropequal"];

/** Checks a step once, so that applying it cannot fail. */
export function compileRelabelRule(config: RelabelConfig): RelabelRule {
  const { source_labels = [], separator = ";", modulus = 0, target_label: target = "", replacement = "$1" } = config;
  const action = (config.action ?? "replace").toLowerCase();
  const pattern = new Pattern(config.regex ?? "(.*)", { whole: true });
  if (actionsWithTarget.includes(action) && !target) throw new UserError(`relabel action ${action} needs target_label`);
  if (action === "hashmod" && modulus < 1) throw new UserError("relabel action hashmod needs a modulus above zero");

  const source = (labels: Map<string, string>): string =>
    source_labels.map((name) => labels.get(name) ?? "").join(separator);
  const assign = (labels: Map<string, string>, name: string, value: string): true => {
    if (value === "") labels.delete(name);
    else if (name !== "") labels.set(name, value);
    return true;
  };

  switch (action) {
    case "replace":
      return (labels, plainNamesOnly) => {
        const groups = pattern.match(source(labels));
        if (!groups) return true;
        const name = pattern.expand(target, groups);
        if ((plainNamesOnly || config.name_validation_scheme === "legacy") && !isPlainLabelName(name)) return true;
        return assign(labels, name, pattern.expand(replacement, groups));
      };
    case "keep":
    case "drop":
      return (labels) => pattern.test(source(labels)) === (action === "keep");
    case "keepequal":
    case "dropequal":
      return (labels) => (source(labels) === (labels.get(target) ?? "")) === (action === "keepequal");
    case "lowercase":
      return (labels) => assign(labels, target, goLower(source(labels)));
    case "uppercase":
      return (labels) => assign(labels, target, goUpper(source(labels)));
    case "hashmod":
      return (labels) => {
        const hash = createHash("md5").update(source(labels)).digest().readBigUInt64BE(8);
        return assign(labels, target, `${hash % BigInt(modulus)}`);
      };
    case "labelmap":
      return (labels) => {
        // In name order, so that the winner is Prometheus' when two labels map to one name.
        for (const [name, value] of [...labels].sort(([a], [b]) => (a < b ? -1 : 1))) {
          const groups = pattern.match(name);
          if (groups) assign(labels, pattern.expand(replacement, groups), value);
        }
        return true;
      };
    case "labeldrop":
    case "labelkeep":
      return (labels) => {
        for (const name of labels.keys()) if (pattern.test(name) === (action === "labeldrop")) labels.delete(name);
        return true;
      };
    default:
      throw new UserError(`unknown relabel action "${action}"; expected one of ${relabelActions.join(", ")}`);
  }
}

/** Whether the text is a plain label name once its `$1` and `${name}` are filled in. */
function makesLabelName(template: string): boolean {
  return isPlainLabelName(template.replace(/\$(?:\{\w+\}|\w+)/g, "_"));
}

/**
 * Returns an error for a setting that does not apply to the rule's action. The rule would still run, but Alloy rejects
 * it.
 */
export function relabelRuleMistake(config: RelabelConfig): string | undefined {
  const { action = "replace", target_label = "", replacement = "$1" } = config;
  const isSet = {
    source_labels: (config.source_labels ?? []).length > 0,
    separator: (config.separator ?? ";") !== ";",
    regex: (config.regex ?? "(.*)") !== "(.*)",
    modulus: Boolean(config.modulus),
    target_label: target_label !== "",
    replacement: replacement !== "$1",
  };
  const refuse = (...names: (keyof typeof isSet)[]): string | undefined => {
    const name = names.find((each) => isSet[each]);
    return name && `relabel action ${action} takes no ${name}`;
  };
  const checkName = (field: string, text: string): string | undefined =>
    makesLabelName(text) ? undefined : `${field} ${JSON.stringify(text)} does not make a label name`;

  switch (action) {
    case "replace":
      return target_label.includes("$") ? checkName("target_label", target_label) : undefined;
    case "labelmap":
      return checkName("replacement", replacement);
    case "lowercase":
    case "uppercase":
      return refuse("replacement");
    case "keepequal":
    case "dropequal":
      return refuse("regex", "modulus", "separator", "replacement");
    case "labeldrop":
    case "labelkeep":
      return refuse("source_labels", "target_label", "modulus", "separator", "replacement");
    default:
      return action === action.toLowerCase() ? undefined : "write the relabel action in lower case";
  }
}

/** Like `relabel`, for a log stream. It sets only plain label names, because Loki rejects a stream with any other. */
export function relabelStream(labels: Labels, rules: readonly RelabelRule[]): Labels | undefined {
  return applyRules(labels, rules, true);
}

/** Returns the labels after every rule, or undefined if a rule dropped them. */
export function relabel(labels: Labels, rules: readonly RelabelRule[]): Labels | undefined {
  return applyRules(labels, rules, false);
}

function applyRules(labels: Labels, rules: readonly RelabelRule[], plainNamesOnly: boolean): Labels | undefined {
  if (rules.length === 0) return labels;
  const working = new Map(Object.entries(labels).filter(([, value]) => value !== ""));
  return rules.every((rule) => rule(working, plainNamesOnly)) ? Object.fromEntries(working) : undefined;
}
