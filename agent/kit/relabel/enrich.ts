// What the `enrich` components share.
import type { Labels } from "../../../lib/labels/labels.js";
import { required, withDefault, type Decoded } from "../../schema/schema.js";
import * as t from "../../schema/types.js";

export const enrichFields = {
  targets: required(t.targets, "Targets whose labels are copied. Of two that match alike, the last is used."),
  labels_to_copy: withDefault(t.list(t.string), [], "Labels to copy from the target. The default is all."),
};

/**
 * Returns a function that adds the labels of the matching target, or gives its argument back if none matches.
 * `matching` maps labels of the targets to the labels that must have the same values.
 */
export function enricher(
  { targets, labels_to_copy }: Decoded<typeof enrichFields>,
  matching: Labels,
): (labels: Labels) => Labels {
  const keyOf = (labels: Labels, names: readonly string[]): string | undefined =>
    names.every((name) => labels[name]) ? JSON.stringify(names.map((name) => labels[name])) : undefined;
  const isCopied = ([name, value]: [string, string]): boolean =>
    value !== "" && (labels_to_copy.length === 0 || labels_to_copy.includes(name));

  const byKey = new Map(targets.map((target) => [keyOf(target, Object.keys(matching)), target]));
  byKey.delete(undefined);
  const names = Object.values(matching);
  return (labels) => {
    const target = byKey.get(keyOf(labels, names));
    return target ? { ...labels, ...Object.fromEntries(Object.entries(target).filter(isCopied)) } : labels;
  };
}
