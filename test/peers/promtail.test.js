import { readFileSync, writeFileSync } from "node:fs";
import path from "node:path";
import { lokiWrite, startAgent } from "../support/agent.js";
import { startLoki, untilReady } from "../support/backends.js";
import { tempDir } from "../support/clean-up.js";
import { cliPath, projectRoot, startProgram, testWith } from "../support/programs.js";
import { promtailJobs } from "../support/promtail-jobs.js";
import { freePort, logSink } from "../support/servers.js";
import { eventually } from "../support/wait.js";

const recording = path.join(projectRoot, "test/fixtures/promtail-entries.json");
const programs = { promtail: ["promtail"], charmwire: [process.execPath, cliPath] };
const start = (name, flags, options) =>
  startProgram(programs[name][0], [...programs[name].slice(1), ...flags], options);

// RECORD=1 saves what Promtail gives, for the test that runs where Promtail is absent.
testWith(["promtail"], "Promtail and the agent make the same entries and metrics of one config", async () => {
  const recorded = process.env.RECORD ? undefined : JSON.parse(readFileSync(recording, "utf8"));
  const results = {};
  for (const name of Object.keys(programs)) {
    const port = await freePort();
    const { configPath, collect } = await promtailJobs(port);
    const program = start(name, [`-config.file=${configPath}`]);
    await untilReady(program, `http://127.0.0.1:${port}/ready`);
    results[name] = await collect((recorded ?? results.promtail)?.entries.length ?? Infinity);
  }
  if (!recorded) writeFileSync(recording, `${JSON.stringify(results.promtail, null, 2)}\n`);
  expect(results.charmwire).toEqual(results.promtail);
  expect(results.promtail).toEqual(recorded ?? results.promtail);
});

testWith(["promtail"], "the agent goes on where Promtail has stopped, with the same command line", async () => {
  const sink = await logSink();
  const dir = tempDir({ "app.log": "one\n" });
  writeFileSync(
    `${dir}/promtail.yaml`,
    String.raw`
    server: { disable: true }
    positions: { filename: ${dir}/positions.yaml }
    clients: [{ url: "\${URL}", batchwait: 20ms }]
    scrape_configs:
      - job_name: app
        static_configs:
          - labels: { __path__: ${dir}/*.log, a: '\${UNSET:-x}', b: '$$HOME $HOME \\d \d \${UNSET}', c: '\${EMPTY=y}' }`.replaceAll(
      "\\${",
      "${",
    ),
  );
  for (const [index, name] of Object.keys(programs).entries()) {
    const program = start(name, [`-config.file=${dir}/promtail.yaml`, "-config.expand-env=true"], {
      env: { URL: sink.url, EMPTY: "" },
    });
    await eventually(() => expect(sink.items.length).toBeGreaterThan(index));
    await program.stop();
    writeFileSync(`${dir}/app.log`, "two\n", { flag: "a" });
  }
  expect(sink.lines()).toEqual(["one", "two"]);
  expect(sink.items[1].labels).toEqual(sink.items[0].labels);
});

testWith(["loki"], "Loki takes a file's entries with their times and structured metadata", async () => {
  const time = new Date(Date.now() - 60_000).toISOString().replace("Z", "000001Z");
  const loki = await startLoki();
  const dir = tempDir({ "app.log": `{"time":"${time}","trace":"abc","level":"warn"}\n` });
  await startAgent(`
    loki.source.file "in" {
      targets = [{ __path__ = "${dir}/app.log", job = "app" }]
      forward_to = [loki.process.p.receiver]
    }
    loki.process "p" {
      forward_to = [loki.write.out.receiver]
      stage.json { expressions = { time = "", trace = "", level = "" } }
      stage.labels { values = { level = "" } }
      stage.structured_metadata { values = { trace = "" } }
      stage.timestamp {
        source = "time"
        format = "RFC3339Nano"
      }
    }
    ${lokiWrite({ url: loki.pushUrl })}`);
  await eventually(async () => {
    const [{ values }] = await loki.query('{job="app", level="warn"} | trace="abc"');
    expect(values.map(([nanos]) => nanos)).toEqual([`${Date.parse(time)}000001`]);
  });
});

testWith(["loki"], "Loki takes a line whose label is not valid text", async () => {
  const loki = await startLoki();
  const dir = tempDir();
  const lines = ['{"user":"half \\ud83d"}', '{"user":"caf\xe9"}', '{"user":"plain"}'];
  writeFileSync(`${dir}/app.log`, `${lines.join("\n")}\n`, "latin1");
  await startAgent(`
    loki.source.file "in" {
      targets = [{ __path__ = "${dir}/app.log", job = "app" }]
      forward_to = [loki.process.p.receiver]
    }
    loki.process "p" {
      forward_to = [loki.write.out.receiver]
      stage.json { expressions = { user = "" } }
      stage.labels { values = { user = "" } }
    }
    ${lokiWrite({ url: loki.pushUrl })}`);
  await eventually(async () => {
    const streams = await loki.query('{job="app"}');
    expect(streams.map(({ stream }) => stream.user).sort()).toEqual(["caf?", "half ?", "plain"]);
  });
});
