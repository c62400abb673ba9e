import { createHash } from "node:crypto";
import { UserError } from "../errors.js";
import type { Labels } from "./labels.js";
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
}

/** Changes the labels in place, and tells whether to keep them. */
export type RelabelRule = (labels: Map<string, string>) => boolean;

export const relabelActions = [
  ...["replace", "keep", "drop", "keepequal", "dropequal", "hashmod"],
  ...["labelmap", "labeldrop", "labelkeep", "lowercase", "uppercase"],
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
      return (labels) => {
        const groups = pattern.match(source(labels));
        return !groups || assign(labels, pattern.expand(target, groups), pattern.expand(replacement, groups));
      };
    case "keep":
    case "drop":
      return (labels) => pattern.test(source(labels)) === (action === "keep");
    case "keepequal":
    case "dropequal":
      return (labels) => (source(labels) === (labels.get(target) ?? "")) === (action === "keepequal");
    case "lowercase":
      return (labels) => assign(labels, target, source(labels).toLowerCase());
    case "uppercase":
      return (labels) => assign(labels, target, source(labels).toUpperCase());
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

/** The labels after every rule, or nothing if one dropped them. */
export function relabel(labels: Labels, rules: readonly RelabelRule[]): Labels | undefined {
  if (rules.length === 0) return labels;
  const working = new Map(Object.entries(labels).filter(([, value]) => value !== ""));
  return rules.every((rule) => rule(working)) ? Object.fromEntries(working) : undefined;
}
