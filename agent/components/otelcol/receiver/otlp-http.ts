import type { IncomingMessage } from "node:http";
import { messageOf } from "../../../../lib/base/errors.js";
import type { Labels } from "../../../../lib/labels/labels.js";
import { signals, type Signal } from "../../../../lib/wire/otlp/model.js";
import { Telemetry } from "../../../../lib/wire/otlp/telemetry.js";
import { ProtoWriter } from "../../../../lib/wire/protobuf.js";
import type { ArgumentsOf } from "../../../schema/schema.js";
import { HttpError, statusFor, type Handler, type Reply, type Routes } from "../../../kit/listen/http-server.js";
import { readRequestBody, unsnappyBody } from "../../../kit/listen/request-body.js";
import type { httpArgs } from "./otlp-args.js";

type HttpArgs = ArgumentsOf<typeof httpArgs>;

/** Authenticates the client, and only then calls `read` and forwards its result. */
export type Accept = (signal: Signal, headers: Labels, read: () => Telemetry | Promise<Telemetry>) => Promise<void>;

const JSON_TYPE = "application/json";
const PROTOBUF_TYPE = "application/x-protobuf";
const grpcCodes: Record<number, number> = { 401: 16, 404: 12, 413: 8, 500: 2, 503: 14 };
const INVALID_ARGUMENT = 3;

export function otlpRoutes(args: HttpArgs, accept: Accept): Routes {
  const limit = args.max_request_body_size;
  const post =
    (signal: Signal): Handler =>
    async (request, response) => {
      const type = request.headers["content-type"]?.split(";", 1)[0]!.trim().toLowerCase();
      const isJson = type === JSON_TYPE;
      const headers = { ...corsHeaders(args, request), "content-type": isJson ? JSON_TYPE : PROTOBUF_TYPE };
      try {
        if (!isJson && type !== PROTOBUF_TYPE)
          throw new HttpError(415, `Content-Type must be ${PROTOBUF_TYPE} or ${JSON_TYPE}`);
        await accept(signal, request.headers as Labels, async () => {
          let body = await readRequestBody(request, response, limit);
          if (request.headers["content-encoding"] === "snappy") body = unsnappyBody(body, response, limit);
          return isJson ? Telemetry.fromJson(signal, body) : Telemetry.fromProtobuf(signal, body);
        });
        return { status: 200, headers, body: isJson ? "{}" : "" };
      } catch (error) {
        return { ...failure(error, isJson), headers };
      }
    };
  const preflight: Handler = (request) => ({ status: 204, headers: corsHeaders(args, request) });
  return Object.fromEntries(
    signals.flatMap((signal) => {
      const path = args[`${signal}_url_path`].replace(/^\/?/, "/");
      return [
        [`POST ${path}`, post(signal)],
        [`OPTIONS ${path}`, preflight],
      ];
    }),
  );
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
