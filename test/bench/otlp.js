// Relaying OTLP with one attribute set and one deleted, beside Fluent Bit. Start-up is counted.
import { request as httpRequest } from "node:http";
import { stringify } from "yaml";
import { readBody } from "../../dist/lib/http/body.js";
import { Telemetry } from "../../dist/lib/wire/otlp/telemetry.js";
import { charmwire, compare, flags, freePort, listen, writeIn } from "./support/measure.js";

const ITEMS_IN_A_REQUEST = 500;
const REQUESTS = flags.large ? 20_000 : 2000;
const CLIENTS = 4;
/** Fluent Bit takes requests faster than it sends them on. Without this limit its memory would only show the backlog. */
const MAX_UNDER_WAY = 20_000;

const attributes = (values) =>
  Object.entries(values).map(([key, value]) => ({
    key,
    value: typeof value === "string" ? { stringValue: value } : { intValue: value },
  }));
const hex = (n, digits) => (n * 2654435761 + 1).toString(16).padStart(digits, "a");

function requestOf(signal, seed) {
  const resource = {
    attributes: attributes({
      "service.name": "checkout",
      "service.namespace": "shop",
      "service.version": "1.14.2",
      "service.instance.id": `checkout-7d9f8b6c5-${seed}`,
      "deployment.environment.name": "production",
      "host.name": "node-17.eu-north-1.internal",
      "k8s.namespace.name": "shop",
      "k8s.pod.name": `checkout-7d9f8b6c5-${seed}`,
      "k8s.container.name": "checkout",
      "telemetry.sdk.name": "opentelemetry",
      "telemetry.sdk.language": "java",
      "telemetry.sdk.version": "1.42.1",
    }),
  };
  const items = Array.from({ length: ITEMS_IN_A_REQUEST }, (_, index) => {
    const n = seed * ITEMS_IN_A_REQUEST + index;
    const time = BigInt(Date.now()) * 1_000_000n + BigInt(n);
    const shared = {
      traceId: hex(n, 32),
      spanId: hex(n, 16),
      attributes: attributes({
        "http.request.method": "GET",
        "url.path": `/orders/${n}`,
        "http.response.status_code": 200,
        "thread.name": `worker-${n % 16}`,
        "user.token": hex(n, 24),
      }),
    };
    return signal === "logs"
      ? {
          ...shared,
          timeUnixNano: `${time}`,
          severityNumber: 9,
          severityText: "INFO",
          body: { stringValue: `order ${n} was paid in ${n % 900} ms, and a receipt was sent to the customer` },
        }
      : {
          ...shared,
          name: "GET /orders/{id}",
          kind: 2,
          startTimeUnixNano: `${time}`,
          endTimeUnixNano: `${time + 5_000_000n}`,
          status: {},
        };
  });
  const scope = { name: "io.shop.checkout" };
  const json =
    signal === "logs"
      ? { resourceLogs: [{ resource, scopeLogs: [{ scope, logRecords: items }] }] }
      : { resourceSpans: [{ resource, scopeSpans: [{ scope, spans: items }] }] };
  return Telemetry.fromJson(signal, Buffer.from(JSON.stringify(json))).bytes;
}

let arrived = 0;
const sink = await listen(async (request, response) => {
  const data = Telemetry.fromProtobuf(request.url.split("/").at(-1), await readBody(request, 1 << 30));
  const edited = data.request[0].scopes[0].items[0].attributes;
  if (edited.get("env") !== "prod" || edited.has("user.token") || edited.size !== 5)
    throw new Error("an item was not edited");
  arrived += data.count;
  response.end();
});

/** Resolves with the status, which is 0 while nothing listens. */
function post(port, signal, body) {
  return new Promise((resolve) => {
    const options = {
      host: "127.0.0.1",
      port,
      path: `/v1/${signal}`,
      method: "POST",
      headers: { "content-type": "application/x-protobuf" },
    };
    httpRequest(options, (response) => response.resume().on("end", () => resolve(response.statusCode)))
      .on("error", () => resolve(0))
      .end(body);
  });
}

const agentConfig = (port, signal, context) => `
  otelcol.receiver.otlp "in" {
    http { endpoint = "127.0.0.1:${port}" }
    output { ${signal} = [otelcol.processor.transform.edit.input] }
  }
  otelcol.processor.transform "edit" {
    ${signal.slice(0, -1)}_statements {
      statements = [\`set(${context}.attributes["env"], "prod")\`, \`delete_key(${context}.attributes, "user.token")\`]
    }
    output { ${signal} = [otelcol.processor.batch.gather.input] }
  }
  otelcol.processor.batch "gather" {
    output { ${signal} = [otelcol.exporter.otlphttp.out.input] }
  }
  otelcol.exporter.otlphttp "out" {
    client {
      endpoint = "http://${sink}"
      compression = "none"
    }
  }`;

/** It buffers in memory. */
function fluentBit(port, signal, context) {
  const [host, sinkPort] = sink.split(":");
  const edits = [
    { name: "content_modifier", context, action: "upsert", key: "env", value: "prod" },
    { name: "content_modifier", context, action: "delete", key: "user.token" },
  ];
  const config = {
    service: { flush: 0.2, log_level: "error" },
    pipeline: {
      inputs: [{ name: "opentelemetry", listen: "127.0.0.1", port, processors: { [signal]: edits } }],
      outputs: [{ name: "opentelemetry", match: "*", host, port: sinkPort, log_response_payload: false }],
    },
  };
  return (dir) => ({ command: ["fluent-bit", "-c", writeIn(dir, "config.yaml", stringify(config))] });
}

for (const [signal, unit, context, theirContext] of [
  ["logs", "records", "log", "otel_log_attributes"],
  ["traces", "spans", "span", "span_attributes"],
]) {
  const port = await freePort();
  const bodies = Array.from({ length: 50 }, (_, seed) => requestOf(signal, seed));
  const programs = {
    charmwire: charmwire(agentConfig(port, signal, context)),
    "fluent-bit": fluentBit(port, signal, theirContext),
  };
  await compare(`Relay OTLP ${signal}`, unit, programs, async (subject) => {
    arrived = 0;
    let next = 0;
    const client = async () => {
      while (next < REQUESTS) {
        const number = next++;
        const body = bodies[number % bodies.length];
        await subject.until(() => number * ITEMS_IN_A_REQUEST - arrived < MAX_UNDER_WAY);
        await subject.until(async () => [200, 201].includes(await post(port, signal, body)));
      }
    };
    await Promise.all(Array.from({ length: CLIENTS }, client));
    await subject.until(() => arrived >= REQUESTS * ITEMS_IN_A_REQUEST);
    return { items: arrived };
  });
}
