import { signals } from "../../../../lib/wire/otlp/model.js";
import { grpcMethod } from "../../../../lib/wire/otlp/schema.js";
import { Telemetry } from "../../../../lib/wire/otlp/telemetry.js";
import type { OtelOutput } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import type { ArgumentsOf } from "../../../schema/schema.js";
import type { GrpcListener, GrpcSettings, UnaryHandler } from "../../../kit/listen/grpc-listener.js";
import { HttpListener } from "../../../kit/listen/http-listener.js";
import { HttpError } from "../../../kit/listen/http-server.js";
import { serverTls, TLS_REFRESH_MILLIS } from "../../../kit/listen/server-tls.js";
import { signalCounter } from "../../../kit/otel/signal-counter.js";
import { args, type grpcArgs } from "./otlp-args.js";
import { otlpRoutes, type Accept } from "./otlp-http.js";

type GrpcArgs = ArgumentsOf<typeof grpcArgs>;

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
  create({ metrics }) {
    const accepted = signalCounter(metrics, "otelcol_receiver_accepted", "that were accepted", ["transport"]);
    const refused = signalCounter(metrics, "otelcol_receiver_refused", "that the pipeline refused", ["transport"]);
    const httpListener = new HttpListener();
    let grpcListener: GrpcListener | undefined;
    // A request that is being read during a reload goes where the new config says.
    let output: OtelOutput;

    const acceptor =
      (transport: string, { auth, include_metadata }: Pick<GrpcArgs, "auth" | "include_metadata">): Accept =>
      async (signal, headers, read) => {
        if (auth && !(await auth.admits(headers))) throw new HttpError(401, "the credentials are missing or wrong");
        const data = await read();
        if (!output.takes(signal)) throw new HttpError(404, `this receiver has no output for ${signal}`);
        try {
          await output.receive({ data, metadata: include_metadata ? headers : undefined, whenFull: "refuse" });
        } catch (error) {
          refused.add(signal, data.count, { transport });
          throw error;
        }
        accepted.add(signal, data.count, { transport });
      };

    const listen = async ({ http, grpc }: ArgumentsOf<typeof args>): Promise<void> => {
      if (!grpc) await grpcListener?.close();
      if (!http) await httpListener.close();
      else {
        const settings = {
          tls: http.tls && serverTls(http.tls),
          idleMillis: http.idle_timeout,
          readMillis: http.read_timeout,
        };
        await httpListener.open(http.endpoint, otlpRoutes(http, acceptor("http", http)), settings);
      }
      if (!grpc) return;
      grpcListener ??= new (await import("../../../kit/listen/grpc-listener.js")).GrpcListener();
      await grpcListener.open(grpc.endpoint, grpcHandlers(acceptor("grpc", grpc)), grpcSettings(grpc));
    };

    return {
      async apply(given, lifetime) {
        output = given.output;
        await listen(given);
        if (given.http?.tls ?? given.grpc?.tls) await lifetime.every(TLS_REFRESH_MILLIS, () => listen(given));
      },
      async stop() {
        await Promise.all([httpListener.close(), grpcListener?.close()]);
      },
    };
  },
});

function grpcHandlers(accept: Accept): Record<string, UnaryHandler> {
  return Object.fromEntries(
    signals.map((signal): [string, UnaryHandler] => [
      grpcMethod(signal),
      (request, metadata) => accept(signal, metadata, () => Telemetry.fromProtobuf(signal, request)),
    ]),
  );
}

function grpcSettings({ tls, max_recv_msg_size, max_concurrent_streams, keepalive }: GrpcArgs): GrpcSettings {
  const { server_parameters: limits } = keepalive;
  const options = {
    "grpc.max_receive_message_length": max_recv_msg_size,
    "grpc.max_concurrent_streams": max_concurrent_streams,
    "grpc.max_connection_idle_ms": limits.max_connection_idle,
    "grpc.max_connection_age_ms": limits.max_connection_age,
    "grpc.max_connection_age_grace_ms": limits.max_connection_age_grace,
    "grpc.keepalive_time_ms": limits.time,
    "grpc.keepalive_timeout_ms": limits.timeout,
  };
  return {
    tls: tls && serverTls(tls),
    options: Object.fromEntries(Object.entries(options).filter(([, value]) => value > 0)),
  };
}
