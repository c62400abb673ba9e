import { joinHostPort } from "../../../lib/address.js";
import { readBody } from "../../../lib/http/body.js";
import { normaliseRequest } from "../../../lib/push/remote-write.js";
import { uncompress } from "../../../lib/push/snappy.js";
import { fanOut } from "../../pipeline/acknowledgement.js";
import { forwardMetricsTo } from "../../pipeline/metrics.js";
import { defineComponent } from "../../runtime/component.js";
import { body, defaultBlock, ignored, refused, withDefault } from "../../runtime/schema.js";
import * as t from "../../runtime/types.js";
import { HttpServer, type Handler } from "../../server/http-server.js";

const MAX_BODY_BYTES = 32 << 20;
const MAX_UNPACKED_BYTES = 128 << 20;

export default defineComponent({
  name: "prometheus.receive_http",
  summary: "Receives samples over Prometheus' remote-write protocol, at `/api/v1/metrics/write` and `/api/v1/write`.",
  args: body({
    forward_to: forwardMetricsTo,
    accepted_remote_write_protobuf_messages: refused("only version 1 of the protocol is taken", [
      "prometheus.WriteRequest",
    ]),
    enable_type_and_unit_labels: refused("type and unit go as metadata, not as labels", false),
    append_metadata: ignored("metadata is always passed on"),
    http: defaultBlock(
      body({
        listen_address: withDefault(t.string, "", "Address to listen on. Empty means all."),
        listen_port: withDefault(t.port, 8080, "Port to listen on."),
      }),
      "The HTTP server.",
    ),
  }),
  create() {
    let listening: { address: string; server: HttpServer } | undefined;
    return {
      async apply({ forward_to, http }) {
        const write: Handler = async (incoming) => {
          // 415 is what makes a sender of version 2 fall back.
          if (incoming.headers["content-type"]?.includes("io.prometheus.write.v2")) {
            return { status: 415, body: "only remote write 1.0 is taken\n" };
          }
          const request = normaliseRequest(uncompress(await readBody(incoming, MAX_BODY_BYTES), MAX_UNPACKED_BYTES));
          await fanOut(forward_to, { request, whenFull: "refuse" });
          return { status: 204 };
        };
        const routes = { "POST /api/v1/metrics/write": write, "POST /api/v1/write": write };
        const address = joinHostPort(http.listen_address, http.listen_port);
        if (listening?.address !== address) {
          await listening?.server.close();
          listening = undefined;
          listening = { address, server: await HttpServer.listen(address, routes) };
        }
        listening.server.routes = routes;
      },
      stop: () => listening?.server.close(),
    };
  },
});
