import { normaliseRequest } from "../../../lib/wire/remote-write.js";
import { fromVersion2, MESSAGE_V1, MESSAGE_V2 } from "../../../lib/wire/remote-write-v2.js";
import { fanOut } from "../../pipeline/acknowledgement.js";
import { forwardMetricsTo } from "../../pipeline/metrics.js";
import { defineComponent } from "../../runtime/component.js";
import { body, ignored, refused, withDefault } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import type { Handler } from "../../kit/listen/http-server.js";
import { holdBytes, readRequestBody, unsnappyBody } from "../../kit/listen/request-body.js";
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
    accepted_remote_write_protobuf_messages: withDefault(
      t.list(t.oneOf(MESSAGE_V1, MESSAGE_V2)),
      [MESSAGE_V1],
      "The versions of the protocol to take.",
    ),
    enable_type_and_unit_labels: refused("type and unit go as metadata, not as labels", false),
    append_metadata: ignored("metadata is always passed on"),
    ...pushServerFields,
  }),
  create({ metrics }) {
    const server = new PushServer(metrics, "prometheus_receive_http");
    return {
      async apply({ forward_to, http, accepted_remote_write_protobuf_messages: accepted }, lifetime) {
        const write: Handler = async (incoming, response) => {
          const message = /;\s*proto="?([^";\s]+)/i.exec(incoming.headers["content-type"] ?? "")?.[1] ?? MESSAGE_V1;
          // 415 is what makes a sender of version 2 fall back.
          if (!accepted.some((name) => name === message))
            return { status: 415, body: `only ${accepted.join(" and ")} is taken\n` };
          const bytes = await readRequestBody(incoming, response, MAX_BODY_BYTES);
          // vmagent sends zstd in place of snappy.
          const isUnpacked = incoming.headers["content-encoding"] === "zstd";
          const unpacked = isUnpacked ? bytes : unsnappyBody(bytes, response, MAX_UNPACKED_BYTES);
          const converted = message === MESSAGE_V2 ? fromVersion2(unpacked, MAX_UNPACKED_BYTES) : undefined;
          if (converted) holdBytes(response)(converted.request.length);
          await fanOut(forward_to, { request: normaliseRequest(converted?.request ?? unpacked), whenFull: "refuse" });
          return { status: 204, headers: converted?.headers };
        };
        const routes = { "POST /api/v1/metrics/write": write, "POST /api/v1/write": write };
        await server.open({ http }, routes, lifetime);
      },
      stop: () => server.close(),
    };
  },
});
