import { normaliseRequest } from "../../../lib/wire/remote-write.js";
import { fanOut } from "../../pipeline/acknowledgement.js";
import { forwardMetricsTo } from "../../pipeline/metrics.js";
import { defineComponent } from "../../runtime/component.js";
import { body, ignored, refused } from "../../schema/schema.js";
import type { Handler } from "../../kit/listen/http-server.js";
import { readRequestBody, unsnappyBody } from "../../kit/listen/request-body.js";
import { PushServer, pushServerFields } from "../../kit/listen/push-server.js";

const MAX_BODY_BYTES = 32 << 20;
const MAX_UNPACKED_BYTES = 128 << 20;

export default defineComponent({
  name: "prometheus.receive_http",
  summary: "Receives samples over Prometheus' remote-write protocol, at `/api/v1/metrics/write` and `/api/v1/write`.",
  example: `
    prometheus.receive_http "default" {
      http {
        listen_port = 9999
      }
      forward_to = [prometheus.remote_write.default.receiver]
    }

    prometheus.remote_write "default" {
      endpoint {
        url = "http://prometheus:9090/api/v1/write"
      }
    }
  `,
  args: body({
    forward_to: forwardMetricsTo,
    accepted_remote_write_protobuf_messages: refused("only version 1 of the protocol is supported", [
      "prometheus.WriteRequest",
    ]),
    enable_type_and_unit_labels: refused("type and unit go as metadata, not as labels", false),
    append_metadata: ignored("metadata is always passed on"),
    ...pushServerFields,
  }),
  create({ metrics }) {
    const server = new PushServer(metrics, "prometheus_receive_http");
    return {
      async apply({ forward_to, http }, lifetime) {
        const write: Handler = async (incoming, response) => {
          // 415 is what makes a sender of version 2 fall back.
          if (incoming.headers["content-type"]?.includes("io.prometheus.write.v2")) {
            return { status: 415, body: "only remote write 1.0 is taken\n" };
          }
          const bytes = await readRequestBody(incoming, response, MAX_BODY_BYTES);
          // vmagent sends zstd in place of snappy.
          const isUnpacked = incoming.headers["content-encoding"] === "zstd";
          const request = normaliseRequest(isUnpacked ? bytes : unsnappyBody(bytes, response, MAX_UNPACKED_BYTES));
          await fanOut(forward_to, { request, whenFull: "refuse" });
          return { status: 204 };
        };
        const routes = { "POST /api/v1/metrics/write": write, "POST /api/v1/write": write };
        await server.open({ http }, routes, lifetime);
      },
      stop: () => server.close(),
    };
  },
});
