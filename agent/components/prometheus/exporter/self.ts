import { randomUUID } from "node:crypto";
import type { Labels } from "../../../../lib/labels/labels.js";
import { exporterLabels } from "../../../kit/exporters/target.js";
import { HttpListener } from "../../../kit/listen/http-listener.js";
import type { Handler } from "../../../kit/listen/http-server.js";
import { defineComponent } from "../../../runtime/component.js";
import { body } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";

export default defineComponent({
  name: "prometheus.exporter.self",
  summary:
    "Exposes the agent's own metrics as a scrape target. That is the agent's own server or, if there is none or an `http` block protects it, a loopback port with a secret path.",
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
  create(context) {
    const { agent } = context;
    const { registry } = agent;
    const listener = new HttpListener();
    const path = `/${randomUUID()}/metrics`;
    const serve: Handler = async () => ({
      status: 200,
      body: await registry.metrics(),
      headers: { "content-type": registry.contentType },
    });
    const locate = async (): Promise<Labels> => {
      if (agent.httpAddress && !agent.isServerProtected) {
        await listener.close();
        return { __address__: agent.httpAddress.replace(/^(0\.0\.0\.0|\[::\]):/, "127.0.0.1:") };
      }
      // The scraper has neither the server's password nor its CA.
      await listener.open("127.0.0.1:0", { [`GET ${path}`]: serve });
      return { __address__: listener.server!.address, __metrics_path__: path };
    };
    const publish = async (): Promise<void> =>
      context.publish({ targets: [{ ...(await locate()), ...exporterLabels("self", context.id) }] });
    return {
      apply: (_, lifetime) => lifetime.every(Infinity, publish, agent.configLoaded),
      stop: () => listener.close(),
    };
  },
});
