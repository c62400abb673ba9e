import { redactUrl } from "../../../lib/base/address.js";
import { HttpClient } from "../../../lib/http/client.js";
import { post } from "../../../lib/wire/post.js";
import { encodePyroscopePush, PYROSCOPE_PUSH } from "../../../lib/wire/profiles.js";
import { profilesReceiverExport } from "../../pipeline/profiles.js";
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
      // `__delta__` tells Pyroscope not to take differences again.
      encode: ({ increment }, labels) => increment && encodePyroscopePush({ ...labels, __delta__: "false" }, increment),
      connect(args) {
        const client = new HttpClient(args);
        const url = args.url.replace(/\/+$/, "") + PYROSCOPE_PUSH;
        const headers = { ...args.headers, "content-type": "application/proto", "connect-protocol-version": "1" };
        return {
          title: redactUrl(args.url),
          send: ([record], signal) =>
            post(client, url, record!.payload, {
              headers,
              timeoutMillis: args.remote_timeout,
              retryOn429: args.retry_on_http_429,
              signal,
            }),
          close: () => client.close(),
        };
      },
    }),
});
