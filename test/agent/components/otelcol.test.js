import { createHash } from "node:crypto";
import { hostname } from "node:os";
import { gzipSync } from "node:zlib";
import { hashSync } from "bcryptjs";
import fc from "fast-check";
import { metricName } from "../../../agent/components/otelcol/exporter/prometheus-names.js";
import { UserError } from "../../../lib/base/errors.js";
import { Telemetry } from "../../../lib/wire/otlp/telemetry.js";
import { lokiWrite, remoteWrite } from "../../support/agent.js";
import {
  attributes,
  logsOf,
  otlpSink,
  outputTo,
  plain,
  sampleRecord,
  sampleResource,
  spansOf,
  startOtlpAgent,
  through as throughComponent,
} from "../../support/otlp.js";
import { holds } from "../../support/property.js";
import { logSink, metricSink } from "../../support/servers.js";
import { eventually } from "../../support/wait.js";

const lines = (...texts) => logsOf(texts.map((stringValue) => ({ body: { stringValue } })));
const bodies = (sink) => sink.logs.map(({ body }) => body.stringValue);
const through = (name, settings) => throughComponent(`processor.${name}`, settings);

test("refuses each malformed request with its cause, and serves the next", async () => {
  const sink = await otlpSink();
  const agent = await startOtlpAgent(sink.input, sink.config("", 'encoding = "json"'));
  const protobuf = { "content-type": "application/x-protobuf" };
  for (const [status, cause, body, headers] of [
    [400, "not valid JSON", "{"],
    [400, "traceId must be 32 hex digits", logsOf([{ traceId: "12" }])],
    [400, "nested more than 100", "[".repeat(1e6)],
    [400, "cut short", Buffer.of(10, 9), protobuf],
    [400, "more than 2000000 messages", Buffer.alloc(5e6, Buffer.of(10, 0)), protobuf],
    [400, "not valid gzip", "{}", { "content-encoding": "gzip" }],
    [413, "larger than", gzipSync(Buffer.alloc(21 << 20)), { "content-encoding": "gzip" }],
    [413, "larger than", Buffer.alloc(21 << 20)],
    [415, "Content-Type", "{}", { "content-type": "text/plain" }],
  ]) {
    expect(await agent.post("logs", body, headers)).toEqual({ status, text: expect.stringContaining(cause) });
  }
  const exact = JSON.stringify(logsOf([{ timeUnixNano: 0 }])).replace(":0", ":1715247552000000001");
  expect(await agent.post("logs", exact)).toEqual({ status: 200, text: "{}" });
  await eventually(() => expect(sink.logs).toMatchObject([{ timeUnixNano: "1715247552000000001" }]));
});

test("keeps what it accepted through an outage and a restart, and refuses once the queue is full", async () => {
  const sink = await otlpSink();
  sink.respond = () => 503;
  const config = sink.config("", 'wal { max_size = "64KiB" }');
  const agent = await startOtlpAgent(sink.input, config);
  let accepted = 0;
  let status = 200;
  while (status === 200 && accepted < 100) {
    const response = await agent.post("logs", lines("x".repeat(9000)));
    status = response.status;
    if (status === 200) accepted++;
  }
  expect([status, accepted > 0]).toEqual([503, true]);
  await agent.stop();
  sink.respond = () => 200;
  await startOtlpAgent(sink.input, config, { dir: agent.dir });
  await eventually(() => expect(sink.logs).toHaveLength(accepted));
});

test("halves a request that is too large, and a signal that is refused holds up no other", async () => {
  const sink = await otlpSink();
  sink.respond = ({ signal, count }) => (signal === "traces" ? 404 : count > 2 ? 413 : 200);
  const agent = await startOtlpAgent(sink.input, sink.config());
  await agent.post("traces", spansOf([{ name: "a" }]));
  await agent.post("logs", lines(..."abcde"));
  await eventually(() => expect(bodies(sink)).toEqual([..."abcde"]));
});

test("delivers every accepted request while a processor is put in and taken out 20 times", async () => {
  const sink = await otlpSink();
  const agent = await startOtlpAgent(sink.input, sink.config());
  const sent = [];
  let posting = true;
  const client = async () => {
    while (posting) expect((await agent.post("logs", lines(`${sent.push(`${sent.length + 1}`)}`))).status).toBe(200);
  };
  const clients = Promise.all([client(), client(), client()]);
  for (let round = 0; round < 20; round++) {
    for (const config of [
      ["otelcol.processor.batch.b.input", `otelcol.processor.batch "b" {\n${outputTo(sink.input)}}\n${sink.config()}`],
      [sink.input, sink.config()],
    ]) {
      const before = sent.length;
      await agent.rewire(...config);
      await eventually(() => expect(sent.length).toBeGreaterThan(before));
    }
  }
  posting = false;
  await clients;
  await eventually(() => expect(bodies(sink).sort()).toEqual(sent.sort()));
});

