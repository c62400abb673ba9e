import { buffer } from "node:stream/consumers";
import { gunzipSync } from "node:zlib";
import { itemsOf } from "../../lib/wire/otlp/model.js";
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
      for (const [item] of itemsOf(data.request)) sink[signal].push(item);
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
