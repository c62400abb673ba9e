import { UserError } from "../../../lib/base/errors.js";
import { OTLP_PROFILES_EXPORT } from "../../../lib/wire/otlp-profiles.js";
import { GrpcListener } from "../../kit/listen/grpc-listener.js";
import {
  checkedServerTls,
  listenAddress,
  serverTls,
  serverTlsFields,
  TLS_REFRESH_MILLIS,
} from "../../kit/listen/server-tls.js";
import { profilesReceiver } from "../../pipeline/profiles.js";
import { defineComponent } from "../../runtime/component.js";
import { body, optionalBlock, required, withDefault } from "../../schema/schema.js";
import * as t from "../../schema/types.js";

export default defineComponent({
  name: "pyroscope.receive_otlp",
  summary: "Receives profiles over OTLP/gRPC, and passes each request on unread, whatever its version of OTLP.",
  example: `
    pyroscope.receive_otlp "default" {
      endpoint = "0.0.0.0:4319"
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
    endpoint: required(listenAddress, "Address to listen on."),
    max_recv_msg_size: withDefault(t.size, "16MiB", "Largest request."),
    forward_to: required(t.list(profilesReceiver), "Receivers of `pyroscope.write_otlp` that get the profiles."),
    tls: optionalBlock(body(serverTlsFields, checkedServerTls), "Serve over TLS."),
  }),
  create() {
    const listener = new GrpcListener();
    return {
      async apply({ endpoint, max_recv_msg_size, forward_to, tls }, lifetime) {
        if (!forward_to.every((receiver) => receiver.receiveOtlp)) {
          throw new UserError("forward_to: only pyroscope.write_otlp takes OTLP profiles");
        }
        const handle = async (request: Buffer): Promise<void> => {
          await Promise.all(forward_to.map((receiver) => receiver.receiveOtlp!(request)));
        };
        const options = { "grpc.max_receive_message_length": max_recv_msg_size };
        const listen = async (): Promise<void> =>
          listener.open(endpoint, { [OTLP_PROFILES_EXPORT]: handle }, { tls: tls && (await serverTls(tls)), options });
        await listen();
        if (tls) await lifetime.every(TLS_REFRESH_MILLIS, listen);
      },
      stop: () => listener.close(),
    };
  },
});
