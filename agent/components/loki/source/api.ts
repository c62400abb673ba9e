import { promisify } from "node:util";
import { gunzip } from "node:zlib";
import { joinHostPort } from "../../../../lib/address.js";
import { UserError } from "../../../../lib/errors.js";
import { readBody } from "../../../../lib/http/body.js";
import { stampWithNow } from "../../../../lib/push/log-entry.js";
import { readJsonPushRequest } from "../../../../lib/push/loki-json.js";
import { readPushRequest } from "../../../../lib/push/loki.js";
import { uncompress } from "../../../../lib/push/snappy.js";
import { fanOut } from "../../../pipeline/acknowledgement.js";
import { forwardLogsTo } from "../../../pipeline/logs.js";
import { defineComponent } from "../../../runtime/component.js";
import { body, defaultBlock, withDefault } from "../../../runtime/schema.js";
import * as t from "../../../runtime/types.js";
import { HttpServer, type Routes } from "../../../server/http-server.js";

const MAX_BODY_BYTES = 100 << 20;

export default defineComponent({
  name: "loki.source.api",
  summary: "Receives entries over Loki's push API.",
  args: body({
    forward_to: forwardLogsTo,
    use_incoming_timestamp: withDefault(t.bool, false, "Keep each entry's own time, not the time of arrival."),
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
      async apply({ forward_to, use_incoming_timestamp, http }) {
        const routes: Routes = {
          "POST /loki/api/v1/push": async (request) => {
            let bytes = await readBody(request, MAX_BODY_BYTES);
            if (request.headers["content-encoding"] === "gzip") {
              bytes = await promisify(gunzip)(bytes, { maxOutputLength: MAX_BODY_BYTES }).catch(() => {
                throw new UserError("the body is not valid gzip, or too large once unpacked");
              });
            }
            const entries = request.headers["content-type"]?.includes("json")
              ? readJsonPushRequest(bytes.toString())
              : readPushRequest(uncompress(bytes, MAX_BODY_BYTES));
            if (!use_incoming_timestamp) stampWithNow(entries);
            await fanOut(forward_to, { entries, whenFull: "refuse" });
            return { status: 204 };
          },
        };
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
