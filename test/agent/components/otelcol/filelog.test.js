import { appendFileSync, existsSync } from "node:fs";
import { criJoinRule } from "../../../../agent/components/otelcol/receiver/filelog/container.js";
import { LineJoiner } from "../../../../agent/components/otelcol/receiver/filelog/line-joiner.js";
import { LabelSet } from "../../../../lib/labels/label-set.js";
import { LogEntry } from "../../../../lib/wire/log-entry.js";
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
  appendFileSync(`${dir}/new.log`, "while down\n");
  await startAgent(config, { dir: first.dir });
  await eventually(() => expect(bodies(sink).sort()).toEqual(["one", "two", "while down"]));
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

test.each(['line_start_pattern = "^\\\\d"', 'line_end_pattern = "end$"'])(
  "multiline joins lines by %s",
  async (setting) => {
    const dir = tempDir({ "app.log": "1 end\n2 failed\n\n  at end\n3 unfinished\n  at\n" });
    const sink = await otlpSink();
    const timing = 'poll_interval = "10ms"\nforce_flush_period = "20ms"';
    await startAgent(configOf(dir, sink, `start_at = "beginning"\n${timing}\nmultiline { ${setting} }`));
    await eventually(() => expect(bodies(sink)).toEqual(["1 end", "2 failed\n\n  at end", "3 unfinished\n  at"]));
  },
);

test("a line with a bad time still gets its severity, and a value that is added keeps its type", async () => {
  const dir = tempDir({ "app.log": '{"time": "never", "level": "warn"}\n' });
  const sink = await otlpSink();
  const operators = `[
{type = "json_parser", timestamp = {parse_from = "attributes.time", layout = "%Y"}, severity = {parse_from = "attributes.level"}},
{type = "add", field = "body", value = {n = 1, sure = true}},
]`;
  await startAgent(configOf(dir, sink, `start_at = "beginning"\noperators = ${operators}`));
  await eventually(() => expect(bodies(sink)).toEqual([{ n: 1n, sure: true }]));
  expect(sink.logs[0].severityNumber).toBe(13);
});

const POD_LOG = "shop_cart-7d9_49cc7c1f-d370/web/2.log";
const containerConfig = (dir, sink, settings = "") =>
  configOf(
    `${dir}/*/*`,
    sink,
    `start_at = "beginning"\ninclude_file_path = true\ninclude_file_name = false
    operators = [{type = "container"${settings}}]`,
  );

test("the container operator reads Docker's, CRI-O's and containerd's lines, and names the pod", async () => {
  const dir = tempDir({
    [POD_LOG]: [
      '{"log":"from docker\\n","stream":"stderr","time":"2024-03-30T08:31:20.545192187Z"}',
      "2024-04-13T07:59:37.505201169-05:00 stdout F from crio",
      "2023-06-22T10:27:25.813799277Z stdout P from ",
      "2023-06-22T10:27:26Z stderr F in between",
      "2023-06-22T10:27:27Z stdout F containerd",
      "2023-06-22T10:27:28Z stdout P larger than the limit of a line",
      "no format\n",
    ].join("\n"),
  });
  const sink = await otlpSink();
  await startAgent(containerConfig(dir, sink, ", max_log_size = 20"));
  const expected = ["from docker\n", "from crio", "in between", "from containerd", "larger than the limit of a line"];
  await eventually(() => expect(bodies(sink)).toEqual([...expected, "no format"]));
  expect([0, 1, 3].map((index) => sink.logs[index].timeUnixNano)).toEqual([
    "1711787480545192187",
    "1713013177505201169",
    "1687429645813799277",
  ]);
  expect(plain(sink.logs[3])).toEqual({ "log.file.path": `${dir}/${POD_LOG}`, "log.iostream": "stdout", logtag: "F" });
  expect(plain(originOf(sink.logs[0]).resource)).toEqual({
    "k8s.namespace.name": "shop",
    "k8s.pod.name": "cart-7d9",
    "k8s.pod.uid": "49cc7c1f-d370",
    "k8s.container.name": "web",
    "k8s.container.restart_count": "2",
  });
});

test("a stop passes on a line whose end has not come", async () => {
  const dir = tempDir({ [POD_LOG]: "2024-01-01T00:00:00Z stdout F whole\n2024-01-01T00:00:00Z stdout P half\n" });
  const sink = await otlpSink();
  const first = await startAgent(containerConfig(dir, sink));
  await eventually(() => expect(bodies(sink)).toContain("whole"));
  await first.stop();
  appendFileSync(`${dir}/${POD_LOG}`, "2024-01-01T00:00:00Z stdout F next\n");
  await startAgent(containerConfig(dir, sink), { dir: first.dir });
  await eventually(() => expect([...new Set(bodies(sink))]).toEqual(["whole", "half", "next"]));
});

describe("the parts of a line", () => {
  const labels = LabelSet.of({ path: "a.log" });
  function joining() {
    const calls = [];
    const receive = ({ entries }) =>
      new Promise((resolve, reject) => calls.push({ lines: entries.map(({ line }) => line), resolve, reject }));
    const joiner = new LineJoiner({ receive }, criJoinRule(Infinity));
    const send = (text) => {
      const held = [];
      const entries = [LogEntry.ofText(labels, `t stdout ${text}`)];
      joiner.receive({ entries, held, whenFull: "wait" }).catch(() => undefined);
      return held;
    };
    return { calls, send };
  }

  test("are acknowledged only once the whole line is safe", async () => {
    const { calls, send } = joining();
    const [part] = send("P a");
    calls[0].resolve();
    send("F b");
    expect(calls[1].lines).toEqual(["t stdout F ab"]);
    expect(await Promise.race([part, new Promise((resolve) => setImmediate(resolve, "held"))])).toBe("held");
    calls[1].resolve();
    await part;
  });

  test("are not doubled when a refused batch is read again", async () => {
    const { calls, send } = joining();
    const [part] = send("P a");
    calls[0].reject(new Error("full"));
    await expect(part).rejects.toThrow("full");
    send("P a");
    send("F b");
    expect(calls.at(-1).lines).toEqual(["t stdout F ab"]);
  });
});

test.each([
  ['{type = "json_parser"}, {type = "container"}', "container must be the first operator"],
  ['{type = "router"}', "type: expected one of"],
  ['{type = "json_parser", "if" = "true"}', "json_parser: if is not supported"],
  ['{type = "move", from = "message", to = "body"}', "from: expected a field"],
])("the operator %s is refused", async (operator, message) => {
  await expect(startAgent(configOf(tempDir(), await otlpSink(), `operators = [${operator}]`))).rejects.toThrow(message);
});
