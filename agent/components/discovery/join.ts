import { UserError } from "../../../lib/base/errors.js";
import type { Labels } from "../../../lib/labels/labels.js";
import type { RelabelRule } from "../../../lib/labels/relabel.js";
import { blocks, body, required, withDefault } from "../../schema/schema.js";
import * as t from "../../schema/types.js";

const names = t.list(t.string);
const oneOrMoreNames: typeof names = {
  ...names,
  decode: (value) => names.decode(typeof value === "string" ? [value] : value),
};

/** A relabelling step that copies labels from the matching target of another list. */
export const joinStep = body(
  {
    incoming_targets: required(t.targets, "Targets to take labels from. Where several match, they apply in order."),
    labels_to_join: withDefault(oneOrMoreNames, [], "Labels to take."),
    action: withDefault(
      t.oneOf("upsert", "insert", "update"),
      "upsert",
      "`insert` sets only absent labels, `update` only present ones.",
    ),
    condition: blocks(
      body({
        label_incoming: required(t.string, "A label of the incoming target."),
        label_current: required(t.string, "The label of this target that must have the same value."),
      }),
      "All conditions must hold. At least one is needed.",
    ),
  },
  ({ incoming_targets, labels_to_join, action, condition }): RelabelRule => {
    if (condition.length === 0) throw new UserError("needs at least one condition block");
    const keyOf = (values: (string | undefined)[]): string | undefined =>
      values.every(Boolean) ? JSON.stringify(values) : undefined;
    const own = (target: Labels, name: string): string | undefined =>
      Object.hasOwn(target, name) ? target[name] : undefined;

    // Matches are merged here, so that a target costs one look-up however many of them it has.
    const index = new Map<string | undefined, Map<string, string>>();
    for (const target of incoming_targets) {
      const key = keyOf(condition.map(({ label_incoming }) => own(target, label_incoming)));
      if (key === undefined) continue;
      const joined = index.get(key) ?? new Map<string, string>();
      index.set(key, joined);
      for (const name of labels_to_join) {
        const value = own(target, name);
        if (value && !(action === "insert" && joined.has(name))) joined.set(name, value);
      }
    }
    return (labels) => {
      const key = keyOf(condition.map(({ label_current }) => labels.get(label_current)));
      for (const [name, value] of index.get(key) ?? []) {
        if (action === "upsert" || labels.has(name) === (action === "update")) labels.set(name, value);
      }
      return true;
    };
  },
);