test("authenticates over gRPC and HTTP, and passes a client's tenant on", async () => {
  const sink = await otlpSink();
  const back = await startOtlpAgent(
    sink.input,
    `${sink.config("auth = otelcol.auth.headers.h.handler")}
    otelcol.auth.bearer "b" { token = "t" }
    otelcol.auth.headers "h" {
      header {
        key = "X-Tenant"
        from_context = "X-Scope-OrgID"
      }
    }`,
    { settings: "auth = otelcol.auth.bearer.b.handler\ninclude_metadata = true" },
  );
  const front = await startOtlpAgent(
    "otelcol.exporter.otlp.o.input",
    `otelcol.auth.bearer "b" { token = "t" }
    otelcol.auth.basic "u" {
      htpasswd { inline = "me:${hashSync("pw", 4)}" }
    }
    otelcol.exporter.otlp "o" {
      client {
        endpoint = "${back.grpc}"
        auth = otelcol.auth.bearer.b.handler
        headers = {"X-Scope-OrgID" = "shop"}
        tls { insecure = true }
      }
    }`,
    { settings: "auth = otelcol.auth.basic.u.handler" },
  );
  const as = async (user) => (await front.post("logs", lines(user), { authorization: `Basic ${btoa(user)}` })).status;
  expect([await as("me:no"), await as(":"), (await back.post("logs", lines("x"))).status, await as("me:pw")]).toEqual([
    401, 401, 401, 200,
  ]);
  await eventually(() => expect(bodies(sink)).toEqual(["me:pw"]));
  expect(sink.requests[0].headers["x-tenant"]).toBe("shop");
});

test("the user that a receiver admitted can become an attribute and a header", async () => {
  const sink = await otlpSink();
  const agent = await startOtlpAgent(
    "otelcol.processor.attributes.a.input",
    `${sink.config("auth = otelcol.auth.headers.h.handler")}
    otelcol.auth.basic "u" {
      htpasswd { inline = "shop:pw" }
    }
    otelcol.auth.headers "h" {
      header {
        key = "X-Tenant"
        from_attribute = "username"
      }
    }
    otelcol.processor.attributes "a" {
      action {
        action = "upsert"
        key = "user"
        from_context = "auth.username"
      }
      output { logs = [${sink.input}] }
    }`,
    { settings: "auth = otelcol.auth.basic.u.handler\ninclude_metadata = true" },
  );
  await agent.post("logs", lines("a"), { authorization: `Basic ${btoa("shop:pw")}`, "auth.username": "other" });
  await eventually(() => expect(sink.logs.map(plain)).toEqual([{ user: "shop" }]));
  expect(sink.requests[0].headers["x-tenant"]).toBe("shop");
});

test("the path of a gRPC endpoint is ignored, with a warning", async () => {
  const sink = await otlpSink();
  const back = await startOtlpAgent(sink.input, sink.config());
  const front = await startOtlpAgent(
    "otelcol.exporter.otlp.o.input",
    `otelcol.exporter.otlp "o" {
      client { endpoint = "http://${back.grpc}/v1/logs" }
    }`,
  );
  await front.post("logs", lines("a"));
  await eventually(() => expect(bodies(sink)).toEqual(["a"]));
  expect(front.logs.join()).toContain("ignores the endpoint's path");
});

test("the batch processor answers at once, and sets the size of requests", async () => {
  const { sink, agent } = await through("batch", 'timeout = "1h"\nsend_batch_size = 3\nsend_batch_max_size = 3');
  for (const texts of ["a", "bc", "defghi"]) expect((await agent.post("logs", lines(...texts))).status).toBe(200);
  await eventually(() => expect(sink.requests.map(({ count }) => count)).toEqual([3, 3, 3]));
});

test.each([
  ["1MiB", 503],
  ["64GiB", 200],
])("a memory limit of %s gives status %d", async (limit, status) => {
  const { agent } = await through("memory_limiter", `check_interval = "1s"\nlimit = "${limit}"`);
  expect((await agent.post("logs", lines("a"))).status).toBe(status);
});

