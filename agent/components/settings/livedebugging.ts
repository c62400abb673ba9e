import { defineComponent } from "../../runtime/component.js";
import { body, withDefault } from "../../schema/schema.js";
import * as t from "../../schema/types.js";

export default defineComponent({
  name: "livedebugging",
  summary: "Lets the web UI show the data that passes through components.",
  unlabelled: true,
  args: body({
    enabled: withDefault(t.bool, false, "Whoever can reach the agent's HTTP address can then read that data."),
  }),
  create: ({ agent }) => ({
    apply: ({ enabled }) => void (agent.traffic.contentVisible = enabled),
    stop: () => void (agent.traffic.contentVisible = false),
  }),
});
