// One slow thing stalls only itself, and what a process has is shared out. Each case runs the shipped program.
import { appendFileSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { execa, execaSync } from "execa";
import { lokiWrite, remoteWrite } from "../support/agent.js";
import { tempDir } from "../support/clean-up.js";
import { cliPath, spawnAgent, startProgram } from "../support/programs.js";
import { freePort, logSink, metricSink, serve } from "../support/servers.js";
import { eventually } from "../support/wait.js";

const tail = (label, ...paths) => `loki.source.file "${label}" {
  targets = [${paths.map((path) => `{ __path__ = "${path}" }`).join(", ")}]
  forward_to = [loki.write.out.receiver]
  file_match { enabled = true }
}\n`;

/** Starts the agent through `wrapper`, and does not wait for it to be ready. */
function launch(dir, config, wrapper = []) {
  writeFileSync(`${dir}/config.alloy`, config);
  const flags = [`--storage.path=${dir}/data`, "--server.http.listen-addr=127.0.0.1:0"];
  const command = [...wrapper, process.execPath, cliPath, "run", `${dir}/config.alloy`, ...flags];
  return startProgram(command[0], command.slice(1));
}

const scrapeWithToken = (address, tokenFile) => `prometheus.scrape "s" {
  targets = [{ __address__ = "${address}" }]
  forward_to = [prometheus.remote_write.out.receiver]
  scrape_interval = "200ms"
  scrape_timeout = "200ms"
  bearer_token_file = "${tokenFile}"
}\n`;

test("a token file whose read blocks costs only its scrapes, and the agent still stops", async () => {
  const dir = tempDir({ "app.log": "first\n" });
  await execa("mkfifo", [`${dir}/token`]);
  const logs = await logSink();
  const metrics = await metricSink();
  const target = await serve((_, response) => response.end());
  const scraping = scrapeWithToken(target.address, `${dir}/token`) + remoteWrite(metrics);
  const agent = launch(dir, tail("in", `${dir}/app.log`) + lokiWrite(logs) + scraping);

  await eventually(() => expect(metrics.named("up").filter(({ value }) => value === 0).length).toBeGreaterThan(5));
  appendFileSync(`${dir}/app.log`, "second\n");
  await eventually(() => expect(logs.lines()).toEqual(["first", "second"]));
  expect((await agent.stop()).exitCode).toBe(0);
});

/** A FUSE mount that nobody serves, in a mount namespace of its own. Every call on it blocks. */
const withHungMount = (dir) => [
  ...["unshare", "--map-root-user", "--mount", "sh", "-c"],
  `exec 3<>/dev/fuse && mount -i -t fuse -o fd=3,rootmode=40000,user_id=0,group_id=0 hung ${dir} && exec "$@"`,
  "sh",
];
const canMount = !execaSync("env", [...withHungMount("/mnt"), "true"], { reject: false }).failed;
if (!canMount) process.stderr.write("SKIPPED, since FUSE cannot be mounted in a user namespace here: a hung mount\n");

(canMount ? test : test.skip)(
  "a hung mount holds up only what is read from it, and the agent still stops",
  async () => {
    const dir = tempDir({ "logs/app.log": "first\n", "hung/keep": "" });
    symlinkSync(`${dir}/hung/app.log`, `${dir}/logs/a-link.log`);
    symlinkSync("hung", `${dir}/link`);
    const logs = await logSink();
    const metrics = await metricSink();
    const target = await serve((_, response) => response.end());
    const many = Array.from({ length: 8 }, (_, at) => at);
    const config = [
      tail("both", `${dir}/hung/app.log`, `${dir}/hung/*.log`, `${dir}/link/app.log`, `${dir}/**/*.log`),
      ...many.map((at) => tail(`hung${at}`, `${dir}/hung/${at}.log`)),
      ...many.map((at) => `local.file "f${at}" { filename = "${dir}/hung/${at}" }\n`),
      scrapeWithToken(target.address, `${dir}/hung/token`),
      lokiWrite(logs),
      remoteWrite(metrics),
    ];
    const agent = launch(dir, config.join(""), withHungMount(`${dir}/hung`));

    await eventually(() => expect(logs.lines()).toEqual(["first"]));
    appendFileSync(`${dir}/logs/app.log`, "second\n");
    await eventually(() => expect(logs.lines()).toEqual(["first", "second"]));
    await eventually(() => expect(metrics.named("up")[0].value).toBe(0));
    agent.signal("SIGTERM");
    expect((await agent.ended()).signal).toBe("SIGTERM");
    expect(readFileSync(`${dir}/data/loki.source.file.both/positions.json`, "utf8")).toContain('"offset":13');
  },
);

test("components that hang while they start delay no other, not even one in a module, nor a stop", async () => {
  const dir = tempDir({ "app.log": "line\n" });
  const logs = await logSink();
  const silent = await serve(() => {});
  const hanging = ["a", "b", "c"].map(
    (label) =>
      `remote.http "${label}" {\n url = "http://${silent.address}"\n poll_frequency = "1h"\n poll_timeout = "10m"\n}\n`,
  );
  const inModule = `foreach "f" {\n collection = [1]\n var = "each"\n template {\n${tail("in", `${dir}/app.log`)}}\n}\n`;
  const agent = launch(dir, hanging.join("") + inModule + lokiWrite(logs));

  await eventually(() => expect(logs.lines()).toEqual(["line"]));
  expect((await agent.stop()).exitCode).toBe(0);
  expect(agent.output()).not.toMatch(/agent is ready|has taken more than/);
});

test("eight sources of 300 files share 1,024 descriptors", async () => {
  const names = Array.from({ length: 2400 }, (_, at) => `${at % 8}/${at}.log`);
  const dir = tempDir(Object.fromEntries(names.map((name) => [name, `${name}\n`])));
  const logs = await logSink();
  const sources = Array.from({ length: 8 }, (_, at) => tail(`in${at}`, `${dir}/${at}/*.log`));
  const agent = launch(dir, sources.join("") + lokiWrite(logs), ["sh", "-c", 'ulimit -n 1024 && exec "$@"', "sh"]);

  await eventually(() => expect(logs.items).toHaveLength(names.length));
  for (const name of names) appendFileSync(`${dir}/${name}`, "more\n");
  await eventually(() => expect(logs.items).toHaveLength(2 * names.length));
  expect(agent.output()).not.toMatch(/EMFILE|level=(warn|error)/);
});

test("pushes that expand a thousandfold fit in a small heap, or are refused", async () => {
  const dir = tempDir();
  const port = await freePort();
  const receiver = `loki.source.api "in" {
    forward_to = [loki.write.out.receiver]
    http {
      listen_address = "127.0.0.1"
      listen_port = ${port}
    }
  }\n`;
  const sink = await serve((request, response) => request.resume().on("end", () => response.writeHead(204).end()));
  writeFileSync(`${dir}/config.alloy`, receiver + lokiWrite({ url: `http://${sink.address}` }));
  const env = { NODE_OPTIONS: "--max-old-space-size=128" };
  const agent = await spawnAgent(`${dir}/config.alloy`, `${dir}/data`, [], { env });
  const post = (route, text, type = "text/plain") =>
    fetch(`http://127.0.0.1:${port}/loki/api/v1/${route}`, {
      method: "POST",
      headers: { "content-encoding": "gzip", "content-type": type },
      body: gzipSync(text),
    });

  expect((await post("raw", "x\n".repeat(2_000_000))).status).toBe(204);
  const values = Array(1_500_000).fill('["1","x"]').join();
  const json = await post("push", `{"streams":[{"stream":{"a":"b"},"values":[${values}]}]}`, "application/json");
  expect([json.status, await json.text()]).toEqual([400, expect.stringContaining("half of the heap")]);
  await eventually(async () => {
    const metrics = await (await fetch(`${agent.url}/metrics`)).text();
    expect(metrics).toMatch(/^loki_write_sent_entries_total\S* 2000000$/m);
  });
});
