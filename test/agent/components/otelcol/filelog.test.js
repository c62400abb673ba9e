import { appendFileSync, existsSync } from "node:fs";
import { startAgent } from "../../../support/agent.js";
import { tempDir } from "../../../support/clean-up.js";
import { originOf, otlpSink, outputTo, plain, plainValue } from "../../../support/otlp.js";
import { eventually } from "../../../support/wait.js";

const bodies = (sink) => sink.logs.map(({ body }) => plainValue(body));
const configOf = (dir, sink, settings) =>
  `otelcol.receiver.filelog "f" {\n include = ["${dir}/*.log"]\n${settings}\n${outputTo(sink.input)}}\n${sink.config()}`;

test("starts at the end, and goes on after a restart from the offsets in its storage", async () => {
  const dir = tempDir({ "app.log": "old\n", "skip.log": "" });
  const sink = await otlpSink();
  const config = `${configOf(dir, sink, `exclude = ["${dir}/skip*"]\nstorage = otelcol.storage.file.s.handler`)}
    otelcol.storage.file "s" { directory = "${dir}/offsets" }`;
  const first = await startAgent(config);
  appendFileSync(`${dir}/skip.log`, "skipped\n");
  appendFileSync(`${dir}/app.log`, "  one \r\n\n");
  await eventually(() => expect(bodies(sink)).toEqual(["one"]));
  await first.stop();
  appendFileSync(`${dir}/app.log`, "two\n");
  await startAgent(config, { dir: first.dir });
  await eventually(() => expect(bodies(sink)).toEqual(["one", "two"]));
  expect([plain(sink.logs[0]), existsSync(`${dir}/offsets/otelcol.receiver.filelog.f/positions.json`)]).toEqual([
    { "log.file.name": "app.log" },
    true,
  ]);
});

test("operators parse, move and drop", async () => {
  const dir = tempDir({
    "app.log": '2024-05-09T09:39:12.5Z 503 {"msg": "down", "pod": "a"}\nnoise\n2024-05-09T09:39:13Z warn text\n',
  });
  const sink = await otlpSink();
  const operators = `[
    {
      type = "regex_parser",
      regex = "^(?P<time>\\\\S+) (?P<level>\\\\w+) (?P<rest>.*)",
      on_error = "drop",
      timestamp = {parse_from = "attributes.time", layout = "%Y-%m-%dT%H:%M:%S.%LZ"},
      severity = {parse_from = "attributes.level", mapping = {error = "5xx"}},
    },
    {type = "move", from = "attributes.rest", to = "body"},
    {type = "remove", field = "attributes"},
    {type = "json_parser", parse_to = "body"},
    {type = "move", from = "body.pod", to = "resource[\\"k8s.pod.name\\"]", on_error = "send_quiet"},
    {type = "add", field = "attributes.a.b", value = "c"},
  ]`;
  const agent = await startAgent(configOf(dir, sink, `start_at = "beginning"\noperators = ${operators}`));
  await eventually(() => expect(bodies(sink)).toEqual([{ msg: "down" }, "text"]));
  expect(sink.logs).toMatchObject([
    { timeUnixNano: "1715247552500000000", severityNumber: 17 },
    { severityNumber: 13, severityText: "warn" },
  ]);
  expect([plain(sink.logs[0]), plain(originOf(sink.logs[0]).resource)]).toEqual([
    { a: { b: "c" } },
    { "k8s.pod.name": "a" },
  ]);
  expect(await agent.metric("charmwire_filelog_operator_failures_total", '"drop"')).toBe(1);
});

test.each([
  ['{type = "router"}', "type: expected one of"],
  ['{type = "json_parser", "if" = "true"}', "json_parser: if is not supported"],
  ['{type = "move", from = "message", to = "body"}', "from: expected a field"],
])("the operator %s is refused", async (operator, message) => {
  await expect(startAgent(configOf(tempDir(), await otlpSink(), `operators = [${operator}]`))).rejects.toThrow(message);
});
