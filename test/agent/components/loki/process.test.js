// What Promtail has too is held to Promtail's own output, in test/agent/convert. This is the rest.
import fc from "fast-check";
import { readLogfmt } from "../../../../lib/logs/logfmt.js";
import { compileTemplate } from "../../../../lib/logs/template/index.js";
import { UserError } from "../../../../lib/base/errors.js";
import { parseLogSelector } from "../../../../lib/labels/selector.js";
import { holds } from "../../../support/property.js";
import { startLogPipeline, startStages, throughStages } from "../../../support/stages.js";
import { eventually } from "../../../support/wait.js";

const multiline = (wait = "1h") => `stage.multiline {\nfirstline = "^\\\\S"\nmax_wait_time = "${wait}"\n}`;

test.each([
  [
    "luhn",
    'stage.luhn { delimiters = "- " }',
    "card 4242-4242 4242-4242 - id 4242424242424241",
    { line: "card **REDACTED** - id 4242424242424241" },
  ],
  [
    "luhn with skip_regex",
    'stage.luhn { skip_regex = "id=\\\\d+" }',
    "id=4242424242424242 4242424242424242",
    { line: "id=4242424242424242 **REDACTED**" },
  ],
  ["truncate", 'stage.truncate {\nrule {\nlimit = "5B"\nsuffix = "."\n}\n}', "aééé", { line: "aé." }],
  [
    "labels_from_groups",
    'stage.regex {\nexpression = "(?i)^(?P<level>warn)"\nlabels_from_groups = true\n}',
    "WARN x",
    { labels: { level: "WARN" } },
  ],
  [
    "keys by pattern",
    'stage.json { regex = "^pod_" }\nstage.structured_metadata { regex = "pod_.*" }',
    '{"pod_ip":1e21,"x":1}',
    { metadata: { pod_ip: `1${"0".repeat(21)}` } },
  ],
  [
    "labels from metadata",
    'stage.structured_metadata { values = { a = "job" } }\nstage.labels {\nvalues = { b = "a" }\nsource_type = "structured_metadata"\n}',
    "x",
    { labels: { b: "test" } },
  ],
])("%s", async (_, stages, line, expected) => {
  expect(await throughStages(stages, [line])).toMatchObject([expected]);
});

test.each([
  ["<a> <_> [<b>]", "one two [three] four", { a: "one", b: "three" }],
  ["at <a>: <b>", "at 1 < 2: x: y", { a: "1 < 2", b: "x: y" }],
  ["at <a>", "not at the start", {}],
  ["<a>;<b>", "no end to the first", { a: "no end to the first" }],
  ["<1> <a>", "<1> x", { a: "x" }],
])("the pattern %s finds in %j %j", async (pattern, line, found) => {
  const [{ labels }] = await throughStages(`stage.pattern {\npattern = "${pattern}"\nlabels_from_groups = true\n}`, [
    line,
  ]);
  expect(labels).toEqual({ job: "test", ...found });
});

test.each([
  ["<_> x", "needs a capture with a name"],
  ["<a><b>", "needs text between"],
  ["<a> <a>", "has <a> twice"],
])("the pattern %s is refused", async (pattern, message) => {
  await expect(startStages(`stage.pattern { pattern = "${pattern}" }`)).rejects.toThrow(message);
});

test("a line that a stage fails on goes on to the next stage, and holds up no other", async () => {
  const pipeline = await startStages('stage.json { expressions = { a = "" } }\nstage.luhn { }');
  const deep = (card) => `{"card":"${card}","a":${"[".repeat(20_000)}${"]".repeat(20_000)}}`;
  await pipeline.send(["before", deep("4242424242424242"), "after"]);
  expect(pipeline.lines()).toEqual(["before", deep("**REDACTED**"), "after"]);
  expect(await pipeline.metric("loki_process_stage_failures_total", 'stage="json"')).toBe(1);
});

test("a pipeline that cannot start leaves no metric behind", async () => {
  const counter = (name) => `metric.counter {\nname = "${name}"\nprefix = "loki_"\naction = "inc"\n}\n`;
  const pipeline = await startStages("");
  const stages = `stage.metrics {\n${counter("left_behind")}${counter("process_dropped_lines_total")}}`;
  await pipeline.reload(`loki.process "p" {\nforward_to = []\n${stages}\n}`).catch(() => {});
  expect(pipeline.health("loki.process.p").message).toContain("of its own");
  expect(await (await fetch(`${pipeline.url}/metrics`)).text()).not.toContain("left_behind");
});

test.each([
  [
    "java",
    [
      "12:00 ERROR failed",
      "java.lang.IllegalStateException: no",
      "\tat a.B.c(B.java:1)",
      "Caused by: java.io.IOException",
      "\t... 3 more",
    ],
  ],
  [
    "go",
    [
      "panic: runtime error",
      "[signal SIGSEGV]",
      "",
      "goroutine 1 [running]:",
      "main.(*T).f(0x1, {0x2})",
      "\t/src/main.go:9 +0x1d",
      "exit status 2",
    ],
  ],
  [
    "python",
    [
      "ERROR failed",
      "Traceback (most recent call last):",
      '  File "a.py", line 1',
      "KeyError: 'a'",
      "",
      "During handling of the above exception, another exception occurred:",
      "",
      "Traceback (most recent call last):",
      "    raise",
      "ValueError",
    ],
  ],
])("the %s preset joins a trace and nothing else", async (preset, trace) => {
  const entries = await throughStages(`stage.multiline { presets = ["${preset}"] }`, [
    "before",
    "  indented",
    ...trace,
    "INFO: after",
  ]);
  expect(entries.map(({ line }) => line)).toEqual(["before", "  indented", trace.join("\n"), "INFO: after"]);
});

