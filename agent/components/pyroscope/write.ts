import { redactUrl } from "../../../lib/base/address.js";
import { UserError } from "../../../lib/base/errors.js";
import type { Labels } from "../../../lib/labels/labels.js";
import { HttpClient } from "../../../lib/http/client.js";
import { post } from "../../../lib/wire/post.js";
import { encodePyroscopePush, formatIngestName, PYROSCOPE_PUSH } from "../../../lib/wire/profiles.js";
import { profilesReceiverExport, type Profile } from "../../pipeline/profiles.js";
import { defineComponent } from "../../runtime/component.js";
import { blocks, body, ignored, required, withDefault, type ArgumentsOf } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { checkedHttpClient, httpClientFields } from "../../kit/clients/http-client.js";
import { profileEndpointFields, profileWriter, profileWriterFields } from "../../kit/writers/profile-writer.js";

const endpoint = body(
  {
    url: required(t.url, "The server's base URL."),
    retry_on_http_429: withDefault(t.bool, true, "Retry after status 429. If false, the profile is dropped."),
    debug_info_upload_timeout: ignored("no debug information is uploaded"),
    ...profileEndpointFields,
    ...httpClientFields,
  },
  checkedHttpClient,
);

/** Where a record goes. It is the record's key, as JSON, unless it is `PUSH`. */
interface Route {
  path: string;
  headers: Record<string, string>;
}

const PUSH: Route = {
  path: PYROSCOPE_PUSH,
  headers: { "content-type": "application/proto", "connect-protocol-version": "1" },
};
/** A record's key has a length of 16 bits. */
const MAX_ROUTE_BYTES = 60_000;
const INTERNAL_LABEL = /^__(?!name__$|delta__$)/;

function encode(
  { pprof, increment, isPushed, ingest, labels: own }: Profile,
  labels: Labels,
): { payload: Buffer; key?: string } | undefined {
  if (!ingest) {
    // `pyroscope.enrich` may have copied a target's internal labels. As in Alloy, only the writer's own are sent.
    const sent = Object.entries(labels).filter(([name]) => !(INTERNAL_LABEL.test(name) && name in own));
    // `__delta__` tells Pyroscope not to take differences again.
    if (!isPushed) sent.push(["__delta__", "false"]);
    return increment && { payload: encodePyroscopePush(Object.fromEntries(sent), increment) };
  }
  const query = new URLSearchParams(ingest.query);
  query.set("name", formatIngestName(labels));
  const route: Route = {
    path: `/ingest?${query.toString()}`,
    headers: ingest.contentType ? { "content-type": ingest.contentType } : {},
  };
  const key = JSON.stringify(route);
  if (Buffer.byteLength(key) > MAX_ROUTE_BYTES) throw new UserError("the profile's labels are too long");
  return { payload: pprof, key };
}

export default defineComponent({
  name: "pyroscope.write",
  summary: "Sends profiles to Pyroscope, through a durable queue.",
  example: `
    pyroscope.scrape "shop" {
      targets = [{ "__address__" = "localhost:6060", "service_name" = "shop" }]
      forward_to = [pyroscope.write.default.receiver]
    }

    pyroscope.write "default" {
      endpoint {
        url = "http://pyroscope:4040"
      }
    }
  `,
  args: body({
    ...profileWriterFields,
    endpoint: blocks(endpoint, "A server that gets every profile."),
    tracing: ignored("the agent does not trace its own requests"),
  }),
  exports: { receiver: profilesReceiverExport },
  create: (context) =>
    profileWriter<ArgumentsOf<typeof endpoint>>(context, {
      encode,
      connect(args) {
        const client = new HttpClient(args);
        const base = args.url.replace(/\/+$/, "");
        return {
          title: redactUrl(args.url),
          send([record], signal) {
            const { path, headers } = record!.key ? (JSON.parse(record!.key) as Route) : PUSH;
            return post(client, base + path, record!.payload, {
              headers: { ...args.headers, ...headers },
              timeoutMillis: args.remote_timeout,
              retryOn429: args.retry_on_http_429,
              signal,
            });
          },
          close: () => client.close(),
        };
      },
    }),
});
