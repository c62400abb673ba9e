import type { Labels } from "../../../lib/labels/labels.js";
import { relabel } from "../../../lib/labels/relabel.js";
import { defineComponent } from "../../runtime/component.js";
import { blocksInOrder, body, required } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { relabelRule, relabelRules, rulesExport } from "../../kit/relabel/rules.js";
import { joinStep } from "./join.js";

export default defineComponent({
  name: "discovery.relabel",
  summary: "Rewrites and filters the labels of targets.",
  example: `
    discovery.kubernetes "pods" {
      role = "pod"
    }

    discovery.relabel "pods" {
      targets = discovery.kubernetes.pods.targets
      rule {
        source_labels = ["__meta_kubernetes_namespace"]
        target_label = "namespace"
      }
    }

    prometheus.scrape "default" {
      targets = discovery.relabel.pods.output
      forward_to = [prometheus.remote_write.default.receiver]
    }

    prometheus.remote_write "default" {
      endpoint {
        url = "http://prometheus:9090/api/v1/write"
      }
    }
  `,
  args: body({
    targets: required(t.targets, "Targets to relabel."),
    steps: blocksInOrder(
      { rule: relabelRule, join: joinStep },
      "A step. Steps apply in the order in which they are written.",
    ),
  }),
  exports: { output: { type: t.targets, doc: "The targets that are left, relabelled." }, rules: rulesExport },
  create(context) {
    let relabelled: { before: Labels; after?: Labels }[] = [];
    return {
      apply({ targets, steps }) {
        relabelled = targets.map((before) => ({ before, after: relabel(before, steps) }));
        context.publish({
          output: relabelled.map(({ after }) => after).filter((after) => after !== undefined),
          rules: relabelRules.wrap(steps),
        });
      },
      inspect: () => ({ relabelled }),
    };
  },
});
