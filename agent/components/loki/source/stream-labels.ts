import { LabelSet } from "../../../../lib/labels/label-set.js";
import { withoutInternalLabels, type Labels } from "../../../../lib/labels/labels.js";
import { relabel, type RelabelRule } from "../../../../lib/labels/relabel.js";

/** The stream for a source's own labels after the user's rules, or nothing if a rule drops it. */
export function streamLabels(labels: Labels, rules: readonly RelabelRule[]): LabelSet | undefined {
  const result = relabel(labels, rules);
  return result && LabelSet.of({ ...withoutInternalLabels(result), __tenant_id__: result.__tenant_id__ ?? "" });
}
