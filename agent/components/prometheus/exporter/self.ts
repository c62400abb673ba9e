import { hostname } from "node:os";
import { UserError } from "../../../../lib/base/errors.js";
import { defineComponent } from "../../../runtime/component.js";
import { body } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";

export default defineComponent({
  name: "prometheus.exporter.self",
  summary: "Exposes the agent's own metrics as a scrape target.",
  example: `
    prometheus.exporter.self "default" {}

    prometheus.scrape "default" {
      targets = prometheus.exporter.self.default.targets
      forward_to = [prometheus.remote_write.default.receiver]
    }

    prometheus.remote_write "default" {
      endpoint {
        url = "http://prometheus:9090/api/v1/write"
      }
    }
  `,
  args: body({}),
  exports: { targets: { type: t.targets, doc: "The one target." } },
  create: (context) => ({
    apply() {
      const address = context.agent.httpAddress?.replace(/^(0\.0\.0\.0|\[::\]):/, "127.0.0.1:");
      if (!address) throw new UserError("the agent has no HTTP server to scrape");
      context.publish({ targets: [{ __address__: address, instance: hostname(), job: "integrations/self" }] });
    },
  }),
});
