import { relabel } from "../../../lib/labels/relabel.js";
import { defineComponent } from "../../runtime/component.js";
import { body, required } from "../../runtime/schema.js";
import * as t from "../../runtime/types.js";
import { relabelRules, ruleBlocks, rulesExport } from "../common/relabel-rules.js";

export default defineComponent({
  name: "discovery.relabel",
  summary: "Rewrites and filters the labels of targets.",
  args: body({ targets: required(t.targets, "Targets to relabel."), rule: ruleBlocks }),
  exports: { output: { type: t.targets, doc: "The targets that are left, relabelled." }, rules: rulesExport },
  create: (context) => ({
    apply({ targets, rule }) {
      context.publish({
        output: targets.map((target) => relabel(target, rule)).filter((target) => target !== undefined),
        rules: relabelRules.wrap(rule),
      });
    },
  }),
});
