import { splitHostPort } from "../../../../lib/base/address.js";
import { inputExport } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import { body, required, requiredBlock, withDefault, type ArgumentsOf } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { grpcClientFields, grpcTransport, neededMetadata } from "./otlp-client.js";
import { exporterFields, queuedExporter } from "./queued-exporter.js";

const endpoint = t.refine(t.string, "string", "host:port", (text) => {
  const [, scheme, address = "", path = ""] = /^(?:(https?|dns):\/{2,3})?([^/]*)\/?(.*)$/.exec(text) ?? [];
  // After `dns://` a path is the server, and the host is the name server to ask.
  const isValid = splitHostPort(address)?.host && !(scheme === "dns" && path);
  return isValid ? { scheme, address, path } : undefined;
});

const args = body({
  client: requiredBlock(
    body({
      endpoint: required(
        endpoint,
        "`host:port`. With `http://` before it, no TLS is used. A path after it is ignored, with a warning.",
      ),
      ...grpcClientFields,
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
  create(context) {
    const exporter = queuedExporter<ArgumentsOf<typeof args>>(context, {
      usesGrpc: true,
      routes: ({ data, metadata }, { client }) => [[neededMetadata(client, metadata), data]],
      transportFor: ({ client, timeout }, signal) => ({
        title: `${client.endpoint.address} (${signal})`,
        ...grpcTransport(client, client.endpoint, timeout),
      }),
    });
    return {
      ...exporter,
      apply(given, lifetime) {
        if (given.client.endpoint.path)
          context.log.warn(
            "gRPC ignores the endpoint's path; for a server that takes HTTP, use otelcol.exporter.otlphttp",
          );
        return exporter.apply(given, lifetime);
      },
    };
  },
});
