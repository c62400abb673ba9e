import { defineComponent } from "../../runtime/component.js";
import { body, ignored } from "../../schema/schema.js";

const untraced = ignored("the agent makes no traces of its own work");

export default defineComponent({
  name: "tracing",
  summary: "Accepted so that Alloy's configs load. The agent makes no traces of its own work.",
  example: `
    tracing {}
  `,
  unlabelled: true,
  args: body({ sampling_fraction: untraced, write_to: untraced, send_traceparent: untraced, sampler: untraced }),
  create: () => ({ apply() {} }),
});
