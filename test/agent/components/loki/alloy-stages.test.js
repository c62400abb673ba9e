import fc from "fast-check";
import { splitJsonArray } from "../../../../lib/logs/json-text.js";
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