test("the attributes processor applies each action to what matches", async () => {
  const actions = [
    'insert; key = "a"; value = "no"',
    'update; key = "absent"; value = 1',
    'upsert; key = "copy"; from_attribute = "a"',
    'extract; key = "url"; pattern = "/(?P<id>\\\\d+)"',
    'convert; key = "id"; converted_type = "int"',
    'delete; pattern = "^ur"',
    'hash; key = "a"',
  ].map((action) => `action {\n action = ${action.replace(/^\w+/, '"$&"').replaceAll("; ", "\n")}\n}\n`);
  const { sink, agent } = await through(
    "attributes",
    `${actions.join("")}exclude {\n match_type = "regexp"\n span_names = ["^health"]\n}`,
  );
  const given = { a: "x", url: "/007" };
  await agent.post("traces", spansOf(["buy", "healthz"].map((name) => ({ name, attributes: attributes(given) }))));
  await eventually(() =>
    expect(sink.traces.map(plain)).toEqual([
      { a: createHash("sha256").update("x").digest("hex"), copy: "x", id: 7n },
      given,
    ]),
  );
});

test.each([
  ['mode = "proportional"', /^ot=th:c$/],
  ['mode = "hash_seed"', /^ot=rv:[c-f][\da-f]{13};th:c$/],
  ["", /^ot=rv:[c-f][\da-f]{13};th:c$/],
])("the sampler keeps its share, and whole traces, with %j", async (mode, traceState) => {
  const { sink, agent } = await through("probabilistic_sampler", `sampling_percentage = 25\n${mode}`);
  const ids = Array.from({ length: 1000 }, (_, n) => createHash("md5").update(`${n}`).digest("hex"));
  await agent.post("traces", spansOf([...ids, ...ids].map((traceId) => ({ traceId }))));
  await eventually(() => expect(sink.traces.length).toBeGreaterThan(400));
  const traces = new Set(sink.traces.map(({ traceId }) => traceId.toString("hex"))).size;
  expect([traces < 300, sink.traces.length, sink.traces[0].traceState]).toEqual([
    true,
    2 * traces,
    expect.stringMatching(traceState),
  ]);
});

test("with no mode, the sampler keeps a trace if the low 14 bits of its FNV-1a hash are under its share", async () => {
  const { sink, agent } = await through("probabilistic_sampler", "sampling_percentage = 15.3");
  const ids = Array.from({ length: 500 }, (_, n) => createHash("md5").update(`${n}`).digest("hex"));
  const fnv = (bytes) => bytes.reduce((hash, byte) => ((hash ^ BigInt(byte)) * 16777619n) % 2n ** 32n, 2166136261n);
  const expected = ids.filter((id) => fnv([...Buffer.from(`00000000${id}`, "hex")]) % 16384n < 2506n);
  await agent.post("traces", spansOf(ids.map((traceId) => ({ traceId }))));
  await eventually(() => expect(sink.traces.map(({ traceId }) => traceId.toString("hex"))).toEqual(expected));
});

test("the attributes processor changes the points of each kind of metric, and nothing else", async () => {
  const { sink, agent } = await through(
    "attributes",
    `action {\n action = "convert"\n key = "n"\n converted_type = "int"\n}
    action {\n action = "insert"\n key = "on"\n value = false\n}
    exclude {\n match_type = "strict"\n metric_names = ["spared"]\n}`,
  );
  const point = (doubleValue, rest) => ({ attributes: attributes({ n: { doubleValue } }), ...rest });
  const metrics = [
    { name: "g", unit: "s", gauge: { dataPoints: [point(-2.7, { asDouble: 0 }), point(1.5e21, { asInt: "0" })] } },
    { name: "s", sum: { isMonotonic: true, aggregationTemporality: 2, dataPoints: [point(1, { asInt: "7" })] } },
    { name: "h", histogram: { dataPoints: [point(2, { count: "3", sum: 0, bucketCounts: ["3"] })] } },
    { name: "e", exponentialHistogram: { dataPoints: [point(3, { scale: -1, positive: { bucketCounts: ["1"] } })] } },
    { name: "q", summary: { dataPoints: [point(4, { quantileValues: [{ quantile: 0.5, value: 2 }] })] } },
    { name: "spared", gauge: { dataPoints: [point(5.5, { asDouble: 1 })] } },
  ];
  await agent.post("metrics", { resourceMetrics: [{ scopeMetrics: [{ metrics }] }] });
  const changed = (n, on = { on: { boolValue: false } }) => attributes({ n, ...on });
  const expected = [{ intValue: "-2" }, { doubleValue: 1.5e21 }, ...["1", "2", "3", "4"].map((n) => ({ intValue: n }))];
  for (const each of metrics.slice(0, -1).flatMap((metric) => Object.values(metric).at(-1).dataPoints)) {
    each.attributes = changed(expected.shift());
  }
  await eventually(() => expect(sink.metrics).toMatchObject(metrics));
  expect(sink.metrics.at(-1).gauge.dataPoints.map(plain)).toEqual([{ n: 5.5 }]);
});

