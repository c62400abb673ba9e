import { keyValues, logsOf, metricsOf, plain, spansOf, through } from "../../../support/otlp.js";
import { eventually } from "../../../support/wait.js";

const lines = (...texts) => logsOf(texts.map((stringValue) => ({ body: { stringValue } })));
const parsing =
  'log_statements {\n statements = [`merge_maps(log.attributes, ParseJSON(log.body), "upsert")`, `set(log.attributes["seen"], true)`]\n}';

test.each([
  ["ignore", 1],
  ["silent", 0],
])("with error_mode %s, a statement that fails costs only itself", async (mode, warnings) => {
  const { sink, agent } = await through("processor.transform", `error_mode = "${mode}"\n${parsing}`);
  await agent.post("logs", lines("private", '{"a": "b"}', "private"));
  await eventually(() =>
    expect(sink.logs.map(plain)).toEqual([{ seen: true }, { a: "b", seen: true }, { seen: true }]),
  );
  expect(await agent.metric("charmwire_ottl_failures_total")).toBe(2);
  expect(agent.logs.filter((line) => line.includes("ParseJSON"))).toHaveLength(warnings);
  expect(agent.logs.join()).not.toContain("private");
});

test("with error_mode propagate, the client is told", async () => {
  const { agent } = await through("processor.transform", `error_mode = "propagate"\n${parsing}`);
  expect(await agent.post("logs", lines("x"))).toEqual({ status: 400, text: expect.stringContaining("not a JSON") });
});

test.each([
  ["a raw string", '`set(log.body, "a") where Nope()`'],
  ["a quoted string", JSON.stringify('set(log.body, "a") where Nope()')],
])("an error in %s points at its place in the config", async (_, statement) => {
  const line = `statements = [\`set(log.body, "a")\`, ${statement}]`;
  const failure = await through("processor.transform", `log_statements {\n${line}\n}`).catch((error) => error);
  expect(failure.message).toContain(`:${line.indexOf("Nope") + 1}: log_statements: there is no function "Nope"`);
  expect(failure.message).toMatch(/ \^{4}$/);
});

test.each([
  [
    'trace_conditions { conditions = [`span.name == "health"`, `spanevent.name == "debug"`] }\nmetric_conditions { conditions = [`metric.name == "m"`, `datapoint.value_int < 0`] }',
  ],
  [
    'traces {\n span = [`name == "health"`]\n spanevent = [`name == "debug"`]\n}\nmetrics {\n metric = [`name == "m"`]\n datapoint = [`value_int < 0`]\n}',
  ],
])("the filter drops spans, events, metrics and points: %#", async (settings) => {
  const { sink, agent } = await through("processor.filter", settings);
  await agent.post("traces", spansOf([{ name: "health" }, { name: "buy", events: [{ name: "debug" }] }]));
  const gauge = (name, ...values) => ({ name, gauge: { dataPoints: values.map((asInt) => ({ asInt })) } });
  await agent.post("metrics", metricsOf([gauge("m", 1), gauge("n", -1), gauge("o", -1, 2)]));
  await eventually(() => {
    expect(sink.traces).toMatchObject([{ name: "buy", events: [] }]);
    expect(sink.metrics).toMatchObject([gauge("o", "2")]);
  });
  expect(await agent.metric("otelcol_processor_filter_datapoints_filtered_total")).toBe(3);
});

test("the filter drops a whole resource, and keeps what a condition fails on", async () => {
  const conditions = '`resource.attributes["env"] == "test"`, `Len(log.attributes["n"]) > 0`';
  const { sink, agent } = await through("processor.filter", `log_conditions { conditions = [${conditions}] }`);
  await agent.post("logs", logsOf([{}], { env: "test" }));
  await agent.post("logs", logsOf([{ attributes: keyValues({ n: "a" }) }, { attributes: keyValues({ n: 1 }) }]));
  await eventually(() => expect(sink.logs.map(plain)).toEqual([{ n: 1 }]));
});

test("the statements block runs last, and a context may be in any case", async () => {
  const { sink, agent } = await through(
    "processor.transform",
    `statements { log = [\`set(log.body, Concat([log.body, "last"], " "))\`] }
log_statements {\n context = "Log"\n statements = [\`set(body, "first")\`]\n}`,
  );
  await agent.post("logs", lines(""));
  await eventually(() => expect(sink.logs).toMatchObject([{ body: { stringValue: "first last" } }]));
});

test("the filter keeps a line whose parsed JSON lacks the key that it tests", async () => {
  const { sink, agent } = await through(
    "processor.filter",
    'logs { log_record = [`ParseJSON(body)["level"] != "error"`] }',
  );
  await agent.post("logs", lines('{"level": "info"}', "{}"));
  await eventually(() => expect(sink.logs).toMatchObject([{ body: { stringValue: "{}" } }]));
});

test("the filter drops a metric by the attributes of any of its points", async () => {
  const { sink, agent } = await through(
    "processor.filter",
    'metrics { metric = [`HasAttrKeyOnDatapoint("bad")`, `HasAttrOnDatapoint("env", "test")`] }',
  );
  const gauge = (name, values) => ({ name, gauge: { dataPoints: [{}, { attributes: keyValues(values) }] } });
  await agent.post(
    "metrics",
    metricsOf([gauge("a", { bad: 1 }), gauge("b", { env: "test" }), gauge("c", { env: "prod" })]),
  );
  await eventually(() => expect(sink.metrics).toMatchObject([{ name: "c" }]));
});

test("an attribute action may be in capitals, and its empty pattern matches no key", async () => {
  const { sink, agent } = await through(
    "processor.attributes",
    'action {\n action = "DELETE"\n key = "a"\n pattern = ""\n}',
  );
  await agent.post("logs", logsOf([{ attributes: keyValues({ a: 1, b: 2 }) }]));
  await eventually(() => expect(sink.logs.map(plain)).toEqual([{ b: 2 }]));
});
