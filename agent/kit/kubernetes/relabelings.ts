import { compileRelabelRule, type RelabelRule } from "../../../lib/labels/relabel.js";

/** A relabelling step as custom resources spell it. */
export interface Relabeling {
  sourceLabels?: string[];
  separator?: string;
  targetLabel?: string;
  regex?: string;
  modulus?: number;
  replacement?: string;
  action?: string;
}

export function compileRelabelings(steps: readonly Relabeling[] = []): RelabelRule[] {
  return steps.map(({ sourceLabels, targetLabel, regex, action, ...same }) =>
    compileRelabelRule({
      ...same,
      source_labels: sourceLabels,
      target_label: targetLabel,
      regex: regex || undefined,
      action: action || undefined,
    }),
  );
}