describe("the sampler, on logs,", () => {
  const low = "1".repeat(32);
  const high = "e".repeat(32);
  const record = (stringValue, traceId, values = {}) => ({
    body: { stringValue },
    traceId,
    attributes: attributes(values),
  });
  async function kept(settings, records, percentage = 50) {
    const { sink, agent } = await through("probabilistic_sampler", `sampling_percentage = ${percentage}\n${settings}`);
    await agent.post("logs", logsOf(records));
    const dropped = await agent.metric("otelcol_processor_dropped_log_records_total");
    await eventually(() => expect(sink.logs.length).toBe(records.length - dropped));
    return sink;
  }

  test.each([
    ["goes by the trace id", 'mode = "proportional"', ["high"]],
    ["keeps what has none if asked to", 'mode = "proportional"\nfail_closed = false', ["high", "none", "urgent"]],
    ["obeys a record's own priority", 'mode = "proportional"\nsampling_priority = "priority"', ["urgent"]],
    [
      "goes by the trace id in a mode that hashes nothing",
      'mode = "equalizing"\nattribute_source = "record"',
      ["high"],
    ],
  ])("%s", async (_, settings, expected) => {
    const records = [
      record("low", low),
      record("high", high, { priority: { intValue: 0 } }),
      record("none"),
      record("urgent", undefined, { priority: { doubleValue: 100 } }),
    ];
    expect(bodies(await kept(settings, records))).toEqual(expected);
  });

  test("keeps a record with no trace id by its priority, and by nothing else at 0%", async () => {
    const records = [record("plain"), record("wanted", undefined, { priority: { intValue: 10 } })];
    for (const failClosed of [true, false]) {
      const sink = await kept(`sampling_priority = "priority"\nfail_closed = ${failClosed}`, records, 0);
      expect(bodies(sink)).toEqual(["wanted"]);
    }
  });

  test("builds on the threshold of an earlier sampler", async () => {
    const earlier = { "sampling.threshold": "8" };
    const sink = await kept('mode = "proportional"', [
      record("a", high),
      record("b", high, earlier),
      record("c", "9".repeat(32), earlier),
    ]);
    expect(sink.logs.map(plain)).toEqual([earlier, { "sampling.threshold": "c" }]);
  });

  test("hashes an attribute's bytes, however they are typed", async () => {
    const ids = Array.from({ length: 200 }, (_, n) => createHash("md5").update(`${n}`).digest("hex"));
    const records = ids.flatMap((id) => [record(id, low, { id }), record(id, high, { id: { bytesValue: btoa(id) } })]);
    const names = bodies(await kept('attribute_source = "record"\nfrom_attribute = "id"', records));
    expect(names.length).toBe(2 * new Set(names).size);
    expect(Math.abs(names.length - 200)).toBeLessThan(50);
  });

  test("refuses to sample by an attribute that it is not given", () =>
    expect(through("probabilistic_sampler", 'attribute_source = "record"')).rejects.toThrow("needs from_attribute"));
});

