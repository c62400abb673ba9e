import { LabelSet } from "../../../lib/labels/label-set.js";
import { withoutInternalLabels, type Labels } from "../../../lib/labels/labels.js";
import { relabelStream, type RelabelRule } from "../../../lib/labels/relabel.js";

/** Applies the user's rules to a source's labels. Returns undefined if a rule drops the stream. */
export function streamLabels(labels: Labels, rules: readonly RelabelRule[]): LabelSet | undefined {
  const result = relabelStream(labels, rules);
  return result && LabelSet.of({ ...withoutInternalLabels(result), __tenant_id__: result.__tenant_id__ ?? "" });
}

/** Gives a stream its request's tenant back, if a rule such as `labelkeep` has taken it away with the other labels. */
export function keepingTenant(stream: LabelSet | undefined, tenant: string): LabelSet | undefined {
  return stream?.values.__tenant_id__ ? stream : stream?.with("__tenant_id__", tenant);
}

/** Like `streamLabels`, but caches the last result, because consecutive messages usually have equal labels. */
export function cachedStreamLabels(
  fixed: Labels,
  rules: readonly RelabelRule[],
): (internal: Labels) => LabelSet | undefined {
  let last: { key: string; labels: LabelSet | undefined } | undefined;
  return (internal) => {
    const key = rules.length > 0 ? JSON.stringify(internal) : (internal.__tenant_id__ ?? "");
    if (last?.key !== key) last = { key, labels: streamLabels({ ...internal, ...fixed }, rules) };
    return last.labels;
  };
}
