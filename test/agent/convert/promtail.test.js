import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { loadConfig } from "../../../agent/graph/config.js";
import { untilReady } from "../../support/backends.js";
import { tempDir } from "../../support/clean-up.js";
import { charmwire, cliPath, projectRoot, spawnAgent, startProgram } from "../../support/programs.js";
import { promtailJobs } from "../../support/promtail-jobs.js";
import { freePort, logSink } from "../../support/servers.js";
import { eventually } from "../../support/wait.js";

const recorded = JSON.parse(readFileSync(`${projectRoot}/test/fixtures/promtail-entries.json`, "utf8"));
const configFile = (yaml) => `${tempDir({ "promtail.yaml": yaml })}/promtail.yaml`;

test("the converted form of a config gives the entries and metrics that Promtail gave", async () => {
  const port = await freePort();
  const { configPath, collect } = await promtailJobs(port);
  const converted = `${configPath}.alloy`;
  expect(await charmwire(["convert", "--source-format=promtail", `--output=${converted}`, configPath])).toMatchObject({
    exitCode: 0,
  });
  await spawnAgent(converted, tempDir(), [`--server.http.listen-addr=127.0.0.1:${port}`]);
  expect(await collect(recorded.entries.length)).toEqual(recorded);
});

test("Promtail's command line, discovery, limits, paths and metric names work as they are", async () => {
  const sink = await logSink();
  const port = await freePort();
  const dir = tempDir({ "a.log": "short\nfar too long\n", "b.log": "elsewhere\n", "skip.log": "excluded\n" });
  const group = (name, __host__) => ({
    targets: ["localhost"],
    labels: { __path__: `${dir}/${name}.log`, __path_exclude__: `${dir}/sk*`, __host__ },
  });
  writeFileSync(
    `${dir}/targets.json`,
    JSON.stringify([group("{a,skip}", process.env.HOSTNAME || hostname()), group("b", "other.invalid")]),
  );
  const config = configFile(`
    server: { http_listen_address: 127.0.0.1, http_listen_port: ${port}, grpc_listen_port: 0 }
    positions: { filename: ${dir}/positions.yaml }
    limits_config: { max_line_size: 7, max_line_size_truncate: true }
    clients:
      - &client { url: "\${URL}", batchwait: 10ms }
      - { <<: *client, external_labels: { copy: yes, version: 1.10 } }
    scrape_configs:
      - job_name: found
        file_sd_configs: [{ files: [${dir}/*.json] }]`);
  const flags = [`-config.file=${config}`, "-config.expand-env=true", "-client.external-labels=site=a"];
  const agent = startProgram(process.execPath, [cliPath, ...flags], { env: { URL: sink.url } });
  await untilReady(agent, `http://127.0.0.1:${port}/ready`);
  await eventually(async () => {
    const page = await (await fetch(`http://127.0.0.1:${port}/metrics`)).text();
    for (const name of ["sent_entries_total", "read_lines_total", "request_duration_seconds_count"])
      expect(page).toContain(`\npromtail_${name}{`);
    expect(sink.items).toHaveLength(4);
  });
  await agent.stop();
  expect(sink.lines().toSorted()).toEqual(["far too", "far too", "short", "short"]);
  expect(sink.items.find(({ labels }) => labels.copy).labels).toEqual({
    copy: "yes",
    version: "1.10",
    site: "a",
    filename: `${dir}/a.log`,
  });
  expect(existsSync(`${dir}/positions.yaml.charmwire/loki.source.file.found/positions.json`)).toBe(true);
});

test("a dry run shows what each stage does to standard input, and sends and saves nothing", async () => {
  const sink = await logSink();
  const dir = tempDir();
  const config = configFile(`
    positions: { filename: ${dir}/positions.yaml }
    clients: [{ url: "${sink.url}", basic_auth: { username: me, password: hunter2 } }]
    scrape_configs:
      - job_name: app
        static_configs: [{ targets: [localhost], labels: { job: app, __path__: ${dir}/none } }]
        pipeline_stages:
          - logfmt: { mapping: { level: } }
          - drop: { source: level, value: debug }
          - labels: { level: }`);
  const flags = [
    "run",
    config,
    "--config.format=promtail",
    "--dry-run",
    "--stdin",
    "--inspect",
    "--print-config-stderr",
  ];
  const { stdout, stderr, exitCode } = await charmwire(flags, { input: "level=debug\nlevel=warn" });
  expect(exitCode).toBe(0);
  expect(stdout).toContain("[inspect: drop stage]: dropped the line");
  expect(stdout).toContain('in loki.process.app, on "level=warn"');
  expect(stdout.replace(/^ {2}in .*\n/gm, "")).toMatch(
    /logfmt stage]:\n {2}\+ extracted level: "warn"\n.*no change\n.*\n {2}\+ label level: "warn"\n.*\t\{job="app", level="warn"\}\tlevel=warn$/,
  );
  expect(stderr).toMatch(/password += "\(secret\)"/);
  expect([stderr.includes("hunter2"), sink.requests, existsSync(`${dir}/positions.yaml.charmwire`)]).toEqual([
    false,
    [],
    false,
  ]);
});