test("the transform processor runs statements in their contexts", async () => {
  const block = (context, ...statements) =>
    `log_statements {\n ${context}\n statements = [${statements.map((text) => `\`${text}\``)}]\n}\n`;
  const { sink, agent } = await through(
    "transform",
    block('context = "resource"', 'set(attributes["env"], "prod")') +
      block(
        'context = "log"',
        'set(attributes["env"], resource.attributes["env"])',
        'delete_matching_keys(attributes, "^thread")',
      ) +
      block(
        "",
        'set(log.body, Concat([log.body, "!"], "")) where log.severity_number >= SEVERITY_NUMBER_INFO and not IsMatch(log.body, "x")',
      ),
  );
  await agent.post("logs", logsOf([sampleRecord, { body: { stringValue: "quiet" } }]));
  await eventually(() => expect(bodies(sink)).toEqual(["user logged in!", "quiet"]));
  expect(sink.logs.map(plain)).toEqual([{ env: "prod" }, { env: "prod" }]);
});

test("traces gain their host, and give a host metric and log lines", async () => {
  const sink = await otlpSink();
  const agent = await startOtlpAgent(
    "otelcol.processor.resourcedetection.r.input",
    `otelcol.processor.resourcedetection "r" {\n detectors = ["system"]\n${outputTo("otelcol.connector.host_info.h.input, otelcol.connector.spanlogs.s.input")}}
    otelcol.connector.host_info "h" {\n host_identifiers = ["host.name"]\n metrics_flush_interval = "20ms"\n${outputTo(sink.input)}}
    otelcol.connector.spanlogs "s" {\n roots = true\n labels = ["span"]\n${outputTo(sink.input)}}\n${sink.config()}`,
  );
  const root = {
    name: "buy now",
    traceId: sampleRecord.traceId,
    startTimeUnixNano: 5,
    endTimeUnixNano: 12,
    status: { code: 2 },
  };
  await agent.post("traces", spansOf([root, { ...root, parentSpanId: sampleRecord.spanId }]));
  await eventually(() =>
    expect(bodies(sink)).toEqual([`span="buy now" dur=7ns status=Error svc= tid=${root.traceId}`]),
  );
  expect(plain(sink.logs[0])).toEqual({ traces: "root", span: "buy now" });
  await eventually(() => expect(plain(sink.metrics[0].gauge.dataPoints[0])).toEqual({ "grafana.host.id": hostname() }));
});

test("otelcol.receiver.prometheus turns samples into sums and gauges", async () => {
  const sink = await otlpSink();
  const agent = await startOtlpAgent(
    "otelcol.exporter.prometheus.p.input",
    `otelcol.exporter.prometheus "p" {\n forward_to = [otelcol.receiver.prometheus.r.receiver]\n}\notelcol.receiver.prometheus "r" {\n${outputTo(sink.input)}}\n${sink.config()}`,
  );
  const dataPoints = [{ timeUnixNano: "5000000", asDouble: 1.5, attributes: attributes({ a: "b" }) }];
  const metrics = [
    { name: "sent_total", sum: { dataPoints, isMonotonic: true, aggregationTemporality: 2 } },
    { name: "load", gauge: { dataPoints } },
  ];
  await agent.post("metrics", { resourceMetrics: [{ scopeMetrics: [{ metrics }] }] });
  await eventually(() => expect(sink.metrics.slice(0, 2)).toMatchObject(metrics));
});

const oldLabels = { exporter: "OTLP", job: "shop/shoppingcart", level: "INFO" };
const ids = { trace_id: sampleRecord.traceId, span_id: sampleRecord.spanId };
test.each([
  [
    "JSON",
    "",
    {},
    {
      labels: oldLabels,
      line: `{"body":"user logged in","traceid":"${ids.trace_id}","spanid":"${ids.span_id}","severity":"INFO","attributes":{"thread.name":"main"},"resources":{"deployment.environment":"staging","service.name":"shoppingcart","service.namespace":"shop"},"instrumentation_scope":{"name":"login"}}`,
    },
  ],
  [
    "logfmt with hints",
    "",
    {
      "loki.format": "logfmt",
      "loki.resource.labels": "service.name, deployment.environment",
    },
    {
      labels: { ...oldLabels, service_name: "shoppingcart", deployment_environment: "staging" },
      line: `msg="user logged in" traceID=${ids.trace_id} spanID=${ids.span_id} severity=INFO attribute_thread.name=main resource_service.namespace=shop instrumentation_scope_name=login`,
    },
  ],
  [
    "native",
    'mapping = "native"',
    {},
    {
      labels: { deployment_environment: "staging", service_name: "shoppingcart", service_namespace: "shop" },
      line: "user logged in",
      metadata: { ...ids, severity_text: "INFO", severity_number: "9", scope_name: "login", thread_name: "main" },
    },
  ],
])("otelcol.exporter.loki writes %s", async (_, setting, hints, entry) => {
  const sink = await logSink();
  const agent = await startOtlpAgent(
    "otelcol.exporter.loki.l.input",
    `otelcol.exporter.loki "l" {\n forward_to = [loki.write.out.receiver]\n${setting}\n}\n${lokiWrite(sink)}`,
  );
  await agent.post("logs", logsOf([sampleRecord], { ...sampleResource, ...hints }, { name: "login" }));
  await eventually(() => expect(sink.items).toEqual([expect.objectContaining(entry)]));
});

test("otelcol.receiver.loki keeps the line, the time and the labels", async () => {
  const sink = await otlpSink();
  const agent = await startOtlpAgent(
    "otelcol.exporter.loki.l.input",
    `otelcol.exporter.loki "l" {\n forward_to = [otelcol.receiver.loki.r.receiver]\n mapping = "native"\n}\notelcol.receiver.loki "r" {\n${outputTo(sink.input)}}\n${sink.config()}`,
  );
  await agent.post("logs", logsOf([{ timeUnixNano: "5000000007", body: { stringValue: "a" }, severityText: "WARN" }]));
  await eventually(() => expect(sink.logs).toMatchObject([{ timeUnixNano: "5000000007", body: { stringValue: "a" } }]));
  expect(plain(sink.logs[0])).toEqual({
    service_name: "unknown_service",
    severity_text: "WARN",
    "loki.attribute.labels": "service_name",
  });
});

test("otelcol.exporter.prometheus writes each kind of metric, and counts deltas as dropped", async () => {
  const sink = await metricSink();
  const agent = await startOtlpAgent(
    "otelcol.exporter.prometheus.p.input",
    `otelcol.exporter.prometheus "p" { forward_to = [prometheus.remote_write.out.receiver] }\n${remoteWrite(sink)}`,
  );
  const data = (point, aggregationTemporality = 2) => ({
    aggregationTemporality,
    isMonotonic: true,
    dataPoints: [{ timeUnixNano: `${Date.now()}000000`, ...point }],
  });
  const metrics = [
    { name: "sent", unit: "By", sum: data({ asInt: 3 }) },
    { name: "delta", sum: data({ asInt: 3 }, 1) },
    { name: "gone", gauge: data({ flags: 1 }) },
    { name: "h", histogram: data({ count: 3, sum: 9, explicitBounds: [0.5], bucketCounts: [1, 2] }) },
    { name: "s", summary: data({ count: 1, sum: 2, quantileValues: [{ quantile: 0.9, value: 2 }] }) },
  ];
  await agent.post("metrics", {
    resourceMetrics: [{ resource: { attributes: attributes(sampleResource) }, scopeMetrics: [{ metrics }] }],
  });
  const spell = ({ labels: { __name__, job, ...rest }, value, stale }) =>
    `${job} ${__name__}${Object.values(rest)} ${stale ? "stale" : value}`;
  const expected = [
    "sent_bytes_total 3",
    "gone stale",
    "h_sum 9",
    "h_count 3",
    "h_bucket0.5 1",
    "h_bucket+Inf 3",
    "s_sum 2",
    "s_count 1",
    "s0.9 2",
    "target_infostaging 1",
  ];
  await eventually(() =>
    expect(sink.items.map(spell).sort()).toEqual(expected.map((text) => `shop/shoppingcart ${text}`).sort()),
  );
  expect(await agent.metric("charmwire_otlp_unconverted_total", "delta")).toBe(1);
  expect([
    metricName({ name: "cpu.use", unit: "1", kind: "gauge" }, true),
    metricName({ name: "2 rate", unit: "{req}/s" }, true),
  ]).toEqual(["cpu_use_ratio", "_2_rate_per_second"]);
});

test("a damaged request is read or refused, and never anything else", () => {
  const json = Buffer.from(JSON.stringify(logsOf([sampleRecord, sampleRecord], sampleResource)));
  const forms = [
    [json, Telemetry.fromJson],
    [Telemetry.fromJson("logs", json).bytes, Telemetry.fromProtobuf],
  ];
  holds(
    fc.property(
      fc.constantFrom(...forms),
      fc.nat(),
      fc.nat(4),
      fc.uint8Array({ maxLength: 4 }),
      ([bytes, read], place, cut, noise) => {
        const at = place % bytes.length;
        try {
          const data = read("logs", Buffer.concat([bytes.subarray(0, at), noise, bytes.subarray(at + cut)]));
          return Telemetry.fromJson("logs", Buffer.from(data.json)).split(1).length === Math.max(data.count, 1);
        } catch (error) {
          return error instanceof UserError;
        }
      },
    ),
    2000,
  );
});
