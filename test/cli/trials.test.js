import { existsSync } from "node:fs";
import { catalogue } from "../../agent/components/catalogue.js";
import { WRITERS } from "../../agent/trial/stand-ins.js";
import { tempDir } from "../support/clean-up.js";
import { charmwire, spawnAgent } from "../support/programs.js";
import { serve } from "../support/servers.js";
import { eventually } from "../support/wait.js";

const config = (backend = "127.0.0.1:1") => `
  loki.source.file "app" {
    targets = [{ __path__ = "/nonexistent/app.log", job = "shop" }]
    forward_to = [loki.process.app.receiver]
  }
  loki.process "app" {
    stage.multiline {
      firstline = "^level"
      max_wait_time = "1m"
    }
    stage.logfmt { mapping = { level = "" } }
    stage.drop {
      source = "level"
      value = "debug"
    }
    stage.labels { values = { level = "" } }
    forward_to = [loki.write.default.receiver]
  }
  loki.write "default" {
    endpoint { url = "http://${backend}/push" }
  }
  prometheus.relabel "trim" {
    rule {
      action = "labeldrop"
      regex = "pod"
    }
    forward_to = [prometheus.remote_write.default.receiver]
  }
  prometheus.remote_write "default" {
    endpoint { url = "http://${backend}/write" }
  }
  otelcol.processor.transform "rename" {
    trace_statements {
      context = "span"
      statements = [\`set(attributes["was"], name)\`]
    }
    output { traces = [otelcol.exporter.otlphttp.default.input] }
  }
  otelcol.exporter.otlphttp "default" {
    client { endpoint = "http://${backend}" }
  }
`;

function runCases(cases) {
  const dir = tempDir({ "config.alloy": config(), "cases.yaml": `tests:${cases}` });
  return charmwire(["test", `${dir}/config.alloy`, `${dir}/cases.yaml`]);
}

test("`test` passes cases of logs, metrics and spans, with the clock under its control", async () => {
  const result = await runCases(`
  - name: debug lines are dropped
    into: loki.process.app
    logs: [{ line: "level=debug", labels: { job: shop } }, { line: "level=warn", labels: { job: shop } }]
    expect:
      loki.write.default: [{ line: "level=warn", labels: { job: shop, level: warn } }]
  - name: a late line is not joined
    into: loki.process.app
    logs: [{ line: "level=warn" }, { line: " soon", after: 10s }, { line: " late", after: 5m }]
    expect:
      loki.write.default: [{ line: "level=warn\\n soon" }, { line: " late" }]
  - name: pods are trimmed
    into: prometheus.relabel.trim
    metrics: [{ name: up, labels: { job: shop, pod: a }, value: 1 }]
    expect:
      prometheus.remote_write.default: [{ name: up, labels: { job: shop }, value: 1 }]
  - name: spans are marked
    into: otelcol.processor.transform.rename
    spans: [{ name: checkout, duration: 1500ms }]
    expect:
      otelcol.exporter.otlphttp.default: [{ attributes: { was: checkout }, duration: 1.5s }]
      loki.write.default: []`);
  expect(result).toMatchObject({ exitCode: 0, stderr: "" });
});

test("`test` shows a difference, and names a component that is not there", async () => {
  const failing = (into) => `
  - name: wrong
    into: ${into}
    logs: [{ line: "level=warn" }]
    expect: { loki.write.default: [{ line: "level=error" }] }`;
  const differs = await runCases(failing("loki.process.app"));
  expect([differs.exitCode, differs.stdout]).toEqual([1, expect.stringMatching(/level=error[^]*level=warn/)]);
  const missing = await runCases(failing("loki.process.ap"));
  expect([missing.exitCode, missing.stdout + missing.stderr]).toEqual([1, expect.stringContaining("loki.process.ap")]);
  expect((await runCases(failing("loki.source.file.app"))).stdout).toContain("name one that it sends to");
});

