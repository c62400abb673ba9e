// The HTTP and gRPC servers of a receiver, and how a client's request gets from them into the pipeline.
import type { IncomingMessage, ServerResponse } from "node:http";
import type { Labels } from "../../../../lib/labels/labels.js";
import type { Telemetry } from "../../../../lib/wire/otlp/telemetry.js";
import type { GrpcListener, GrpcSettings, UnaryHandler } from "../../../kit/listen/grpc-listener.js";
import { HttpListener } from "../../../kit/listen/http-listener.js";
import { HttpError, type Handler, type Routes } from "../../../kit/listen/http-server.js";
import { readRequestBody, unsnappyBody } from "../../../kit/listen/request-body.js";
import { serverTls, TLS_REFRESH_MILLIS } from "../../../kit/listen/server-tls.js";
import { Intake } from "../../../kit/otel/intake.js";
import { REQUEST_MILLIS_BUCKETS, timer } from "../../../kit/otel/request-durations.js";
import { AUTHENTICATED_USER, type OtelOutput } from "../../../pipeline/otel.js";
import type { Lifetime } from "../../../runtime/lifetime.js";
import type { ComponentHistogram, ComponentMetrics } from "../../../runtime/metrics.js";
import type { GrpcArgs, HttpArgs } from "./server-args.js";

export type Decode = (body: Buffer) => Telemetry | Promise<Telemetry>;

/** Authenticates the client, and only then reads the body. Resolves once its data is safe. */
export type TakeBody = (request: IncomingMessage, response: ServerResponse, decode: Decode) => Promise<void>;

export interface Protocols {
  output: OtelOutput;
  /** `posts` gives a handler for each path. */
  http?: HttpArgs & { posts(take: TakeBody): Record<string, Handler> };
  /** `methods` gives a decoder for each method. */
  grpc?: GrpcArgs & { methods: Record<string, Decode> };
}

export class Servers {
  readonly intake: Intake;
  readonly #http = new HttpListener();
  #grpc?: GrpcListener;
  readonly #httpDurations: ComponentHistogram;
  readonly #grpcDurations: ComponentHistogram;

  constructor(metrics: ComponentMetrics) {
    this.intake = new Intake(metrics);
    const help = "Time taken to answer a request.";
    this.#httpDurations = metrics.histogram("http_server_duration_milliseconds", help, [], REQUEST_MILLIS_BUCKETS);
    const labels = ["rpc_service", "rpc_method"];
    this.#grpcDurations = metrics.histogram("rpc_server_duration_milliseconds", help, labels, REQUEST_MILLIS_BUCKETS);
  }

  async apply(protocols: Protocols, lifetime: Lifetime): Promise<void> {
    this.intake.output = protocols.output;
    for (const transport of ["http", "grpc"] as const) if (protocols[transport]) this.intake.expect(transport);
    await this.#listen(protocols);
    if (protocols.http?.tls ?? protocols.grpc?.tls)
      await lifetime.every(TLS_REFRESH_MILLIS, () => this.#listen(protocols));
  }

  async stop(): Promise<void> {
    await Promise.all([this.#http.close(), this.#grpc?.close()]);
  }

  async #listen({ http, grpc }: Protocols): Promise<void> {
    if (!grpc) await this.#grpc?.close();
    if (http) {
      const settings = {
        tls: http.tls && (await serverTls(http.tls)),
        idleMillis: http.idle_timeout,
        readMillis: http.read_timeout,
      };
      await this.#http.open(http.endpoint, this.#routes(http), settings);
    } else {
      await this.#http.close();
    }
    if (!grpc) return;
    const handlers = Object.entries(grpc.methods).map(([method, decode]): [string, UnaryHandler] => [
      method,
      (request, headers, clientAddress) => {
        const [rpc_service = "", rpc_method = ""] = method.split("/").slice(-2);
        const timed = timer(this.#grpcDurations, { rpc_service, rpc_method });
        return this.#take("grpc", grpc, headers, clientAddress, () => decode(request)).finally(timed);
      },
    ]);
    this.#grpc ??= new (await import("../../../kit/listen/grpc-listener.js")).GrpcListener();
    await this.#grpc.open(grpc.endpoint, Object.fromEntries(handlers), await grpcSettings(grpc));
  }

  #routes(http: NonNullable<Protocols["http"]>): Routes {
    const limit = http.max_request_body_size;
    const take: TakeBody = (request, response, decode) =>
      this.#take("http", http, request.headers as Labels, request.socket.remoteAddress, async () => {
        const body = await readRequestBody(request, response, limit);
        return decode(request.headers["content-encoding"] === "snappy" ? unsnappyBody(body, response, limit) : body);
      });
    const withCors =
      (handle: Handler): Handler =>
      (request, response) => {
        for (const [name, value] of Object.entries(corsHeaders(http, request))) response.setHeader(name, value);
        response.once("finish", timer(this.#httpDurations));
        return handle(request, response);
      };
    return Object.fromEntries(
      Object.entries(http.posts(take)).flatMap(([path, handle]) => [
        [`POST ${path}`, withCors(handle)],
        [`OPTIONS ${path}`, withCors(() => ({ status: 204 }))],
      ]),
    );
  }

  async #take(
    transport: string,
    { auth, include_metadata }: HttpArgs | GrpcArgs,
    headers: Labels,
    clientAddress: string | undefined,
    read: () => Telemetry | Promise<Telemetry>,
  ): Promise<void> {
    if (auth && !(await auth.admits(headers))) throw new HttpError(401, "the credentials are missing or wrong");
    const included = include_metadata ? headers : undefined;
    const user = auth?.userOf?.(headers);
    return this.intake.take(await read(), {
      transport,
      metadata: user ? { ...included, [AUTHENTICATED_USER]: user } : included,
      clientAddress,
    });
  }
}

export function mediaTypeOf({ headers }: IncomingMessage): string {
  return headers["content-type"]?.split(";", 1)[0]!.trim().toLowerCase() ?? "";
}

async function grpcSettings({
  tls,
  max_recv_msg_size,
  max_concurrent_streams,
  keepalive,
}: GrpcArgs): Promise<GrpcSettings> {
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
    tls: tls && (await serverTls(tls)),
    options: Object.fromEntries(Object.entries(options).filter(([, value]) => value > 0)),
  };
}

function corsHeaders({ cors }: HttpArgs, { headers }: IncomingMessage): Record<string, string> {
  const { origin } = headers;
  const allows = (pattern: string): boolean => {
    const [start = "", end] = pattern.toLowerCase().split("*");
    return end === undefined
      ? origin === start
      : origin!.startsWith(start) && origin!.slice(start.length).endsWith(end);
  };
  if (!origin || !cors?.allowed_origins.some(allows)) return {};
  const asked = cors.allowed_headers.includes("*")
    ? [headers["access-control-request-headers"] ?? "*"]
    : cors.allowed_headers;
  return {
    vary: "Origin",
    "access-control-allow-origin": origin,
    "access-control-allow-credentials": "true",
    "access-control-allow-methods": "POST",
    "access-control-allow-headers": ["Content-Type", ...asked].join(", "),
    "access-control-expose-headers": cors.exposed_headers.join(", "),
    ...(cors.max_age && { "access-control-max-age": `${cors.max_age}` }),
  };
}
