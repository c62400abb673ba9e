import {
  body,
  defaultBlock,
  ignored,
  optional,
  optionalBlock,
  refused,
  withDefault,
  type Decoded,
  type Field,
} from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { listenAddress } from "../../../kit/listen/server-tls.js";
import { authArgument } from "../auth/handler.js";
import { receiverTls } from "../../../kit/otel/tls.js";

const serverFields = {
  auth: authArgument,
  include_metadata: withDefault(t.bool, false, "Pass each request's headers on with its data."),
  tls: optionalBlock(receiverTls, "Serve over TLS."),
};

const unsized = ignored("buffers are sized automatically");
const unpoliced = ignored("clients may ping as often as they like");
const limit = t.refine(t.string, "duration", 'a duration or "infinity"', (text) =>
  text === "infinity" ? 0 : t.duration.decode(text),
);

export function endpointField(port: number): Field<string> {
  return withDefault(listenAddress, `0.0.0.0:${port}`, "Address to listen on.");
}

export const grpcFields = {
  ...serverFields,
  max_recv_msg_size: withDefault(t.size, "4MiB", "Largest request, both before and after decompression."),
  max_concurrent_streams: withDefault(t.uint, 100, "Most calls at once on one connection."),
  transport: refused("only TCP is served", "tcp"),
  read_buffer_size: unsized,
  write_buffer_size: unsized,
  keepalive: defaultBlock(
    body({
      server_parameters: defaultBlock(
        body({
          max_connection_idle: withDefault(limit, "30m", "Time with no call after which a connection is closed."),
          max_connection_age: withDefault(limit, "infinity", "Age at which a client is asked to connect again."),
          max_connection_age_grace: withDefault(limit, "infinity", "Time that its calls then have to finish."),
          time: withDefault(t.interval, "2h", "Time between pings."),
          timeout: withDefault(t.interval, "20s", "Time allowed for the reply to a ping."),
        }),
        "Limits on connections.",
      ),
      enforcement_policy: unpoliced,
    }),
    "Keeping connections alive.",
  ),
};

export const httpFields = {
  ...serverFields,
  max_request_body_size: withDefault(t.size, "20MiB", "Largest body, both before and after decompression."),
  idle_timeout: withDefault(t.duration, "1m", "Time after which an idle connection is closed."),
  read_timeout: withDefault(t.duration, "5m", "Time allowed for a request to arrive."),
  read_header_timeout: ignored("headers have a minute to arrive, or read_timeout if that is less"),
  write_timeout: ignored("a response is a few bytes"),
  keep_alives_enabled: ignored("the client decides whether a connection is kept"),
  compression_algorithms: ignored(
    "gzip, zlib, deflate and snappy blocks are always accepted, and zstd from Node 22.15",
  ),
  cors: optionalBlock(
    body({
      allowed_origins: withDefault(t.list(t.string), [], "Origins whose pages may send. One `*` stands for any text."),
      allowed_headers: withDefault(t.list(t.string), ["X-Requested-With"], "Headers that they may set."),
      exposed_headers: withDefault(t.list(t.string), [], "Headers of the response that they may read."),
      max_age: optional(t.uint, "Seconds for which a browser may keep this."),
    }),
    "Lets browsers send from other origins.",
  ),
};

export type GrpcArgs = Decoded<typeof grpcFields> & { endpoint: string };
export type HttpArgs = Decoded<typeof httpFields> & { endpoint: string };
