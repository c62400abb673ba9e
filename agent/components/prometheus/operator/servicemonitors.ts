import { body, withDefault } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { operatorFields } from "./args.js";
import { defineMonitor } from "./define-monitor.js";
import { planServiceMonitor } from "./plans.js";

export default defineMonitor({
  kind: "servicemonitor",
  summary: "Scrapes the Services that ServiceMonitor resources select.",
  args: body({
    ...operatorFields,
    allow_arbitrary_file_access: withDefault(
      t.bool,
      false,
      "Let a resource name the agent's own files, as `bearerTokenFile` does. Its author can then have them sent anywhere.",
    ),
  }),
  plan: planServiceMonitor,
});
