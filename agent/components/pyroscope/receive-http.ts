import type { Labels } from "../../../lib/labels/labels.js";
import { decodePyroscopePush, parseIngestName, PYROSCOPE_PUSH } from "../../../lib/wire/profiles.js";
import { allSafe, fanOut } from "../../pipeline/acknowledgement.js";
import { forwardProfilesTo, type Profile } from "../../pipeline/profiles.js";
import { asOnePush } from "../../pipeline/push.js";
import { defineComponent } from "../../runtime/component.js";
import { body, ignored } from "../../schema/schema.js";
import type { Handler } from "../../kit/listen/http-server.js";
import { PushServer, pushServerFields } from "../../kit/listen/push-server.js";
import { readRequestBody } from "../../kit/listen/request-body.js";
import { WRITER_EXAMPLE } from "./labelling.js";

const MAX_BODY_BYTES = 64 << 20;
const PROTO = "application/proto";

export default defineComponent({
  name: "pyroscope.receive_http",
  summary: "Receives profiles from Pyroscope's SDKs at `/ingest`, and from other agents over its push API.",
  example: `
    pyroscope.receive_http "default" {
      http {
        listen_port = 4040
      }
      forward_to = [pyroscope.write.default.receiver]
    }
    ${WRITER_EXAMPLE}`,
  args: body({
    forward_to: forwardProfilesTo,
    debug_info_upload_timeout: ignored("no debug information is received"),
    ...pushServerFields,
  }),
  create({ metrics }) {
    const server = new PushServer(metrics, "pyroscope_receive_http");
    return {
      async apply({ forward_to, http }, lifetime) {
        const forward = (labels: Labels, pprof: Buffer, ingest?: Profile["ingest"]): Promise<void> =>
          fanOut(forward_to, {
            labels: withServiceName(labels),
            pprof,
            increment: pprof,
            isPushed: true,
            ingest,
            whenFull: "refuse",
          });

        const ingest: Handler = async (request, response) => {
          const { searchParams } = new URL(request.url!, "http://receiver");
          const labels = parseIngestName(searchParams.get("name") ?? "");
          searchParams.delete("name");
          const bytes = await readRequestBody(request, response, MAX_BODY_BYTES);
          await forward(labels, bytes, {
            query: searchParams.toString(),
            contentType: request.headers["content-type"] ?? "",
          });
          return { status: 200 };
        };
        const push: Handler = async (request, response) => {
          if (request.headers["content-type"] !== PROTO) return { status: 415, body: `only ${PROTO} is taken\n` };
          const profiles = decodePyroscopePush(await readRequestBody(request, response, MAX_BODY_BYTES));
          await asOnePush(() => allSafe(profiles.map(({ labels, pprof }) => forward(labels, pprof))));
          return { status: 200, headers: { "content-type": PROTO } };
        };
        await server.open({ http }, { "POST /ingest": ingest, [`POST ${PYROSCOPE_PUSH}`]: push }, lifetime);
      },
      stop: () => server.close(),
    };
  },
});

/** An SDK names its application in `__name__`. As in Alloy, that becomes `app_name` if the service has a name too. */
function withServiceName(labels: Labels): Labels {
  return { ...labels, [labels.service_name ? "app_name" : "service_name"]: labels.__name__ ?? "" };
}