const job = (rest) =>
  `scrape_configs:\n  - job_name: a\n    static_configs: [{ labels: { __path__: /none } }]\n${rest}`;

test.each([
  [
    "an unknown key",
    "clients:\n  - url: http://127.0.0.1/\n    batch_wait: 1s",
    '3:5: an item of clients has no key "batch_wait"',
  ],
  ["a bad value", "clients:\n  - url: nowhere", "2:5: url: expected an http or https URL"],
  ["a list for a mapping", "server: [1]", "1:1: server must be a mapping"],
  ["a no-break space", "server:\n  disable:\u00a0true", "2:11: this is a no-break space"],
  ["broken YAML", "a: [", "promtail.yaml:1:"],
  ["a recursive anchor", job("    pipeline_stages: &s [{ match: { stages: *s } }]"), "refers to itself"],
  ["missing discovery", job("    nomad_sd_configs: [{}]"), "4:5: nomad_sd_configs is not supported"],
  ["an unknown stage", job("    pipeline_stages: [{ grok: {} }]"), "4:25: grok is not supported: the stages are"],
  [
    "a pattern that is not RE2",
    job("    pipeline_stages:\n      - multiline:\n          firstline: ^(?!x)"),
    "6:11: firstline: ",
  ],
  ["a job with no source", "scrape_configs: [{ job_name: a }]", 'job "a" has no source'],
])("%s is reported at its place in the YAML", async (_, yaml, message) => {
  await expect(loadConfig({ configPath: configFile(yaml), format: "promtail" })).rejects.toThrow(message);
});

test("of two sources in one job, the one that Promtail runs is kept, with a warning", async () => {
  const { nodes, warnings } = await loadConfig({ configPath: configFile(job("    journal: {}")), format: "promtail" });
  expect(nodes.map(({ id }) => id)).toEqual(["loki.write.default", "loki.source.file.a"]);
  expect(warnings.map(({ message }) => message)).toEqual([
    expect.stringContaining("no clients"),
    expect.stringContaining("journal is ignored"),
  ]);
});

describe("with -config.expand-env", () => {
  const load = (yaml) =>
    loadConfig({ configPath: configFile(yaml), format: "promtail", conversion: { expandEnv: true } });
  beforeAll(() => {
    process.env.TEST_PASSWORD = "hunter2";
  });
  afterAll(() => delete process.env.TEST_PASSWORD);

  test("a fault's excerpt does not show what came from the environment", async () => {
    const error = await load("clients:\n  - basic_auth: { passwd: ${TEST_PASSWORD}, x: 1 }").catch((found) => found);
    expect(error.message).toContain("{ passwd: *******, x: 1 }");
    expect(error.message).not.toContain("hunter2");
  });

  test.each(["${HOME^^}", "${HOME:0:3}", "${HOME/a/b}", "${#HOME}"])(
    "%s is refused, not sent as it is",
    async (form) => {
      await expect(load(`clients:\n  - tenant_id: "${form}"`)).rejects.toThrow(`2:17: ${form} is not supported`);
    },
  );
});

test("a job's name alone decides where its offsets are kept, in any script", async () => {
  const jobs = ["日志", "审计", "cafe\u0301-1"].map((name) => `{ job_name: ${name}, journal: {} }`);
  const { nodes } = await loadConfig({ configPath: configFile(`scrape_configs: [${jobs}]`), format: "promtail" });
  expect(nodes.slice(1).map(({ id }) => id.split(".").at(-1))).toEqual(["u65e5u5fd7", "u5ba1u8ba1", "cafue9_1"]);
});
