import { splitHostPort } from "../../../../lib/base/address.js";
import { GrpcClient } from "../../../../lib/wire/grpc.js";
import type { Signal } from "../../../../lib/wire/otlp/model.js";
import { grpcMethod } from "../../../../lib/wire/otlp/schema.js";
import { inputExport } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import {
  body,
  ignored,
  refused,
  required,
  requiredBlock,
  withDefault,
  type ArgumentsOf,
} from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { clientFields, compresses, exporterFields, queuedExporter, type Transport } from "./queued-exporter.js";

const endpoint = t.refine(t.string, "string", "host:port", (text) => {
  const [, scheme, address = ""] = /^(?:(https?|dns):\/{2,3})?(.*?)\/?$/.exec(text) ?? [];
  return splitHostPort(address)?.host ? { scheme, address } : undefined;
});

const args = body({
  client: requiredBlock(
    body({
      endpoint: required(endpoint, "`host:port`. With `http://` before it, no TLS is used."),
      ...clientFields,
      authority: refused("use tls.server_name", ""),
      balancer_name: ignored("requests go in order to the first address that answers"),
      wait_for_ready: ignored("data waits in the queue"),
      keepalive: ignored("a broken connection is opened again at the next request"),
    }),
    "The server.",
  ),
  timeout: withDefault(t.interval, "5s", "Time allowed for a request."),
  ...exporterFields,
});

export default defineComponent({
  name: "otelcol.exporter.otlp",
  summary: "Sends logs, metrics and traces over OTLP/gRPC, through a durable queue.",
  example: `
    otelcol.receiver.otlp "default" {
      grpc {}
      output {
        traces = [otelcol.exporter.otlp.tempo.input]
      }
    }

    otelcol.exporter.otlp "tempo" {
      client {
        endpoint = "tempo:4317"
        tls {
          ca_file = "/etc/charmwire/ca.pem"
        }
      }
    }
  `,
  args,
  exports: { input: inputExport },
  create: (context) => queuedExporter(context, transportFor),
});

function transportFor({ client: settings, timeout }: ArgumentsOf<typeof args>, signal: Signal): Transport {
  const { scheme, address } = settings.endpoint;
  const isPlaintext = scheme === "http" || (settings.tls.insecure && scheme !== "https");
  const client = new GrpcClient({ address, tls: isPlaintext ? undefined : settings.tls, gzip: compresses(settings) });
  return {
    title: `${address} (${signal})`,
    send: (request, headers, abort) =>
      client.call(grpcMethod(signal), request, { headers, timeoutMillis: timeout, signal: abort }),
    close: async () => client.close(),
  };
}
