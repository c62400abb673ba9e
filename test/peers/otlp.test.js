import { createRequire } from "node:module";
import { lokiWrite, remoteWrite } from "../support/agent.js";
import { startLoki, startPrometheus } from "../support/backends.js";
import { attributes, logsOf, otlpSink, sampleRecord, sampleResource, startOtlpAgent } from "../support/otlp.js";
import { startProgram, testWith } from "../support/programs.js";
import { eventually } from "../support/wait.js";

const sdkProgram = createRequire(import.meta.url).resolve("../support/otel-sdk.mjs");

async function runSdk(agent, transport) {
  const sdk = startProgram(process.execPath, [sdkProgram, transport, transport === "grpc" ? agent.grpc : agent.http]);
  expect([(await sdk.ended()).exitCode, sdk.output()]).toEqual([0, ""]);
}

test.each(["proto", "http", "grpc"])(
  "the OpenTelemetry SDK sends all three signals with its %s exporters",
  async (transport) => {
    const sink = await otlpSink();
    await runSdk(await startOtlpAgent(sink.input, sink.config()), transport);
    await eventually(() => {
      expect(sink.logs).toMatchObject([
        { body: { stringValue: "paid" }, severityNumber: 9, attributes: [{ key: "cents", value: { intValue: "-5" } }] },
      ]);
      expect(sink.traces).toMatchObject([
        { name: "checkout", kind: 2, events: [{ name: "retry" }], status: { code: 2 } },
      ]);
      expect(sink.metrics.find(({ sum }) => sum)).toMatchObject({
        name: "orders",
        sum: { isMonotonic: true, dataPoints: [{ asDouble: 3 }] },
      });
    });
  },
);

testWith(["prometheus"], "Prometheus takes the SDK's counter and both kinds of histogram", async () => {
  const prometheus = await startPrometheus({}, { flags: ["--enable-feature=native-histograms"] });
  const config = `otelcol.exporter.prometheus "p" { forward_to = [prometheus.remote_write.out.receiver] }\n${remoteWrite({ url: prometheus.writeUrl })}`;
  const otherSignals = await otlpSink();
  await runSdk(
    await startOtlpAgent(
      `otelcol.exporter.prometheus.p.input, ${otherSignals.input}`,
      otherSignals.config() + config.replace("queue_config", "send_native_histograms = true\nqueue_config"),
    ),
    "proto",
  );
  const queries = [
    'orders_total{job="shop"}',
    'wait_seconds_bucket{le="10"}',
    "histogram_count(size_bytes)",
    "round(histogram_quantile(0.5, size_bytes) / 10)",
  ];
  await eventually(async () =>
    expect(await Promise.all(queries.map(async (query) => (await prometheus.query(query))[0]?.value[1]))).toEqual([
      "3",
      "1",
      "3",
      "10",
    ]),
  );
});

testWith(["prometheus"], "Prometheus stores each instance of one resource, and a metric that is older", async () => {
  const prometheus = await startPrometheus({});
  const agent = await startOtlpAgent(
    "otelcol.exporter.prometheus.p.input",
    `otelcol.exporter.prometheus "p" { forward_to = [prometheus.remote_write.out.receiver] }\n${remoteWrite({ url: prometheus.writeUrl })}`,
  );
  const resource = { attributes: attributes({ ...sampleResource, "service.instance.id": "one" }) };
  const send = (name, millis) => {
    const point = (instance) => ({ timeUnixNano: `${millis}000000`, asInt: 1, attributes: attributes({ instance }) });
    const metrics = [{ name, gauge: { dataPoints: [point("a"), point("b")] } }];
    return agent.post("metrics", { resourceMetrics: [{ resource, scopeMetrics: [{ metrics }] }] });
  };
  const now = Date.now();
  await send("first", now);
  await send("first", now - 1);
  await send("second", now - 1);
  await eventually(async () => expect(await prometheus.query('{job="shop/shoppingcart"}')).toHaveLength(5));
});

testWith(["loki"], "the native mapping equals what Loki stores for the same OTLP", async () => {
  const loki = await startLoki({ auth_enabled: true });
  const agent = await startOtlpAgent(
    "otelcol.exporter.loki.l.input, otelcol.exporter.otlphttp.o.input",
    `otelcol.exporter.loki "l" {\n mapping = "native"\n forward_to = [loki.write.out.receiver]\n}
    ${lokiWrite({ url: loki.pushUrl }).replace("batch_wait", 'tenant_id = "mapped"\nbatch_wait')}
    otelcol.exporter.otlphttp "o" {\n client {\n endpoint = "${loki.url}/otlp"\n headers = {"X-Scope-OrgID" = "direct"}\n}\n}`,
  );
  const now = `${Date.now() - 5000}000001`;
  const nested = {
    kvlistValue: {
      values: attributes({
        "b.c": { intValue: 1 },
        list: { arrayValue: { values: [{ doubleValue: 1.5 }, { boolValue: true }] } },
      }),
    },
  };
  const rich = {
    timeUnixNano: now,
    observedTimeUnixNano: now,
    flags: 1,
    eventName: "e",
    body: nested,
    droppedAttributesCount: 2,
    attributes: attributes({ a: nested, "2 x": "y", _u: "v" }),
  };
  await agent.post("logs", logsOf([{ ...sampleRecord, timeUnixNano: now }], sampleResource, { name: "login" }));
  await agent.post(
    "logs",
    logsOf(
      [rich],
      { "host.name": "h", "k8s.pod.name": "p" },
      { name: "s", version: "1", attributes: attributes({ "s.a": "1" }) },
    ),
  );
  const stored = async (tenant) => {
    const headers = { "X-Scope-OrgID": tenant, "X-Loki-Response-Encoding-Flags": "categorize-labels" };
    const { data } = await (
      await fetch(`${loki.url}/loki/api/v1/query_range?query={service_name=~".%2B"}`, { headers })
    ).json();
    expect(data.result).toHaveLength(2);
    return data.result.sort((a, b) => a.stream.service_name.localeCompare(b.stream.service_name));
  };
  expect(await eventually(() => stored("mapped"))).toEqual(await eventually(() => stored("direct")));
});
