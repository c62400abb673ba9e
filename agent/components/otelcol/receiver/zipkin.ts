import { fromZipkin } from "../../../../lib/wire/traces/zipkin.js";
import type { Handler } from "../../../kit/listen/http-server.js";
import { debugMetrics, outputBlock } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import { body, withDefault } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { endpointField, httpFields } from "./server-args.js";
import { mediaTypeOf, Servers, type Protocols, type TakeBody } from "./servers.js";

function posts(take: TakeBody, parsesTags: boolean): Record<string, Handler> {
  const post: Handler = async (request, response) => {
    const format = mediaTypeOf(request) === "application/x-protobuf" ? "protobuf" : "json";
    await take(request, response, (bytes) => fromZipkin(bytes, format, parsesTags));
    return { status: 202 };
  };
  return {
    "/api/v1/spans": () => ({ status: 410, body: "version 1 of Zipkin's API is not served; use /api/v2/spans\n" }),
    // As in the collector, any other path will do.
    "/*": post,
  };
}

export default defineComponent({
  name: "otelcol.receiver.zipkin",
  summary: "Receives traces over version 2 of Zipkin's API, in JSON and protobuf.",
  example: `
    otelcol.receiver.zipkin "default" {
      endpoint = "127.0.0.1:9411"
      output {
        traces = [otelcol.exporter.otlp.tempo.input]
      }
    }

    otelcol.exporter.otlp "tempo" {
      client {
        endpoint = "tempo:4317"
      }
    }
  `,
  args: body(
    {
      endpoint: endpointField(9411),
      ...httpFields,
      parse_string_tags: withDefault(t.bool, false, "Turn tags that read as numbers or bools into those."),
      output: outputBlock,
      ...debugMetrics,
    },
    (given): Protocols => ({
      output: given.output,
      http: { ...given, posts: (take) => posts(take, given.parse_string_tags) },
    }),
  ),
  create: ({ metrics }) => new Servers(metrics),
});