test("--stdin and --inspect work with an Alloy config, and end with the input", async () => {
  const dir = tempDir({ "config.alloy": config() });
  const flags = ["--dry-run", "--stdin", "--inspect"];
  const { exitCode, stdout } = await charmwire(["run", `${dir}/config.alloy`, ...flags], {
    input: "level=debug\nlevel=warn\n",
  });
  expect(exitCode).toBe(0);
  expect(stdout).toMatch(/loki\.process\.app[^]*level=debug[^]*drop stage\]: dropped/);
  expect(stdout).toMatch(/job="shop", level="warn".*level=warn/);
});

test("--dry-run prints metrics and does not send them", async () => {
  const requests = [];
  const backend = await serve((request, response) => {
    requests.push(request.url);
    response.end("orders_total 7\n");
  });
  const dir = tempDir({
    "config.alloy": `${config(backend.address)}
    prometheus.scrape "shop" {
      targets = [{ __address__ = "${backend.address}" }]
      scrape_interval = "200ms"
      scrape_timeout = "200ms"
      forward_to = [prometheus.relabel.trim.receiver]
    }`,
  });
  const agent = await spawnAgent(`${dir}/config.alloy`, `${dir}/data`, ["--dry-run"]);
  await eventually(() => expect(agent.output()).toMatch(/"orders_total".*"value":7/));
  await agent.stop();
  expect(new Set(requests)).toEqual(new Set(["/metrics"]));
});

test("--dry-run sends no OTLP, and leaves a storage folder's offsets alone", async () => {
  const requests = [];
  const backend = await serve((request, response) => response.end(`${requests.push(request.url)}`));
  const files = tempDir({ "app.log": "order placed\n" });
  const dir = tempDir({
    "config.alloy": `${config(backend.address)}
    otelcol.storage.file "s" { directory = "${files}/offsets" }
    otelcol.receiver.filelog "f" {
      include = ["${files}/app.log"]
      start_at = "beginning"
      storage = otelcol.storage.file.s.handler
      output { logs = [otelcol.exporter.otlphttp.default.input] }
    }`,
  });
  const agent = await spawnAgent(`${dir}/config.alloy`, `${dir}/data`, ["--dry-run"]);
  await eventually(() => expect(agent.output()).toContain('"body":"order placed"'));
  await agent.stop();
  expect([requests, existsSync(`${files}/offsets`)]).toEqual([[], false]);
});

test("a trial stands in for every component that has a queue", async () => {
  const definitions = [];
  for (const load of Object.values(catalogue)) definitions.push((await load()).default);
  const queued = definitions.filter(({ args }) => "wal" in args.fields).map(({ name }) => name);
  expect(queued).toContain("pyroscope.write_otlp");
  expect(queued.filter((name) => !WRITERS.test(name))).toEqual([]);
});

test("`test` reads a local.file that is there, and does without one that is not", async () => {
  const files = tempDir({ "noise.json": '{"pattern": "debug"}' });
  const dir = tempDir({
    "config.alloy": `
      local.file "noise" { filename = "${files}/noise.json" }
      local.file "token" { filename = "${files}/absent" }
      loki.process "app" {
        stage.drop { expression = encoding.from_json(local.file.noise.content).pattern }
        forward_to = [loki.write.out.receiver]
      }
      loki.write "out" {
        endpoint {
          url = "http://127.0.0.1:1/push"
          bearer_token = local.file.token.content
        }
      }`,
    "cases.yaml": `tests:
      - name: noise is dropped
        into: loki.process.app
        logs: [{ line: debug }, { line: warn }]
        expect: { loki.write.out: [{ line: warn }] }`,
  });
  const result = await charmwire(["test", `${dir}/config.alloy`, `${dir}/cases.yaml`]);
  expect(result).toMatchObject({ exitCode: 0, stdout: expect.stringContaining("1 of 1 passed") });
});
