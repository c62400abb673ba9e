import { gunzipSync } from "node:zlib";
import { splitHostPort } from "../../../lib/base/address.js";
import { UserError } from "../../../lib/base/errors.js";
import type { Labels } from "../../../lib/labels/labels.js";
import { GrpcClient } from "../../../lib/wire/grpc.js";
import { encodeOtlpProfiles, OTLP_PROFILES_EXPORT, type OtlpProfilesVersion } from "../../../lib/wire/otlp-profiles.js";
import { httpClientFields } from "../../kit/clients/http-client.js";
import { profileEndpointFields, profileWriter, profileWriterFields } from "../../kit/writers/profile-writer.js";
import { profilesReceiverExport } from "../../pipeline/profiles.js";
import { defineComponent } from "../../runtime/component.js";
import { blocks, body, required, withDefault, type ArgumentsOf } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { decodePprof } from "./scrape/increments.js";

const MAX_PROFILE_BYTES = 64 << 20;

const address = t.refine(t.string, "string", "host:port", (text) => (splitHostPort(text)?.host ? text : undefined));

const endpoint = body({
  address: required(address, "The server's `host:port`."),
  insecure: withDefault(t.bool, false, "Connect without TLS."),
  ...profileEndpointFields,
  tls_config: httpClientFields.tls_config,
});

export default defineComponent({
  name: "pyroscope.write_otlp",
  summary:
    "Sends profiles over OTLP/gRPC, through a durable queue. Scraped profiles are converted, without the labels of " +
    "single samples. Those from `pyroscope.receive_otlp` are sent as they came, and get no labels.",
  example: `
    pyroscope.scrape "shop" {
      targets = [{ "__address__" = "localhost:6060", "service_name" = "shop" }]
      forward_to = [pyroscope.write_otlp.default.receiver]
    }

    pyroscope.write_otlp "default" {
      otlp_version = "1.10"
      endpoint {
        address = "pyroscope:4040"
        insecure = true
      }
    }
  `,
  args: body({
    ...profileWriterFields,
    otlp_version: required(
      t.oneOf("1.9", "1.10"),
      "The version of OTLP that the servers read, since profiles changed between the two. Pyroscope 1.18 reads 1.9, " +
        "and releases from April 2026 read 1.10.",
    ),
    endpoint: blocks(endpoint, "A server that gets every profile."),
  }),
  exports: { receiver: profilesReceiverExport },
  create(context) {
    let version: OtlpProfilesVersion;
    const writer = profileWriter<ArgumentsOf<typeof endpoint>>(context, {
      takesOtlp: true,
      encode({ increment, ingest }, labels) {
        if (ingest) throw new UserError("what is sent to Pyroscope's /ingest cannot be converted to OTLP");
        if (!increment) return undefined;
        const isGzipped = increment[0] === 0x1f && increment[1] === 0x8b;
        const pprof = decodePprof(
          isGzipped ? gunzipSync(increment, { maxOutputLength: MAX_PROFILE_BYTES }) : increment,
        );
        return { payload: encodeOtlpProfiles(version, attributesOf(labels), pprof) };
      },
      connect({ address, insecure, tls_config, headers, remote_timeout }) {
        const client = new GrpcClient({ address, tls: insecure ? undefined : (tls_config ?? {}) });
        return {
          title: address,
          send: ([record], signal) =>
            client.call(OTLP_PROFILES_EXPORT, record!.payload, { headers, timeoutMillis: remote_timeout, signal }),
          close: async () => client.close(),
        };
      },
    });
    return {
      ...writer,
      apply(args, lifetime) {
        version = args.otlp_version;
        return writer.apply(args, lifetime);
      },
    };
  },
});

/** Pyroscope makes the labels `service_name` and `__name__` itself, and refuses a profile that repeats a label. */
function attributesOf({ service_name, ...labels }: Labels): Labels {
  const visible = Object.entries(labels).filter(([name]) => !name.startsWith("__"));
  return { ...Object.fromEntries(visible), ...(service_name && { "service.name": service_name }) };
}
