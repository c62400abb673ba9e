import { jest } from "@jest/globals";
import fc from "fast-check";
import { formatEvent } from "../../../../agent/components/loki/source/kubernetes-events.js";
import { splitJsonArray } from "../../../../lib/logs/json-text.js";
import { afterTest } from "../../../support/clean-up.js";
import { holds } from "../../../support/property.js";
import { startLogPipeline, startStages, throughStages } from "../../../support/stages.js";
import { refusedStages, stageCases } from "./stage-cases.js";

test.each(stageCases)("$name", async ({ stages, lines, labels = {}, want }) => {
  expect(await throughStages(stages, lines, labels)).toEqual(want.map((entry) => expect.objectContaining(entry)));
});

test.each(refusedStages)("%s runs, with a warning", async (stages, message) => {
  const { logs } = await startStages(stages);
  expect(logs.join("\n").replaceAll('\\"', '"')).toContain(message);
});

test.each([
  ["cri", "", "2026-01-05T10:00:00Z stdout hello world", { line: "world" }],
  ["docker", "", '{"stream":"web"}', { labels: { pod: "web-1", stream: "web" } }],
  ["drop", 'source = "pod"\nvalue = ""', "x", { line: "x" }],
  ["structured_metadata", 'values = { pod = "" }', "pod=b", { labels: { pod: "web-1" }, metadata: { pod: "b" } }],
])("stage.%s gives Promtail's result in its dialect", async (name, settings, line, want) => {
  const stages = `stage.logfmt { regex = "^pod$" }\nstage.${name} {\ndialect = "promtail"\n${settings}\n}`;
  expect(await throughStages(stages, [line], { pod: "web-1" })).toMatchObject([want]);
});

test("a CRI line that only starts with the letter of a flag is whole", async () => {
  const lines = ["Panic now", "Failed"];
  const entries = await throughStages(
    "stage.cri { }",
    lines.map((line) => `2026-01-05T10:00:00Z stdout ${line}`),
  );
  expect(entries.map(({ line }) => line)).toEqual(lines);
});

test.each([
  ["alloy", ["a", " b", " c"]],
  ["promtail", ["a", " b\n c"]],
])("after a block has timed out, the %s dialect gives %j", async (dialect, want) => {
  const pipeline = await startStages(
    `stage.multiline {\nfirstline = "^a"\nmax_wait_time = "20ms"\ndialect = "${dialect}"\n}`,
  );
  await pipeline.send(["a"]);
  await pipeline.send([" b", " c"]);
  expect(pipeline.lines()).toEqual(want);
});

test("a joined line that is split is acknowledged only when its last part is safe", async () => {
  const joining = (first, wait) => `stage.multiline {\nfirstline = ${first}\nmax_wait_time = "${wait}"\n}\n`;
  const pipeline = await startStages(`${joining("`^\\[`", "10ms")}stage.split_json { }\n${joining("`.`", "100ms")}`);
  await pipeline.send(["[1,", "2]"]);
  expect(pipeline.lines()).toEqual(["1", "2"]);
});

test("split_json finds the elements of any array", () => {
  holds(
    fc.property(fc.array(fc.json()), fc.constantFrom("", " ", "\r\n\t"), (elements, space) => {
      expect(splitJsonArray(`${space}[${space}${elements.join(`${space},${space}`)}${space}]`)).toEqual(elements);
    }),
  );
});

test("an empty prefix of a metric is the default one, and its bounds are spelled as Go's", async () => {
  const metric = 'metric.histogram {\nname = "size"\nprefix = ""\nbuckets = [1000000]\n}';
  const pipeline = await startStages(`stage.logfmt { regex = "." }\nstage.metrics {\n${metric}\n}`);
  await pipeline.send(["size=5", "size=0x10"]);
  expect(await pipeline.metric("loki_process_custom_size_bucket", 'le="1e+06"')).toBe(1);
});

test("loki.relabel sets no label whose name Loki would refuse", async () => {
  const rule = (name) => `rule {\nsource_labels = ["job"]\ntarget_label = "${name}"\n}\n`;
  const config = `loki.relabel "r" {\nforward_to = [test.sink.out.receiver]\n${rule("service.name")}${rule("${1}")}${rule("app")}}`;
  const pipeline = await startLogPipeline(config, "loki.relabel.r");
  await pipeline.send(["x"], { job: "a-b" });
  expect(pipeline.entries[0].labels).toEqual({ job: "a-b", app: "a-b" });
});

test("stage.cri cuts no character in two", async () => {
  const stages = "stage.cri {\nmax_partial_line_size = 4\nmax_partial_line_size_truncate = true\n}";
  const lines = ["P aé", "F éé"].map((rest) => `2026-01-05T10:00:00Z stdout ${rest}`);
  expect(await throughStages(stages, lines)).toMatchObject([{ line: "aé" }]);
});

test("after a pause, stage.limit lets no more than its burst pass", async () => {
  const pipeline = await startStages("stage.limit {\nrate = 0.001\nburst = 3\ndrop = true\n}");
  await pipeline.send(["first"]);
  const clock = jest.spyOn(performance, "now").mockReturnValue(performance.now() + 10_000_000);
  afterTest(() => clock.mockRestore());
  const safe = pipeline.send(["1", "2", "3", "4", "5"]);
  clock.mockRestore();
  await safe;
  expect(pipeline.lines()).toEqual(["first", "1", "2", "3"]);
});

test("a trial of a line leaves the running stages as they were", async () => {
  const pipeline = await startStages(`stage.logfmt { mapping = { at = "" } }
    stage.timestamp {\nsource = "at"\nformat = "Unix"\n}
    stage.limit {\nrate = 0.001\nburst = 2\ndrop = true\n}`);
  await pipeline.send(["at=10"]);
  const body = JSON.stringify({ line: "at=99", labels: { job: "test" } });
  const headers = { "content-type": "application/json" };
  const trial = await fetch(`${pipeline.url}/api/v0/web/try/loki.process.p`, { method: "POST", body, headers });
  expect((await trial.json()).output).toHaveLength(1);
  await pipeline.send(["no time"]);
  expect(pipeline.entries.map(({ time }) => time)).toEqual(["1970-01-01T00:00:10Z", "1970-01-01T00:00:10.000000001Z"]);
});

test("a reload can change the type of a metric", async () => {
  const stages = (kind) => `stage.metrics {\nmetric.${kind} {\nname = "job"\naction = "inc"\n}\n}`;
  const pipeline = await startStages(stages("counter"));
  await pipeline.reload(`loki.process "p" {\nforward_to = []\n${stages("gauge")}\n}`);
  expect(await (await fetch(`${pipeline.url}/metrics`)).text()).toContain("# TYPE loki_process_custom_job gauge");
});

test("a Kubernetes event in JSON has its keys in order, and always a message", () => {
  const event = { metadata: {}, involvedObject: { name: "web", kind: "Pod" }, count: 2 };
  expect(formatEvent(event, "json")).toBe('{"count":2,"kind":"Pod","msg":"","name":"web"}');
});
