import { splitHostPort } from "../../../lib/base/address.js";
import { messageOf, UserError } from "../../../lib/base/errors.js";
import { readCredential } from "../../../lib/http/authorization.js";
import { GrpcClient } from "../../../lib/wire/grpc.js";
import { encodeParcaWrite, PARCA_WRITE_RAW } from "../../../lib/wire/profiles.js";
import { profilesReceiverExport } from "../../pipeline/profiles.js";
import { defineComponent } from "../../runtime/component.js";
import { blocks, body, required, withDefault, type ArgumentsOf } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { checkedHttpClient, httpClientFields } from "../../kit/clients/http-client.js";
import { profileEndpointFields, profileWriter, profileWriterFields } from "../../kit/writers/profile-writer.js";

const address = t.refine(t.string, "string", "host:port", (text) => (splitHostPort(text)?.host ? text : undefined));
const { bearer_token, bearer_token_file, tls_config } = httpClientFields;

const endpoint = body(
  {
    address: required(address, "The store's `host:port`."),
    insecure: withDefault(t.bool, false, "Connect without TLS."),
    ...profileEndpointFields,
    bearer_token,
    bearer_token_file,
    tls_config,
  },
  checkedHttpClient,
);

export default defineComponent({
  name: "parca.write",
  summary: "Sends profiles to a Parca store over gRPC, through a durable queue.",
  example: `
    pyroscope.scrape "shop" {
      targets = [{ "__address__" = "localhost:6060", "service_name" = "shop" }]
      forward_to = [parca.write.default.receiver]
    }

    parca.write "default" {
      endpoint {
        address = "parca:7070"
        insecure = true
      }
    }
  `,
  args: body({ ...profileWriterFields, endpoint: blocks(endpoint, "A store that gets every profile.") }),
  exports: { receiver: profilesReceiverExport },
  create: (context) =>
    profileWriter<ArgumentsOf<typeof endpoint>>(context, {
      // The profile is sent unchanged, which is what Parca's own scraper stores.
      encode({ pprof, ingest }, labels) {
        if (ingest) throw new UserError("Parca cannot take what is sent to Pyroscope's /ingest");
        return { payload: encodeParcaWrite(labels, pprof) };
      },
      connect(args) {
        const client = new GrpcClient({
          address: args.address,
          tls: args.insecure ? undefined : (args.tls_config ?? {}),
        });
        return {
          title: args.address,
          async send([record], signal) {
            try {
              const token = await readCredential(args.bearer_token, args.bearer_token_file, signal);
              const headers = { ...args.headers, ...(token && { authorization: `Bearer ${token}` }) };
              return await client.call(PARCA_WRITE_RAW, record!.payload, {
                headers,
                timeoutMillis: args.remote_timeout,
                signal,
              });
            } catch (error) {
              return { result: "retry", error: messageOf(error) };
            }
          },
          close: async () => client.close(),
        };
      },
    }),
});
