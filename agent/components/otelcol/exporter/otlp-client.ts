// What the exporters that speak OTLP share: their clients' settings, headers and answers.
import type { Labels } from "../../../../lib/labels/labels.js";
import { GrpcClient } from "../../../../lib/wire/grpc.js";
import { readLokiAnswer } from "../../../../lib/wire/loki-answer.js";
import { readOtlpAnswer } from "../../../../lib/wire/otlp/answer.js";
import { grpcMethod } from "../../../../lib/wire/otlp/schema.js";
import type { Telemetry } from "../../../../lib/wire/otlp/telemetry.js";
import type { Answered, Outcome } from "../../../../lib/wire/outcome.js";
import { clientTls } from "../../../kit/otel/tls.js";
import { defaultBlock, ignored, refused, withDefault, type Decoded } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { authArgument, type HttpCall } from "../auth/handler.js";
import type { Transport } from "./queued-exporter.js";

export const clientFields = {
  auth: authArgument,
  headers: withDefault(t.map(t.secret), {}, "Headers to add to each request."),
  compression: withDefault(
    t.oneOf("gzip", "none", "", "snappy", "zstd", "zlib", "deflate"),
    "gzip",
    "`none` or empty sends uncompressed. All others send gzip, which every OTLP server accepts.",
  ),
  read_buffer_size: ignored("buffers are sized automatically"),
  write_buffer_size: ignored("buffers are sized automatically"),
  tls: defaultBlock(clientTls, "TLS settings."),
};

export const grpcClientFields = {
  ...clientFields,
  authority: refused("use tls.server_name", ""),
  balancer_name: ignored("requests go in order to the first address that answers"),
  wait_for_ready: ignored("data waits in the queue"),
  keepalive: ignored("a broken connection is opened again at the next request"),
};

export type ClientSettings = Decoded<typeof clientFields>;

export function compresses({ compression }: ClientSettings): boolean {
  return compression !== "none" && compression !== "";
}

/** Of a client's headers, those that `auth` will need. They are queued with the data. */
export function neededMetadata({ auth }: ClientSettings, metadata: Labels = {}): Labels {
  const names = auth?.contextKeys?.filter((name) => Object.hasOwn(metadata, name)) ?? [];
  return Object.fromEntries(names.map((name) => [name, metadata[name]!]));
}

export async function headersFor(
  client: ClientSettings,
  metadata: Labels,
  http?: HttpCall & { headers: Labels },
): Promise<Labels> {
  const own = Object.entries(client.headers).map(([name, value]): [string, string] => [
    name.toLowerCase(),
    value.reveal(),
  ]);
  const headers = new Map([...own, ...Object.entries(http?.headers ?? {})]);
  await client.auth?.sign(headers, metadata, http);
  return Object.fromEntries(headers);
}

export function readAnswer(client: ClientSettings, outcome: Answered, { signal, count: total }: Telemetry): Outcome {
  if (outcome.result === "delivered") return readOtlpAnswer(outcome, total);
  if (outcome.status === 401 || outcome.error.includes("UNAUTHENTICATED")) client.auth?.onRefused?.();
  return signal === "logs" ? readLokiAnswer(outcome, () => ({ total, ofStream: () => 0 })) : outcome;
}

export function grpcTransport(
  client: ClientSettings,
  { scheme, address }: { scheme?: string; address: string },
  timeoutMillis: number,
): Omit<Transport, "title"> {
  const isPlaintext = scheme === "http" || (client.tls.insecure && scheme !== "https");
  const grpc = new GrpcClient({ address, tls: isPlaintext ? undefined : client.tls, gzip: compresses(client) });
  return {
    async send(data, metadata, signal) {
      const headers = await headersFor(client, metadata);
      return readAnswer(
        client,
        await grpc.call(grpcMethod(data.signal), data.bytes, { headers, timeoutMillis, signal }),
        data,
      );
    },
    close: async () => grpc.close(),
  };
}
