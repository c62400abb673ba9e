import {
  keyValues,
  logsOf,
  metricsOf,
  originOf,
  otlpSink,
  outputTo,
  plain,
  startOtlpAgent,
  through,
} from "../../../support/otlp.js";
import { eventually } from "../../../support/wait.js";

const point = (time, fields, values = {}) => ({
  startTimeUnixNano: 1,
  timeUnixNano: time,
  attributes: keyValues(values),
  ...fields,
});
const metric = (kind, aggregationTemporality, dataPoints, name = "m") => ({
  name,
  [kind]: { aggregationTemporality, isMonotonic: true, dataPoints },
});
const pointsOf = (sink, kind) => sink.metrics.flatMap((each) => each[kind]?.dataPoints ?? []);
const bucketsAt = (scale, offset, bucketCounts) => ({
  scale,
  count: bucketCounts.reduce((a, b) => a + b),
  positive: { offset, bucketCounts },
});

test("deltatocumulative adds up each stream, and a point that comes again only once", async () => {
  const { sink, agent } = await through("processor.deltatocumulative", "max_streams = 3");
  const explicit = { count: 3, sum: 2, min: 0.5, explicitBounds: [1], bucketCounts: [2, 1] };
  for (const [time, exponential] of [
    [2, bucketsAt(1, -1, [1, 1, 1])],
    [2, {}],
    [3, bucketsAt(0, 1, [5])],
  ]) {
    const metrics = [
      metric("sum", 1, [point(time, { asInt: 5 })]),
      metric("histogram", 1, [point(time, explicit)]),
      metric("exponentialHistogram", 1, [point(time, exponential)]),
      metric("sum", 1, [point(time, { asInt: 1 }, { one: "too many" })]),
    ];
    await agent.post("metrics", metricsOf(metrics));
  }
  await eventually(() =>
    expect(pointsOf(sink, "sum")).toMatchObject([{ asInt: "5" }, { asInt: "10", startTimeUnixNano: "1" }]),
  );
  expect(sink.metrics[0].sum.aggregationTemporality).toBe(2);
  expect(pointsOf(sink, "histogram")[1]).toMatchObject({ count: "6", sum: 4, min: 0.5, bucketCounts: ["4", "2"] });
  expect(pointsOf(sink, "exponentialHistogram")[1]).toMatchObject({
    count: "8",
    positive: { offset: -1, bucketCounts: ["1", "2", "5"] },
  });
  expect(await agent.metric("otelcol_deltatocumulative_datapoints_total", "limit")).toBe(3);
});

test.each([
  ["auto", ["5", "1"]],
  ["keep", ["10", "5", "1"]],
])("cumulativetodelta, with initial_value %s, skips a reset", async (initial, deltas) => {
  const { sink, agent } = await through(
    "processor.cumulativetodelta",
    `initial_value = "${initial}"\nexclude {\n metric_types = ["histogram"]\n}`,
  );
  const points = [10, 15, 2, 3].map((asInt, n) => point(n + 2, { asInt }));
  await agent.post("metrics", metricsOf([metric("sum", 2, points), metric("histogram", 2, [point(2, { count: 1 })])]));
  await eventually(() => expect(pointsOf(sink, "sum").map(({ asInt }) => asInt)).toEqual(deltas));
  expect(pointsOf(sink, "sum").at(-1).startTimeUnixNano).toBe("4");
  expect(sink.metrics).toMatchObject([
    { sum: { aggregationTemporality: 1 } },
    { histogram: { aggregationTemporality: 2 } },
  ]);
});

/** A processor in front of a memory limiter, with which `postRefusedOnce` has a batch refused before it is taken. */
async function refusable(name) {
  const sink = await otlpSink();
  const config = (limit) => `otelcol.processor.${name} "c" {\n${outputTo("otelcol.processor.memory_limiter.m.input")}}
otelcol.processor.memory_limiter "m" {\n check_interval = "1s"\n limit = "${limit}"\n${outputTo(sink.input)}}\n${sink.config()}`;
  const input = `otelcol.processor.${name}.c.input`;
  const agent = await startOtlpAgent(input, config("64GiB"));
  const post = async (one) => (await agent.post("metrics", metricsOf([one]))).status;
  const postRefusedOnce = async (one) => {
    await agent.rewire(input, config("1MiB"));
    expect(await post(one)).toBe(503);
    await agent.rewire(input, config("64GiB"));
    expect(await post(one)).toBe(200);
  };
  return { sink, post, postRefusedOnce };
}

