import { forwardProfilesTo, profilesReceiverExport } from "../../pipeline/profiles.js";
import { defineComponent } from "../../runtime/component.js";
import { body, optional, required } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { enricher, enrichFields } from "../../kit/relabel/enrich.js";
import { Labelling, WRITER_EXAMPLE } from "./labelling.js";

export default defineComponent({
  name: "pyroscope.enrich",
  summary: "Adds the labels of a matching target to profiles.",
  example: `
    pyroscope.enrich "teams" {
      targets = [{ service_name = "shop", team = "sales" }]
      target_match_label = "service_name"
      forward_to = [pyroscope.write.default.receiver]
    }
    ${WRITER_EXAMPLE}`,
  args: body({
    forward_to: forwardProfilesTo,
    ...enrichFields,
    target_match_label: required(t.nonEmptyString, "The label of the targets to match by."),
    profiles_match_label: optional(
      t.string,
      "The label of the profiles to match by. The default is `target_match_label`.",
    ),
  }),
  exports: { receiver: profilesReceiverExport },
  create(context) {
    const labelling = new Labelling();
    return {
      apply(args) {
        labelling.receivers = args.forward_to;
        labelling.change = enricher(args, {
          [args.target_match_label]: args.profiles_match_label || args.target_match_label,
        });
        context.publish({ receiver: labelling.receiver });
      },
    };
  },
});
