import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import { HttpListener } from "../../../kit/listen/http-listener.js";
import type { Handler } from "../../../kit/listen/http-server.js";
import { defineComponent } from "../../../runtime/component.js";
import { body } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";

export default defineComponent({
  name: "prometheus.exporter.self",
  summary:
    "Exposes the agent's own metrics as a scrape target, on a loopback port of its own. An `http` block does not hinder it.",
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
  // The agent's own port may want TLS and a password, which the scraper does not have. This one takes a secret path.
  create(context) {
    const { registry } = context.agent;
    const listener = new HttpListener();
    const path = `/${randomUUID()}/metrics`;
    const serve: Handler = async () => ({
      status: 200,
      body: await registry.metrics(),
      headers: { "content-type": registry.contentType },
    });
    return {
      async apply() {
        await listener.open("127.0.0.1:0", { [`GET ${path}`]: serve });
        const target = { __address__: listener.server!.address, __metrics_path__: path };
        context.publish({ targets: [{ ...target, instance: hostname(), job: "integrations/self" }] });
      },
      stop: () => listener.close(),
    };
  },
});