test.each([
  ['stage.multiline { firstline = "^(?!\\\\s)" }', /config.alloy:3:\d+: firstline: .*not a valid RE2 pattern.*\(\?!/],
  ['stage.json { expressions = { a = "user-agent" } }', /in double quotes/],
  ['stage.template {\nsource = "a"\ntemplate = "{{ nope . }}"\n}', /no function "nope"/],
  ['stage.match {\nselector = "{a=\\"b\\"} | json"\naction = "drop"\n}', /expected a line filter/],
  ['stage.timestamp {\nsource = "a"\nformat = "Unix"\nlocation = "Mars/Base"\n}', /unknown time zone/],
  ["stage.drop { }", /needs one of/],
])("%s is refused", async (stages, message) => {
  await expect(startStages(stages)).rejects.toThrow(message);
});

test("a line that is kept back is acknowledged only when its block is safe, through two holding stages", async () => {
  const pipeline = await startStages(`stage.cri { }\n${multiline()}`);
  const safe = [];
  const send = (name, ...lines) =>
    pipeline.send(lines.map((line) => `2020-01-01T00:00:00Z stdout ${line}`)).then(() => safe.push(name));
  const first = send(1, "P fi");
  const second = send(2, "F rst", "F  more");
  const third = send(3, "F next");
  await Promise.all([first, second]);
  expect([safe.toSorted(), pipeline.lines()]).toEqual([[1, 2], ["first\n more"]]);
  pipeline.sink.answer = () => Promise.reject(new Error("no room"));
  pipeline.flush();
  await expect(third).rejects.toThrow("no room");
});

test("a block ends after max_wait_time, and at a reload", async () => {
  const pipeline = await startStages(multiline("20ms"));
  await pipeline.send(["a", " b"]);
  const config = (stages) => `loki.process "p" {\nforward_to = [test.sink.out.receiver]\n${stages}\n}`;
  await pipeline.reload(config(multiline()));
  await Promise.all([pipeline.send(["c"]), pipeline.reload(config(""))]);
  expect(pipeline.lines()).toEqual(["a\n b", "c"]);
});

test("a limit that does not drop makes the source wait, and keeps the order", async () => {
  const pipeline = await startStages("stage.limit {\nrate = 100\nburst = 2\n}");
  const lines = [..."abcdefghij"];
  const held = [];
  const safe = pipeline.send(lines, { job: "a" }, { held });
  await Promise.resolve();
  expect(pipeline.entries.length).toBeLessThan(10);
  await safe;
  expect([pipeline.lines(), held]).toEqual([lines, []]);
});

test("sampling keeps about its share, and counts the rest", async () => {
  const pipeline = await startStages("stage.sampling { rate = 0.25 }");
  await pipeline.send(Array(10_000).fill("x"));
  expect(pipeline.entries.length / 10_000).toBeCloseTo(0.25, 1);
  expect(await pipeline.metric("loki_process_dropped_lines_total", "sampling_stage")).toBe(
    10_000 - pipeline.entries.length,
  );
});

test("a stage's metric forgets a stream that is idle", async () => {
  const pipeline = await startStages(
    'stage.metrics {\nmetric.gauge {\nname = "job"\naction = "inc"\nmax_idle_duration = "500ms"\n}\n}',
  );
  await eventually(async () => {
    await pipeline.send(["x"]);
    expect(await pipeline.metric("loki_process_custom_job")).toBeGreaterThan(0);
  });
  await eventually(async () => expect(await pipeline.metric("loki_process_custom_job")).toBe(0));
});

test("loki.relabel changes and drops streams, and loki.echo prints what is left", async () => {
  const config = `loki.echo "e" { }
    loki.relabel "r" {
      forward_to = [loki.echo.e.receiver]
      rule {
        source_labels = ["job"]
        regex = "noise"
        action = "drop"
      }
      rule {
        source_labels = ["job"]
        target_label = "app"
      }
    }`;
  const pipeline = await startLogPipeline(config, "loki.relabel.r");
  await pipeline.send(["dropped"], { job: "noise" });
  await pipeline.send(["kept"], { job: "web" });
  expect(pipeline.logs.filter((line) => line.includes("entry="))).toEqual([
    expect.stringMatching(/entry=kept .*app=\\"web/),
  ]);
});

test("logfmt reads back whatever is quoted into it", () => {
  const pairs = fc.array(fc.tuple(fc.stringMatching(/^[a-z.]+$/), fc.string({ unit: "binary" })));
  holds(
    fc.property(pairs, (written) => {
      const read = [];
      readLogfmt(written.map(([key, value]) => `${key}=${JSON.stringify(value)}`).join(" "), (...pair) =>
        read.push(pair),
      );
      expect(read).toEqual(written);
    }),
  );
});

test.each([
  [
    "templates",
    compileTemplate,
    ["{{", "}}", " ", "if ", "else ", "end", "range ", ".a", "$x", ":=", "(", ")", "|", '"', "eq ", "-", "1"],
  ],
  ["selectors", parseLogSelector, ["{", "}", "a", "=", "=~", '"b"', '"("', "`", ",", "|=", "!~", " ", '"\\q"']],
])("any soup of tokens is either read as %s or refused with a message", (_, read, tokens) => {
  const check = (parts) => {
    try {
      expect(read(parts.join(""))).toBeDefined();
    } catch (error) {
      expect(error).toBeInstanceOf(UserError);
    }
  };
  holds(fc.property(fc.array(fc.constantFrom(...tokens), { maxLength: 14 }), check), 2000);
});
