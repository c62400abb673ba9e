import {
  compileRelabelRule,
  relabelActions,
  relabelRuleMistake,
  type RelabelRule,
} from "../../../lib/labels/relabel.js";
import { blocks, body, objecting, optional, withDefault } from "../../schema/schema.js";
import * as t from "../../schema/types.js";

export const relabelRule = objecting(
  body(
    {
      action: withDefault(t.string, "replace", `One of ${relabelActions.map((name) => `\`${name}\``).join(", ")}.`),
      source_labels: withDefault(t.list(t.string), [], "Labels whose values are joined and matched."),
      separator: withDefault(t.string, ";", "Separator between the joined values."),
      regex: withDefault(
        t.string,
        "(.*)",
        "RE2 pattern that must match all of the joined value, or of a label's name.",
      ),
      target_label: optional(t.string, "Label that gets the result."),
      replacement: withDefault(t.string, "$1", "The result. `$1` and `${name}` stand for groups of `regex`."),
      modulus: optional(t.uint, "Divisor for `hashmod`."),
      name_validation_scheme: withDefault(
        t.oneOf("utf8", "legacy"),
        "utf8",
        "With `legacy`, and always for logs, `replace` does nothing if its target is not a plain name such as `a_b`.",
      ),
    },
    compileRelabelRule,
  ),
  relabelRuleMistake,
);

export const ruleBlocks = blocks(relabelRule, "A relabelling step. Steps apply in order.");
export const relabelRules = t.capsule<readonly RelabelRule[]>("RelabelRules", []);
export const rulesExport = { type: relabelRules, doc: "The rules, for another component's `relabel_rules`." };
export const relabelRulesArgument = withDefault(
  relabelRules,
  relabelRules.wrap([]),
  "Rules to apply to each entry's labels.",
);
