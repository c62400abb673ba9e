import type { Socket } from "node:dgram";
import { messageOf, UserError } from "../../../../lib/base/errors.js";
import {
  fromPostSpans,
  fromThriftBody,
  fromThriftCall,
  JAEGER_GRPC_METHOD,
} from "../../../../lib/wire/traces/jaeger.js";
import type { ThriftProtocol } from "../../../../lib/wire/traces/thrift.js";
import { HttpError, type Handler } from "../../../kit/listen/http-server.js";
import { listenForDatagrams } from "../../../kit/listen/listening.js";
import { Throttle } from "../../../kit/otel/throttle.js";
import { debugMetrics, outputBlock } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import { body, ignored, optionalBlock, requiredBlock, type Field } from "../../../schema/schema.js";
import { endpointField, grpcFields, httpFields } from "./server-args.js";
import { mediaTypeOf, Servers, type TakeBody } from "./servers.js";

const thriftTypes = ["application/x-thrift", "application/vnd.apache.thrift.binary"];

function posts(take: TakeBody): Record<string, Handler> {
  return {
    async "/api/traces"(request, response) {
      if (!thriftTypes.includes(mediaTypeOf(request)))
        throw new HttpError(415, `Content-Type must be ${thriftTypes[0]}`);
      await take(request, response, fromThriftBody);
      return { status: 202 };
    },
  };
}

function udpBlock(port: number, protocol: ThriftProtocol): Field<{ endpoint: string } | undefined> {
  const unqueued = ignored("each datagram is handled as it arrives");
  return optionalBlock(
    body({
      endpoint: endpointField(port),
      max_packet_size: ignored("a datagram of any size is read"),
      socket_buffer_size: ignored("8 MiB are asked for"),
      queue_size: unqueued,
      workers: unqueued,
    }),
    `Serve Thrift's ${protocol} protocol over UDP, where nothing can tell a client that its spans were lost.`,
  );
}

const protocols = body(
  {
    grpc: optionalBlock(body({ endpoint: endpointField(14250), ...grpcFields }), "Serve Jaeger's gRPC API."),
    thrift_http: optionalBlock(body({ endpoint: endpointField(14268), ...httpFields }), "Serve Thrift over HTTP."),
    thrift_binary: udpBlock(6832, "binary"),
    thrift_compact: udpBlock(6831, "compact"),
  },
  (given) => {
    if (!Object.values(given).some(Boolean)) throw new UserError("needs a block for at least one protocol");
    return given;
  },
);

export default defineComponent({
  name: "otelcol.receiver.jaeger",
  summary: "Receives traces from Jaeger's clients: gRPC, Thrift over HTTP, and Thrift over UDP.",
  example: `
    otelcol.receiver.jaeger "default" {
      protocols {
        grpc {}
        thrift_http {}
      }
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
  args: body({ protocols: requiredBlock(protocols, "What to serve."), output: outputBlock, ...debugMetrics }),
  create({ metrics, log }) {
    const servers = new Servers(metrics);
    const lost = metrics.counter("charmwire_jaeger_lost_datagrams_total", "Datagrams that were malformed or refused.");
    const throttle = new Throttle();
    const sockets = new Map<ThriftProtocol, { endpoint: string; socket: Socket }>();

    const receive = async (protocol: ThriftProtocol, datagram: Buffer, clientAddress: string): Promise<void> => {
      try {
        await servers.intake.take(fromThriftCall(datagram, protocol), {
          transport: `udp_thrift_${protocol}`,
          clientAddress,
        });
      } catch (error) {
        lost.add(1);
        if (throttle.allows()) log.warn(`a datagram was lost: ${messageOf(error)}`);
      }
    };

    const listen = async (protocol: ThriftProtocol, endpoint?: string): Promise<void> => {
      if (sockets.get(protocol)?.endpoint === endpoint) return;
      sockets.get(protocol)?.socket.close();
      sockets.delete(protocol);
      if (!endpoint) return;
      const socket = await listenForDatagrams(endpoint, (datagram, sender) => void receive(protocol, datagram, sender));
      sockets.set(protocol, { endpoint, socket });
    };

    return {
      async apply({ protocols: { grpc, thrift_http, thrift_binary, thrift_compact }, output }, lifetime) {
        const methods = { [JAEGER_GRPC_METHOD]: fromPostSpans };
        await servers.apply(
          { output, grpc: grpc && { ...grpc, methods }, http: thrift_http && { ...thrift_http, posts } },
          lifetime,
        );
        await listen("binary", thrift_binary?.endpoint);
        await listen("compact", thrift_compact?.endpoint);
      },
      async stop() {
        await Promise.all([servers.stop(), listen("binary"), listen("compact")]);
      },
    };
  },
});
