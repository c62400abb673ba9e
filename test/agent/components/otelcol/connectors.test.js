import fc from "fast-check";
import { Measurements } from "../../../../agent/kit/otel/measurements.js";
import { keyValues, plain, through } from "../../../support/otlp.js";
import { holds } from "../../../support/property.js";
import { eventually } from "../../../support/wait.js";

const traceId = "1".repeat(32);
const id = (n) => `${n}`.repeat(16);
const span = (millis, fields, values = {}) => ({
  traceId,
  name: "get",
  kind: 2,
  endTimeUnixNano: millis * 1e6,
  attributes: keyValues(values),
  ...fields,
});
const from = (service, ...spans) => ({
  resourceSpans: [
    { resource: { attributes: keyValues({ "service.name": service, zone: "a" }) }, scopeSpans: [{ spans }] },
  ],
});

function latest(sink, name) {
  const metric = sink.metrics.findLast((each) => each.name === name);
  return (metric.sum ?? metric.histogram ?? metric.exponentialHistogram).dataPoints;
}

test("spanmetrics counts calls, durations and events, across a reload that changes only its wiring", async () => {
  const settings = `metrics_flush_interval = "50ms"
    exclude_dimensions = ["span.kind"]
    dimension { name = "zone" }
    calls_dimension { glob = "http.*" }
    histogram {\n unit = "s"\n explicit { buckets = ["10ms", "1s"] }\n}
    exemplars { enabled = true }
    events {\n enabled = true\n dimension {\n name = "type"\n default = "none"\n}\n}`;
  const { sink, agent, reconfigure } = await through("connector.spanmetrics", settings);
  await agent.post(
    "traces",
    from("shop", span(10), span(2000, { status: { code: 2 }, events: [{}] }, { "http.route": "/", "http.a.b": 1 })),
  );
  await reconfigure(`${settings}\n debug_metrics {}`);
  await agent.post("traces", from("shop", span(20)));
  const common = { "service.name": "shop", "span.name": "get", zone: "a" };
  await eventually(() =>
    expect(latest(sink, "traces.span.metrics.calls").map((point) => [plain(point), point.asInt])).toEqual([
      [{ ...common, "status.code": "STATUS_CODE_UNSET" }, "2"],
      [{ ...common, "status.code": "STATUS_CODE_ERROR", "http.route": "/" }, "1"],
    ]),
  );
  expect(latest(sink, "traces.span.metrics.duration")).toMatchObject([
    { sum: 0.03, explicitBounds: [0.01, 1], bucketCounts: ["1", "1", "0"] },
    { bucketCounts: ["0", "0", "1"] },
  ]);
  expect(latest(sink, "traces.span.metrics.events").map(plain)).toMatchObject([{ type: "none" }]);
  const exemplars = sink.metrics
    .flatMap(({ histogram }) => histogram?.dataPoints ?? [])
    .flatMap((point) => point.exemplars);
  expect(exemplars.map(({ asDouble }) => asDouble).sort()).toEqual([0.01, 0.02, 2]);
});

test("spanmetrics reports each delta once, and counts what is past its limit under one series", async () => {
  const settings =
    'metrics_flush_interval = "20ms"\naggregation_temporality = "DELTA"\naggregation_cardinality_limit = 1\nnamespace = ""\nhistogram { disable = true }';
  const { sink, agent } = await through("connector.spanmetrics", settings);
  for (const round of [1, 2]) {
    await agent.post("traces", from("shop", ...["a", "b", "c"].map((name) => span(1, { name }))));
    await eventually(() => expect(sink.metrics).toHaveLength(round));
    expect(latest(sink, "calls").map((point) => [plain(point)["otel.metric.overflow"], point.asInt])).toEqual([
      [undefined, "1"],
      [true, "2"],
    ]);
  }
});

test("servicegraph pairs spans from any batches, and names the ends that send none", async () => {
  const { sink, agent } = await through(
    "connector.servicegraph",
    'metrics_flush_interval = "50ms"\ndimensions = ["zone"]\nstore { ttl = "1s" }',
  );
  await agent.post("traces", from("till", span(5, { spanId: id(3), parentSpanId: id(2), status: { code: 2 } })));
  const client = (n, values) => span(8, { kind: 3, spanId: id(n), parentSpanId: id(1) }, values);
  await agent.post(
    "traces",
    from(
      "shop",
      span(9, { spanId: id(1) }),
      client(2),
      client(4, { "db.name": "orders" }),
      client(5, { "peer.service": "bank" }),
    ),
  );
  const edge = (point) => ["client", "server", "connection_type", "failed"].map((key) => plain(point)[key]).join(" ");
  await eventually(() =>
    expect(latest(sink, "traces_service_graph_request_total").map(edge)).toEqual([
      "shop till  true",
      "shop orders database false",
      "user shop virtual_node false",
      "shop bank virtual_node false",
    ]),
  );
  expect(latest(sink, "traces_service_graph_request_failed_total").map(plain)).toMatchObject([
    { client_zone: "a", server_zone: "a" },
  ]);
  expect(["client", "server"].map((end) => latest(sink, `traces_service_graph_request_${end}`)[0].sum)).toEqual([
    0.008, 0.005,
  ]);
});

test("an exponential histogram keeps each value in its bucket, within its size", () => {
  holds(
    fc.property(
      fc.array(
        fc.integer({ min: 1, max: 1e9 }).map((n) => n / 997),
        { minLength: 1 },
      ),
      fc.integer({ min: 2, max: 20 }),
      (values, maxBuckets) => {
        const measurements = new Measurements(undefined, { maxBuckets }, 0n);
        for (const value of values) measurements.record(value);
        const { scale, positive } = measurements.report(0n);
        const bound = (at) => 2 ** ((positive.offset + at) / 2 ** scale);
        expect(positive.counts.length).toBeLessThanOrEqual(maxBuckets);
        expect(positive.counts).toEqual(
          positive.counts.map((_, at) => values.filter((value) => value > bound(at) && value <= bound(at + 1)).length),
        );
      },
    ),
  );
});

test("spanmetrics starts a counter at 0, and counts a sampled span for those that it stands for", async () => {
  const { sink, agent } = await through(
    "connector.spanmetrics",
    'metrics_flush_interval = "20ms"\nhistogram {\n exponential {}\n}',
  );
  await agent.post("traces", from("shop", span(10, { traceState: "a=b,ot=th:c" }), span(10)));
  const calls = () => sink.metrics.flatMap(({ sum }) => sum?.dataPoints[0].asInt ?? []);
  await eventually(() => expect(calls().slice(0, 2)).toEqual(["0", "5"]));
  expect(latest(sink, "traces.span.metrics.duration")).toMatchObject([
    { count: "5", sum: 50, positive: { bucketCounts: ["5"] } },
  ]);
});

test("spanmetrics reports a resource once, even if it left the cache and came back", async () => {
  const { sink, agent } = await through(
    "connector.spanmetrics",
    "resource_metrics_cache_size = 1\nhistogram { disable = true }",
  );
  for (const service of ["shop", "bank", "shop"]) await agent.post("traces", from(service, span(1)));
  await agent.rewire(sink.input, sink.config());
  await eventually(() => expect(sink.metrics.map(({ sum }) => sum.dataPoints[0].asInt)).toEqual(["1", "2"]));
});
