import { startAgent } from "../../../support/agent.js";
import { keyValues, metricsOf, originOf, otlpSink, outputTo, plain, startOtlpAgent } from "../../../support/otlp.js";
import { projectRoot, startProgram } from "../../../support/programs.js";
import { freePort, serve } from "../../../support/servers.js";
import { eventually } from "../../../support/wait.js";

const receiver = (sink) => `otelcol.receiver.prometheus "r" {\n${outputTo(sink.input)}}\n${sink.config()}`;
const forward = "forward_to = [otelcol.receiver.prometheus.r.receiver]";

async function scraped(lines, settings) {
  const { url } = await serve((_, response) =>
    response.setHeader("content-type", "application/openmetrics-text").end(`${lines.join("\n")}\n# EOF\n`),
  );
  return scrapedFrom(new URL(url).host, settings);
}

async function scrapedFrom(address, settings = "") {
  const sink = await otlpSink();
  await startAgent(
    `prometheus.scrape "s" {\n targets = [{"__address__" = "${address}"}]\n scrape_interval = "2s"\n scrape_timeout = "2s"\n${settings}\n${forward}\n}\n${receiver(sink)}`,
  );
  await eventually(() => expect(sink.metrics.map(({ name }) => name)).toContain("up"));
  return sink.metrics.slice(
    0,
    sink.metrics.findIndex(({ name }) => name === "up"),
  );
}

const histogram = (labels) => [
  `wait_seconds_bucket{${labels},le="0.5"} 1 # {trace_id="abc",user="me"} 0.25 1700000000`,
  `wait_seconds_bucket{${labels},le="2"} 3`,
  `wait_seconds_bucket{${labels},le="+Inf"} 4`,
  `wait_seconds_count{${labels}} 4`,
  `wait_seconds_sum{${labels}} 9`,
];

test.each(["", "honor_metadata = false"])("a scrape gives each kind of metric %s", async (settings) => {
  const metrics = await scraped(
    [
      ...[
        "# TYPE wait_seconds histogram",
        "# UNIT wait_seconds seconds",
        "# HELP wait_seconds Time in line.",
        ...histogram('a="b"'),
      ],
      ...["# TYPE size summary", 'size{quantile="0.5"} 7', "size_count 2", "size_sum 14"],
      ...["# TYPE orders counter", "orders_total 3", "# TYPE thread_count gauge", "thread_count 8"],
    ],
    settings,
  );
  expect(metrics).toMatchObject([
    {
      name: "wait_seconds",
      histogram: {
        aggregationTemporality: 2,
        dataPoints: [{ count: "4", sum: 9, explicitBounds: [0.5, 2], bucketCounts: ["1", "2", "1"] }],
      },
    },
    { name: "size", summary: { dataPoints: [{ count: "2", sum: 14, quantileValues: [{ quantile: 0.5, value: 7 }] }] } },
    { name: "orders_total", sum: { isMonotonic: true, dataPoints: [{ asDouble: 3 }] } },
    { name: "thread_count", gauge: { dataPoints: [{ asDouble: 8 }] } },
  ]);
  const [point] = metrics[0].histogram.dataPoints;
  expect([plain(point), point.exemplars.map(({ traceId, asDouble }) => [traceId.toString("hex"), asDouble])]).toEqual([
    { a: "b" },
    [["abc".padStart(32, "0"), 0.25]],
  ]);
  expect([metrics[0].unit, metrics[0].description]).toEqual(settings ? [undefined, undefined] : ["s", "Time in line."]);
  expect(plain(originOf(metrics[0]).resource)["service.name"]).toBe("prometheus.scrape.s");
});

test("what the OpenTelemetry SDK serves for scraping becomes its metrics again", async () => {
  const port = await freePort();
  const service = startProgram(process.execPath, [`${projectRoot}/test/support/prometheus-sdk.mjs`, `${port}`]);
  await eventually(() => expect(service.output()).toContain("listening"));
  const metrics = await scrapedFrom(`127.0.0.1:${port}`);
  expect(metrics).toMatchObject([
    { name: "orders_total", sum: { isMonotonic: true, dataPoints: [{ asDouble: 3 }] } },
    { name: "wait", histogram: { dataPoints: [{ sum: 13.5, explicitBounds: [1, 5], bucketCounts: ["1", "2", "1"] }] } },
  ]);
  expect(plain(originOf(metrics[0]).resource)).toMatchObject({ zone: "a" });
  expect(originOf(metrics[0]).scope).toMatchObject({ name: "till" });
});

test("target_info describes the resource, and the otel_scope labels the scope", async () => {
  const sink = await otlpSink();
  const agent = await startOtlpAgent(
    "otelcol.exporter.prometheus.p.input",
    `otelcol.exporter.prometheus "p" {\n include_scope_info = true\n${forward}\n}\n${receiver(sink)}`,
  );
  const resource = { "service.name": "shop", "service.instance.id": "till:8080", zone: "a" };
  const request = metricsOf([{ name: "load", gauge: { dataPoints: [{ asDouble: 1 }] } }], resource);
  const scope = { name: "meter", version: "2", attributes: keyValues({ team: "b" }) };
  request.resourceMetrics[0].scopeMetrics[0].scope = scope;
  await agent.post("metrics", request);
  await eventually(() =>
    expect(sink.metrics).toMatchObject([{ name: "load", gauge: { dataPoints: [{ attributes: [] }] } }]),
  );
  expect(originOf(sink.metrics[0]).scope).toMatchObject(scope);
  expect(plain(originOf(sink.metrics[0]).resource)).toEqual({
    ...resource,
    "server.address": "till",
    "server.port": "8080",
  });
});

test("no histogram is split where a large scrape is", async () => {
  const families = Array.from({ length: 30 }, (_, family) =>
    Array.from({ length: 101 }, (_, n) => histogram(`n="${n}"`))
      .flat()
      .map((line) => `f${family}_${line}`),
  );
  const points = (await scraped(families.flat())).flatMap((metric) => metric.histogram.dataPoints);
  expect([points.length, new Set(points.map(({ bucketCounts, sum }) => `${bucketCounts} ${sum}`))]).toEqual([
    3030,
    new Set(["1,2,1 9"]),
  ]);
}, 30_000);

test("an exponential histogram comes back from a native one", async () => {
  const sink = await otlpSink();
  const agent = await startOtlpAgent(
    "otelcol.exporter.prometheus.p.input",
    `otelcol.exporter.prometheus "p" { ${forward} }\n${receiver(sink)}`,
  );
  const point = {
    timeUnixNano: "5000000",
    count: "9",
    sum: 2,
    scale: 3,
    zeroCount: "1",
    positive: { offset: -2, bucketCounts: ["4", "0", "3"] },
    negative: { offset: 5, bucketCounts: ["1"] },
  };
  const metrics = [{ name: "e", exponentialHistogram: { aggregationTemporality: 2, dataPoints: [point] } }];
  await agent.post("metrics", metricsOf(metrics));
  await eventually(() => expect(sink.metrics.slice(0, 1)).toMatchObject(metrics));
});
