import { defineComponent } from "../../runtime/component.js";
import { body, withDefault } from "../../schema/schema.js";
import * as t from "../../schema/types.js";

export default defineComponent({
  name: "livedebugging",
  summary: "Lets the web UI show the data that passes through components.",
  example: `
    livedebugging {
      enabled = true
    }
  `,
  unlabelled: true,
  args: body({
    enabled: withDefault(
      t.bool,
      false,
      "Show the data. Anyone who can reach the agent's HTTP address can then read that data.",
    ),
  }),
  create: ({ agent }) => ({
    apply({ enabled }) {
      agent.traffic.contentVisible = enabled;
    },
    stop() {
      agent.traffic.contentVisible = false;
    },
  }),
});
