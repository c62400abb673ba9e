import { appendFileSync, writeFileSync } from "node:fs";
import path from "node:path";
import { execa } from "execa";
import { lokiWrite } from "../support/agent.js";
import { tempDir } from "../support/clean-up.js";
import { charmwire, cliPath, spawnAgent } from "../support/programs.js";
import { logSink } from "../support/servers.js";
import { eventually } from "../support/wait.js";

test("a bad config gives its position, its line and the cause, and no stack trace", async () => {
  const cwd = tempDir({
    "bad.alloy": 'loki.write "a" {\n  endpoint {\n    url = "http://a"\n    batch_wait = "soon"\n  }\n}',
  });
  const { exitCode, stderr } = await charmwire(["run", "bad.alloy"], { cwd });
  expect(exitCode).toBe(1);
  expect(stderr).toMatch(/^bad.alloy:4:18: batch_wait: expected a duration/);
  expect(stderr).toContain('    batch_wait = "soon"');
  expect(stderr).not.toMatch(/^\s+at /m);
});

test("a YAML config with no format gets one error, which names the flag", async () => {
  const cwd = tempDir({ "promtail.yml": "server:\n  disable: true\n" });
  const { stderr } = await charmwire(["run", "promtail.yml"], { cwd });
  expect(stderr.match(/^promtail.yml.*/gm)).toEqual([expect.stringContaining("pass --config.format=promtail")]);
});

test("the agent works on when its own log cannot be written", async () => {
  const sink = await logSink();
  const source = 'loki.source.stdin "in" { forward_to = [loki.write.out.receiver] }';
  const cwd = tempDir({ "config.alloy": `${source}\n${lokiWrite(sink)}` });
  const command = ["-c", '"$@" 2>/dev/full', "sh", process.execPath, cliPath, "run", "config.alloy", "--stdin"];
  await execa("sh", command, { cwd, input: "one\n" });
  expect(sink.lines()).toEqual(["one"]);
});

test("the agent serves its routes, reloads, and stops cleanly with nothing lost or repeated", async () => {
  const sink = await logSink();
  const dir = tempDir({ "app.log": "one\n" });
  const [log, config, storage] = ["app.log", "config.alloy", "data"].map((name) => path.join(dir, name));
  const configure = (job) =>
    writeFileSync(
      config,
      `local.file_match "app" { path_targets = [{ __path__ = "${dir}/*.log", job = "${job}" }] }
      loki.source.file "app" {
        targets = local.file_match.app.targets
        forward_to = [loki.write.out.receiver]
      }
      ${lokiWrite(sink)}`,
    );
  const received = () => sink.items.map(({ line, labels }) => `${labels.job} ${line}`);

  configure("old");
  const agent = await spawnAgent(config, storage);
  expect((await fetch(`${agent.url}/-/ready`)).status).toBe(200);
  await eventually(() => expect(received()).toEqual(["old one"]));

  configure("new");
  expect((await fetch(`${agent.url}/-/reload`, { method: "POST" })).status).toBe(200);
  appendFileSync(log, "two\n");
  await eventually(async () =>
    expect(await (await fetch(`${agent.url}/metrics`)).text()).toMatch(/^loki_write_sent_entries_total\{.*\} 2$/m),
  );
  expect((await agent.stop("SIGTERM")).exitCode).toBe(0);

  appendFileSync(log, "three\n");
  await spawnAgent(config, storage);
  await eventually(() => expect(received()).toEqual(["old one", "new two", "new three"]));
});

test("the agent reports what its process costs", async () => {
  const dir = tempDir({ "config.alloy": "" });
  const agent = await spawnAgent(path.join(dir, "config.alloy"), path.join(dir, "data"));
  const page = await (await fetch(`${agent.url}/metrics`)).text();
  const value = (name) => Number(new RegExp(`^process_${name} (.*)$`, "m").exec(page)[1]);
  expect(value("cpu_seconds_total")).toBeGreaterThan(0.01);
  expect(value("resident_memory_bytes")).toBeGreaterThan(10 << 20);
  expect(Math.abs(value("start_time_seconds") - Date.now() / 1000)).toBeLessThan(120);
  expect(value("open_fds")).toBeGreaterThan(3);
  expect(value("max_fds")).toBeGreaterThan(value("open_fds"));
});

test("a second agent on one storage folder refuses, until the first has been killed", async () => {
  const dir = tempDir({ "config.alloy": "" });
  const config = path.join(dir, "config.alloy");
  const storage = path.join(dir, "a long name ".repeat(12));
  const first = await spawnAgent(config, storage);
  const second = await charmwire(["run", config, `--storage.path=${storage}`, "--server.http.listen-addr=127.0.0.1:0"]);
  expect(second).toMatchObject({
    exitCode: 1,
    stderr: `another agent is using ${storage}; give this one a --storage.path of its own`,
  });
  await first.stop("SIGKILL");
  expect((await fetch(`${(await spawnAgent(config, storage)).url}/-/ready`)).status).toBe(200);
});
