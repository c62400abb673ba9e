import { originOf, otlpSink, outputTo, plain, startOtlpAgent } from "../support/otlp.js";
import { runSdk } from "../support/shop.js";
import { eventually } from "../support/wait.js";

/** The component gets the signals that it takes, and a second sink gets all, so that the SDK is refused nothing. */
async function feed(name, settings, temporality) {
  const sink = await otlpSink();
  const rest = await otlpSink();
  const output = name.startsWith("connector") ? `output { metrics = [${sink.input}] }\n` : outputTo(sink.input);
  const agent = await startOtlpAgent(
    `otelcol.${name}.c.input, otelcol.exporter.otlphttp.rest.input`,
    `otelcol.${name} "c" {\n${settings}\n${output}}\n${sink.config()}${rest.config().replace('"out"', '"rest"')}`,
  );
  await runSdk(agent, temporality);
  return sink;
}

const valueOf = ({ asDouble, asInt }) => Number(asDouble ?? asInt);
const totals = ({ metrics }) => metrics.map(({ sum }) => [sum.aggregationTemporality, valueOf(sum.dataPoints[0])]);
const orderOf = (span) => Number(plain(span).order);
const DELTA = 1;
const CUMULATIVE = 2;

test("transform parses the SDK's logs and renames its spans", async () => {
  const sink = await feed(
    "processor.transform",
    `log_statements { statements = [\`set(log.body, String(Int(ParseJSON(log.body)["cents"]) * 2))\`] }
    trace_statements {
      statements = [\`set(span.name, Concat([resource.attributes["service.name"], span.name], " "))\`]
    }`,
  );
  await eventually(() => {
    expect(sink.logs.map(({ body }) => body.stringValue)).toEqual(["10", "14"]);
    expect(new Set(sink.traces.map(({ name }) => name))).toEqual(new Set(["shop pay", "bank charge"]));
  });
});

test("filter keeps the SDK's failed span, and its logs above debug", async () => {
  const sink = await feed(
    "processor.filter",
    `traces { span = ["status.code != STATUS_CODE_ERROR"] }
    logs { log_record = ["severity_number < SEVERITY_NUMBER_INFO"] }`,
  );
  await eventually(() => expect([sink.traces.map(orderOf), sink.logs.map(plain)]).toEqual([[0], [{ till: "a" }]]));
});

test("groupbyattrs makes a resource of each till", async () => {
  const sink = await feed("processor.groupbyattrs", 'keys = ["till"]');
  await eventually(() =>
    expect(sink.logs.map((record) => plain(originOf(record).resource))).toEqual([
      { "service.name": "shop", till: "a" },
      { "service.name": "shop", till: "b" },
    ]),
  );
});

test("probabilistic_sampler keeps both services' spans of the traces that it chooses", async () => {
  const sink = await feed("processor.probabilistic_sampler", 'mode = "proportional"\nsampling_percentage = 10');
  await eventually(() => expect(sink.traces.map(orderOf).sort()).toEqual([18, 18, 19, 19]));
});

test("deltatocumulative adds the SDK's deltas up", async () => {
  const sink = await feed("processor.deltatocumulative", "", "delta");
  await eventually(() =>
    expect(totals(sink)).toEqual([
      [CUMULATIVE, 3],
      [CUMULATIVE, 7],
    ]),
  );
});

test("cumulativetodelta takes the SDK's totals apart", async () => {
  const sink = await feed("processor.cumulativetodelta", "");
  await eventually(() =>
    expect(totals(sink)).toEqual([
      [DELTA, 3],
      [DELTA, 4],
    ]),
  );
});

test("interval passes on the SDK's latest total", async () => {
  const sink = await feed("processor.interval", 'interval = "200ms"');
  await eventually(() => expect(totals(sink).at(-1)).toEqual([CUMULATIVE, 7]));
});

test("spanmetrics counts the SDK's calls by service and status", async () => {
  const sink = await feed("connector.spanmetrics", 'metrics_flush_interval = "100ms"\nhistogram {\n explicit { }\n}');
  await eventually(() => {
    const points = sink.metrics.filter(({ name }) => name.endsWith(".calls")).flatMap(({ sum }) => sum.dataPoints);
    const keyOf = (labels) => `${labels["service.name"]} ${labels["status.code"]}`;
    expect(Object.fromEntries(points.map((point) => [keyOf(plain(point)), valueOf(point)]))).toEqual({
      "shop STATUS_CODE_UNSET": 20,
      "bank STATUS_CODE_UNSET": 19,
      "bank STATUS_CODE_ERROR": 1,
    });
  });
});

test("servicegraph pairs the spans that two SDKs sent apart", async () => {
  const sink = await feed("connector.servicegraph", 'metrics_flush_interval = "100ms"\nstore { ttl = "1m" }');
  await eventually(() => {
    const { sum } = sink.metrics.findLast(({ name }) => name === "traces_service_graph_request_total");
    const edges = sum.dataPoints.map((point) => ({ ...plain(point), calls: valueOf(point) }));
    expect(edges.sort((a, b) => a.calls - b.calls)).toMatchObject([
      { client: "shop", server: "bank", failed: true, calls: 1 },
      { client: "shop", server: "bank", failed: false, calls: 19 },
    ]);
  });
});

test("debug prints each of the SDK's signals", async () => {
  const agent = await startOtlpAgent(
    "otelcol.exporter.debug.d.input",
    'otelcol.exporter.debug "d" { verbosity = "detailed" }',
  );
  await runSdk(agent);
  for (const line of [/msg=logs .*log_records=2 .*cents/, /msg=traces .*spans=20 .*charge/, /msg=metrics .*orders/])
    expect(agent.logs).toContainEqual(expect.stringMatching(line));
});

test("loadbalancing brings together the spans of a trace that two SDKs sent apart", async () => {
  const sinks = [await otlpSink(), await otlpSink()];
  const addresses = [];
  for (const sink of sinks) addresses.push((await startOtlpAgent(sink.input, sink.config())).grpc);
  const agent = await startOtlpAgent(
    "otelcol.exporter.loadbalancing.b.input",
    `otelcol.exporter.loadbalancing "b" {
      resolver {\n static { hostnames = ${JSON.stringify(addresses)} }\n}
      protocol {\n otlp {\n client {\n tls { insecure = true }\n}\n}\n}
    }`,
  );
  await runSdk(agent);
  await eventually(() => expect(sinks.flatMap(({ traces }) => traces)).toHaveLength(40));
  // A trace that was split would be counted at both backends.
  expect(sinks.flatMap(({ traces }) => [...new Set(traces.map(orderOf))])).toHaveLength(20);
});
