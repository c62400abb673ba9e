import { buffer } from "node:stream/consumers";
import { promisify } from "node:util";
import { gunzipSync } from "node:zlib";
import grpc from "@grpc/grpc-js";
import { Profile } from "pprof-format";
import protobuf from "protobufjs";
import { afterTest } from "../../../support/clean-up.js";
import { serve } from "../../../support/servers.js";

// The field numbers of Pyroscope's push.v1 and of Parca's profilestore.v1alpha1.
const { root } = protobuf.parse(`syntax = "proto3";
  message Pair { string name = 1; string value = 2; }
  message Sample { bytes profile = 1; }
  message PyroscopeSeries { repeated Pair labels = 1; repeated Sample samples = 2; }
  message Push { repeated PyroscopeSeries series = 1; }
  message LabelSet { repeated Pair labels = 1; }
  message ParcaSeries { LabelSet labels = 1; repeated Sample samples = 2; }
  message WriteRaw { repeated ParcaSeries series = 2; }`);

function decode(type, bytes) {
  return root
    .lookupType(type)
    .decode(bytes)
    .series.map(({ labels, samples: [{ profile }] }) => ({
      labels: Object.fromEntries((labels.labels ?? labels).map(({ name, value }) => [name, value])),
      profile: Profile.decode(new Uint8Array(gunzipSync(profile))),
    }));
}

/** Mocks of both stores, and the writers that send to them. While `up` is false they fail every request. */
export async function profileStores() {
  const stores = { pyroscope: [], parca: [], up: true };
  const { url } = await serve(async (request, response) => {
    const body = await buffer(request);
    const accepted =
      stores.up &&
      request.url === "/push.v1.PusherService/Push" &&
      request.headers["content-type"] === "application/proto";
    if (accepted) stores.pyroscope.push(...decode("Push", body));
    response.writeHead(accepted ? 200 : 503).end();
  });

  const server = new grpc.Server();
  const same = (bytes) => bytes;
  const write = ({ request, metadata }, reply) => {
    if (!stores.up || metadata.get("authorization")[0] !== "Bearer token")
      return reply({ code: grpc.status.UNAVAILABLE });
    stores.parca.push(...decode("WriteRaw", request));
    reply(null, Buffer.alloc(0));
  };
  server.register("/parca.profilestore.v1alpha1.ProfileStoreService/WriteRaw", write, same, same, "unary");
  const port = await promisify(server.bindAsync.bind(server))("127.0.0.1:0", grpc.ServerCredentials.createInsecure());
  afterTest(() => server.forceShutdown());

  const backoff = 'min_backoff_period = "20ms"\nmax_backoff_period = "100ms"';
  return Object.assign(stores, {
    forwardTo: "forward_to = [pyroscope.write.out.receiver, parca.write.out.receiver]",
    writers: `
      pyroscope.write "out" {
        endpoint {
          url = "${url}"
          ${backoff}
        }
      }
      parca.write "out" {
        endpoint {
          address = "127.0.0.1:${port}"
          insecure = true
          bearer_token = "token"
          ${backoff}
        }
      }`,
  });
}