test("cumulativetodelta gives the same delta when a refused batch comes again", async () => {
  const { sink, post, postRefusedOnce } = await refusable("cumulativetodelta");
  await post(metric("exponentialHistogram", 2, [point(2, bucketsAt(1, 0, [1, 1]))]));
  await postRefusedOnce(metric("exponentialHistogram", 2, [point(3, bucketsAt(0, 0, [3, 4]))]));
  await eventually(() =>
    expect(pointsOf(sink, "exponentialHistogram")).toMatchObject([
      { count: "5", positive: { bucketCounts: ["1", "4"] } },
    ]),
  );
});

test("deltatocumulative sends the totals of a refused batch when that comes again", async () => {
  const { sink, post, postRefusedOnce } = await refusable("deltatocumulative");
  await post(metric("sum", 1, [point(2, { asInt: 1 })]));
  await postRefusedOnce(metric("sum", 1, [point(3, { asInt: 2 }), point(4, { asInt: 4 })]));
  await eventually(() => expect(pointsOf(sink, "sum").map(({ asInt }) => asInt)).toEqual(["1", "3", "7"]));
});

test("cumulativetodelta keeps apart the processes of one stream, and passes a histogram that was reset", async () => {
  const { sink, agent } = await through("processor.cumulativetodelta", 'initial_value = "keep"');
  const sums = [100, 200, 101, 202].map((asInt, n) => point(n + 10, { asInt, startTimeUnixNano: 1 + (n % 2) }));
  const histograms = [5, 2].map((count, n) => point(n + 10, { count, bucketCounts: [count] }));
  await agent.post("metrics", metricsOf([metric("sum", 2, sums), metric("histogram", 2, histograms)]));
  await eventually(() => expect(pointsOf(sink, "sum").map(({ asInt }) => asInt)).toEqual(["100", "200", "1", "2"]));
  expect(pointsOf(sink, "histogram").map(({ count }) => count)).toEqual(["5", "2"]);
});

test("interval passes deltas at once, and sends the latest of the rest when it stops", async () => {
  const { sink, agent } = await through("processor.interval", 'interval = "1h"');
  for (const time of [2, 4, 3]) {
    const points = [point(time, { asInt: time })];
    await agent.post(
      "metrics",
      metricsOf([metric("sum", 1, points, "delta"), metric("sum", 2, points, "total")], { a: "b" }),
    );
  }
  await eventually(() => expect(sink.metrics.map(({ name }) => name)).toEqual(["delta", "delta", "delta"]));
  await agent.rewire(sink.input, sink.config());
  await eventually(() =>
    expect(sink.metrics.slice(3)).toMatchObject([{ name: "total", sum: { dataPoints: [{ asInt: "4" }] } }]),
  );
  expect(plain(originOf(sink.metrics[3]).resource)).toEqual({ a: "b" });
});

test("groupbyattrs moves attributes to the resource, and joins what is then equal", async () => {
  const { sink, agent } = await through("processor.groupbyattrs", 'keys = ["host"]');
  const on = (host, id) => point(2, { asInt: 1 }, { ...(host && { host }), id });
  await agent.post(
    "metrics",
    metricsOf([metric("sum", 2, [on("a", 1), on("b", 2)]), metric("sum", 2, [on("", 3)])], { host: "a" }),
  );
  await agent.post("logs", logsOf([on("b", 4)], { host: "a" }));
  const shown = (item, parts) => [plain(originOf(item).resource).host, ...parts.map(plain)];
  await eventually(() => {
    expect(sink.metrics.map((each) => shown(each, each.sum.dataPoints))).toEqual([
      ["a", { id: 1 }, { id: 3 }],
      ["b", { id: 2 }],
    ]);
    expect(sink.logs.map((each) => shown(each, [each]))).toEqual([["b", { id: 4 }]]);
  });
});

test("the debug exporter logs each batch", async () => {
  const agent = await startOtlpAgent(
    "otelcol.exporter.debug.d.input",
    'otelcol.exporter.debug "d" { verbosity = "detailed" }',
  );
  await agent.post("logs", logsOf([{ body: { stringValue: "hello" } }]));
  expect(agent.logs.at(-1)).toMatch(/msg=logs .*log_records=1 data=.*hello/);
});
