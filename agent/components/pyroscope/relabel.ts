import { relabel } from "../../../lib/labels/relabel.js";
import { forwardProfilesTo, profilesReceiverExport } from "../../pipeline/profiles.js";
import { defineComponent } from "../../runtime/component.js";
import { body, ignored } from "../../schema/schema.js";
import { relabelRules, ruleBlocks, rulesExport } from "../../kit/relabel/rules.js";
import { Labelling, WRITER_EXAMPLE } from "./labelling.js";

export default defineComponent({
  name: "pyroscope.relabel",
  summary: "Changes the labels of profiles, or drops profiles by their labels.",
  example: `
    pyroscope.relabel "production" {
      forward_to = [pyroscope.write.default.receiver]
      rule {
        action = "keep"
        source_labels = ["env"]
        regex = "production"
      }
    }
    ${WRITER_EXAMPLE}`,
  args: body({
    forward_to: forwardProfilesTo,
    max_cache_size: ignored("profiles are too few to need a cache"),
    rule: ruleBlocks,
  }),
  exports: { receiver: profilesReceiverExport, rules: rulesExport },
  create(context) {
    const processed = context.metrics.counter("pyroscope_relabel_profiles_processed", "Profiles received.");
    const dropped = context.metrics.counter("pyroscope_relabel_profiles_dropped", "Profiles that a rule dropped.");
    const labelling = new Labelling();
    return {
      apply({ forward_to, rule }) {
        labelling.receivers = forward_to;
        labelling.change = (labels) => {
          const result = relabel(labels, rule);
          processed.add(1);
          if (!result) dropped.add(1);
          return result;
        };
        context.publish({ receiver: labelling.receiver, rules: relabelRules.wrap(rule) });
      },
    };
  },
});
