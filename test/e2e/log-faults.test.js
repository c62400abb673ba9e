import * as fs from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { execa } from "execa";
import { lokiWrite } from "../support/agent.js";
import { afterTest, tempDir } from "../support/clean-up.js";
import { spawnAgent, testWith } from "../support/programs.js";
import { seededRandom } from "../support/random.js";
import { logSink } from "../support/servers.js";
import { eventually } from "../support/wait.js";

/** A program that writes numbered lines all the while, and an agent that ships them. */
async function setUp(glob) {
  const dir = tempDir({ "app.log": "" });
  const sink = await logSink();
  const log = `${dir}/app.log`;
  const configPath = `${dir}/config.alloy`;
  const configure = (revision) =>
    fs.writeFileSync(
      configPath,
      `loki.source.file "in" {
        targets = [{ __path__ = "${dir}/${glob}", revision = "${revision}" }]
        forward_to = [loki.process.p.receiver]
        file_match {
          enabled = true
          sync_period = "200ms"
        }
        file_watch { min_poll_frequency = "50ms" }
      }
      loki.process "p" {
        forward_to = [loki.write.out.receiver]
        stage.static_labels { values = { stage = "${revision}" } }
      }
      ${lokiWrite(sink, `external_labels = { writer = "${revision}" }`)}`,
    );
  configure(0);
  const positionsFile = `${dir}/data/loki.source.file.in/positions.json`;
  const run = {
    log,
    positionsFile,
    sink,
    configure,
    written: 0,
    start: async () => {
      run.agent = await spawnAgent(configPath, `${dir}/data`);
    },
  };
  await run.start();
  const write = () => fs.appendFileSync(log, Array.from({ length: 20 }, () => `${run.written++}\n`).join(""));
  const writer = setInterval(write, 5);
  afterTest(() => clearInterval(writer));
  await eventually(() => expect(fs.readFileSync(positionsFile, "utf8")).toMatch(/"offset":[1-9]/));

  /** Gives the lines that arrived again, each with the time at which it was read before. */
  run.finish = async () => {
    clearInterval(writer);
    sink.respond = () => 204;
    await eventually(() => expect(new Set(sink.lines()).size).toBe(run.written));
    await run.agent.stop();
    const lastRead = new Map();
    return sink.items.flatMap((item) => {
      const earlier = lastRead.get(item.line);
      lastRead.set(item.line, item.timestamp);
      return earlier ? { item, readAt: Number(earlier.slice(0, -6)), readAgain: earlier !== item.timestamp } : [];
    });
  };
  return run;
}

test.each([
  ["clean stops", "SIGTERM", "app.log"],
  ["kills", "SIGKILL", "app.log*"],
])("through rotations, outages, reloads and %s, no line is lost", async (_, signal, glob) => {
  const random = seededRandom(Number(process.env.SEED ?? 2026) + signal.charCodeAt(3));
  const run = await setUp(glob);
  const endings = [];
  let generation = 0;
  const faults = {
    rename: () => fs.renameSync(run.log, `${run.log}.${++generation}`),
    copyAndTruncate() {
      fs.copyFileSync(run.log, `${run.log}.${++generation}`);
      fs.truncateSync(run.log);
    },
    outage: () => {
      run.sink.respond = random() < 0.5 ? () => 503 : () => 204;
    },
    async reload() {
      run.configure(++generation);
      expect((await fetch(`${run.agent.url}/-/reload`, { method: "POST" })).status).toBe(200);
    },
    async restart() {
      await run.agent.stop(signal);
      // A busy machine can stall the agent, so its last second is counted back from its last save.
      endings.push({ savedAt: fs.statSync(run.positionsFile).mtimeMs, endedAt: Date.now() });
      if (random() < 0.5 && fs.existsSync(run.log)) faults.rename();
      await run.start();
    },
  };
  for (let round = 0; round < 3; round++) {
    for (const fault of Object.values(faults)
      .map((each) => [random(), each])
      .sort(([a], [b]) => a - b)) {
      await sleep(30 + random() * 250);
      await eventually(() => expect(fs.statSync(run.log).size).toBeGreaterThan(0));
      await fault[1]();
    }
  }
  const repeats = await run.finish();
  if (signal === "SIGTERM") expect(repeats).toEqual([]);
  const isRecent = ({ readAt }) => endings.some(({ savedAt, endedAt }) => readAt > savedAt - 1000 && readAt <= endedAt);
  expect(repeats.filter((repeat) => repeat.readAgain && !isRecent(repeat))).toEqual([]);
  // What was not read again is of the one request that was under way at a kill.
  const resent = new Set(repeats.filter(({ readAgain }) => !readAgain).map(({ item }) => item));
  expect(run.sink.requests.filter(({ items }) => items.some((item) => resent.has(item))).length).toBeLessThanOrEqual(
    endings.length,
  );
});

testWith(["prlimit"], "a disk that takes no more pauses the source, and loses nothing", async () => {
  const run = await setUp("app.log");
  const limitFiles = (bytes) => execa("prlimit", [`--pid=${run.agent.pid}`, `--fsize=${bytes}:unlimited`]);
  await limitFiles(0);
  await eventually(() => expect(run.agent.output()).toContain("cannot write to the queue"));
  await sleep(600);
  await limitFiles("unlimited");
  expect(await run.finish()).toEqual([]);
});
