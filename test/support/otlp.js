import { buffer } from "node:stream/consumers";
import { gunzipSync } from "node:zlib";
import { requestType } from "../../lib/wire/otlp/schema.js";
import { Telemetry } from "../../lib/wire/otlp/telemetry.js";
import { startAgent } from "./agent.js";
import { freePort, serve } from "./servers.js";

export const attributes = (values) =>
  Object.entries(values).map(([key, value]) => ({
    key,
    value: typeof value === "string" ? { stringValue: value } : value,
  }));
export const logsOf = (logRecords, resource = {}, scope = {}) => ({
  resourceLogs: [{ resource: { attributes: attributes(resource) }, scopeLogs: [{ scope, logRecords }] }],
});
export const spansOf = (spans) => ({ resourceSpans: [{ scopeSpans: [{ spans }] }] });
export const outputTo = (input) =>
  `output {\n${["logs", "metrics", "traces"].map((signal) => `${signal} = [${input}]\n`).join("")}}\n`;

export const sampleRecord = {
  timeUnixNano: "1715247552000000000",
  body: { stringValue: "user logged in" },
  severityText: "INFO",
  severityNumber: 9,
  traceId: "08040201000000000000000000000000",
  spanId: "0102040800000000",
  attributes: attributes({ "thread.name": "main" }),
};
export const sampleResource = {
  "service.name": "shoppingcart",
  "service.namespace": "shop",
  "deployment.environment": "staging",
};

/** Plain values as OTLP's JSON has them. A bigint is an integer, and an object a map. */
export function anyValue(value) {
  if (typeof value === "bigint") return { intValue: `${value}` };
  if (Array.isArray(value)) return { arrayValue: { values: value.map(anyValue) } };
  if (typeof value === "object") return { kvlistValue: { values: keyValues(value) } };
  return { [{ string: "stringValue", number: "doubleValue", boolean: "boolValue" }[typeof value]]: value };
}

export const keyValues = (values) => Object.entries(values).map(([key, value]) => ({ key, value: anyValue(value) }));
export const metricsOf = (metrics, resource = {}) => ({
  resourceMetrics: [{ resource: { attributes: keyValues(resource) }, scopeMetrics: [{ metrics }] }],
});

/** A request as protobufjs reads it, which checks the agent's own encoder. */
export function decodeOtlp({ signal, bytes }) {
  const type = requestType(signal);
  return type.toObject(type.decode(bytes), { longs: String, arrays: true });
}

const origins = new WeakMap();

/** The resource and the scope of an item that a sink has received. */
export const originOf = (item) => origins.get(item);

/** An AnyValue as JavaScript's own value. An integer becomes a bigint. */
export function plainValue(value) {
  if (value?.kvlistValue) return plain({ attributes: value.kvlistValue.values });
  if (value?.arrayValue) return value.arrayValue.values.map(plainValue);
  return value?.intValue === undefined ? Object.values(value ?? {})[0] : BigInt(value.intValue);
}

/** The attributes of an item, a resource or a scope, as an object. */
export const plain = ({ attributes: list }) =>
  Object.fromEntries(list.map(({ key, value }) => [key, plainValue(value)]));

/** Stands in for an OTLP/HTTP backend. `config` is the exporter `otelcol.exporter.otlphttp.out` that sends to it. */
export async function otlpSink() {
  const sink = { logs: [], metrics: [], traces: [], requests: [], respond: () => 200 };
  const { url } = await serve(async (request, response) => {
    const body = gunzipSync(await buffer(request));
    const signal = request.url.split("/").at(-1);
    const data = request.headers["content-type"].includes("json")
      ? Telemetry.fromJson(signal, body)
      : Telemetry.fromProtobuf(signal, body);
    const status = sink.respond(data);
    if (status === 200) {
      sink.requests.push({ headers: request.headers, count: data.count });
      for (const { resource, scopes } of decodeOtlp(data).resources) {
        for (const { scope, items } of scopes) {
          for (const item of items) {
            sink[signal].push(item);
            origins.set(item, { resource, scope });
          }
        }
      }
    }
    response.writeHead(status).end();
  });
  const config = (client = "", rest = "") => `otelcol.exporter.otlphttp "out" {
    client {
      endpoint = "${url}"
      ${client}
    }
    retry_on_failure { initial_interval = "20ms" }
    ${rest}
  }\n`;
  return Object.assign(sink, { config, input: "otelcol.exporter.otlphttp.out.input" });
}

/** An agent whose OTLP receiver sends everything to `input`. `settings` go in both of its server blocks. */
export async function startOtlpAgent(input, rest, { settings = "", ...options } = {}) {
  const http = `127.0.0.1:${await freePort()}`;
  const grpc = `127.0.0.1:${await freePort()}`;
  const config = (to, others) =>
    `otelcol.receiver.otlp "in" {\n http {\n endpoint = "${http}"\n${settings}\n}\n grpc {\n endpoint = "${grpc}"\n${settings}\n}\n${outputTo(to)}}\n${others}`;
  const agent = await startAgent(config(input, rest), options);
  const post = async (signal, body, headers = {}) => {
    const payload = Buffer.isBuffer(body) || typeof body === "string" ? body : JSON.stringify(body);
    const response = await fetch(`http://${http}/v1/${signal}`, {
      method: "POST",
      body: payload,
      headers: { "content-type": "application/json", ...headers },
    });
    return { status: response.status, text: await response.text() };
  };
  return { ...agent, http, grpc, post, rewire: (to, others) => agent.reload(config(to, others)) };
}

/** An agent that sends all that it receives through one component, such as `processor.filter`, to a sink. */
export async function through(name, settings, options) {
  const sink = await otlpSink();
  const config = (given) => `otelcol.${name} "p" {\n${given}\n${outputTo(sink.input)}}\n${sink.config()}`;
  const input = `otelcol.${name}.p.input`;
  const agent = await startOtlpAgent(input, config(settings), options);
  return { sink, agent, reconfigure: (given) => agent.rewire(input, config(given)) };
}
