import { messageOf, UserError } from "../../../../lib/base/errors.js";
import { signals, type Signal } from "../../../../lib/wire/otlp/model.js";
import { grpcMethod } from "../../../../lib/wire/otlp/schema.js";
import { Telemetry } from "../../../../lib/wire/otlp/telemetry.js";
import { ProtoWriter } from "../../../../lib/wire/protobuf.js";
import { HttpError, statusFor, type Handler, type Reply } from "../../../kit/listen/http-server.js";
import { debugMetrics, outputBlock } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import { body, optionalBlock, withDefault } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { endpointField, grpcFields, httpFields } from "./server-args.js";
import { mediaTypeOf, Servers, type Decode, type Protocols, type TakeBody } from "./servers.js";

const JSON_TYPE = "application/json";
const PROTOBUF_TYPE = "application/x-protobuf";
const grpcCodes: Record<number, number> = { 401: 16, 404: 12, 413: 8, 500: 2, 503: 14 };
const INVALID_ARGUMENT = 3;

const httpArgs = body({
  endpoint: endpointField(4318),
  ...httpFields,
  logs_url_path: withDefault(t.string, "/v1/logs", "Path for logs."),
  metrics_url_path: withDefault(t.string, "/v1/metrics", "Path for metrics."),
  traces_url_path: withDefault(t.string, "/v1/traces", "Path for traces."),
});

const args = body(
  {
    grpc: optionalBlock(body({ endpoint: endpointField(4317), ...grpcFields }), "Serve OTLP over gRPC."),
    http: optionalBlock(httpArgs, "Serve OTLP over HTTP, in protobuf and JSON."),
    output: outputBlock,
    ...debugMetrics,
  },
  ({ grpc, http, output }): Protocols => {
    if (!grpc && !http) throw new UserError("needs a grpc block or an http block");
    const methods = signals.map((signal): [string, Decode] => [
      grpcMethod(signal),
      (bytes) => Telemetry.fromProtobuf(signal, bytes),
    ]);
    const pathOf = (signal: Signal): string => http![`${signal}_url_path`].replace(/^\/?/, "/");
    return {
      output,
      grpc: grpc && { ...grpc, methods: Object.fromEntries(methods) },
      http: http && {
        ...http,
        posts: (take) => Object.fromEntries(signals.map((signal) => [pathOf(signal), post(signal, take)])),
      },
    };
  },
);

export default defineComponent({
  name: "otelcol.receiver.otlp",
  summary: "Receives logs, metrics and traces over OTLP: gRPC, HTTP with protobuf, and HTTP with JSON.",
  example: `
    otelcol.receiver.otlp "default" {
      grpc {
        endpoint = "127.0.0.1:4317"
      }
      http {
        endpoint = "127.0.0.1:4318"
      }
      output {
        logs = [otelcol.exporter.otlphttp.default.input]
        metrics = [otelcol.exporter.otlphttp.default.input]
        traces = [otelcol.exporter.otlphttp.default.input]
      }
    }

    otelcol.exporter.otlphttp "default" {
      client {
        endpoint = "http://collector:4318"
      }
    }
  `,
  args,
  create: ({ metrics }) => new Servers(metrics),
});

function post(signal: Signal, take: TakeBody): Handler {
  return async (request, response) => {
    const type = mediaTypeOf(request);
    const isJson = type === JSON_TYPE;
    const headers = { "content-type": isJson ? JSON_TYPE : PROTOBUF_TYPE };
    try {
      if (!isJson && type !== PROTOBUF_TYPE)
        throw new HttpError(415, `Content-Type must be ${PROTOBUF_TYPE} or ${JSON_TYPE}`);
      await take(request, response, (bytes) =>
        isJson ? Telemetry.fromLargeJson(signal, bytes) : Telemetry.fromProtobuf(signal, bytes),
      );
      return { status: 200, headers, body: isJson ? "{}" : "" };
    } catch (error) {
      return { ...failure(error, isJson), headers };
    }
  };
}

/** The protocol wants a `google.rpc.Status`, encoded as the request was. */
function failure(error: unknown, isJson: boolean): Reply {
  const status = statusFor(error);
  const code = grpcCodes[status] ?? INVALID_ARGUMENT;
  const message = messageOf(error);
  if (isJson) return { status, body: JSON.stringify({ code, message }) };
  const writer = new ProtoWriter();
  writer.varint(1, code);
  writer.string(2, message);
  return { status, body: writer.take() };
}
