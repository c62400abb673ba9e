import { appendFileSync } from "node:fs";
import { Registry } from "prom-client";
import { addProcessMetrics } from "../../../agent/runtime/process-metrics.js";
import { RateMeter } from "../../../agent/server/rates.js";
import { lokiWrite, startAgent } from "../../support/agent.js";
import { tempDir } from "../../support/clean-up.js";
import { logsOf, otlpSink, outputTo, startOtlpAgent } from "../../support/otlp.js";
import { logSink } from "../../support/servers.js";
import { eventually } from "../../support/wait.js";

async function shop() {
  const sink = await logSink();
  const dir = tempDir({ "a.log": "" });
  const { url } = await startAgent(`${lokiWrite(sink)}
    livedebugging { enabled = true }
    local.file_match "none" { path_targets = [{ __path__ = "${dir}/*.txt" }] }
    loki.source.file "a" {
      targets = [{ __path__ = "${dir}/a.log" }]
      forward_to = [loki.process.a.receiver]
    }
    loki.process "a" {
      stage.decolorize { }
      stage.drop { expression = "debug" }
      forward_to = [loki.write.out.receiver]
    }`);
  const ask = (path, options) => fetch(`${url}/api/v0/web/${path}`, options);
  const page = async (id) => (await ask(`components/${id}`)).json();
  const metrics = async () => (await fetch(`${url}/metrics`)).text();
  return { sink, ask, page, metrics, write: (text) => appendFileSync(`${dir}/a.log`, text) };
}

test("refused lines and a path with no file stay in view", async () => {
  const { sink, page, write, metrics } = await shop();
  expect(await metrics()).toMatch(/^loki_write_sent_entries_total\{.*\} 0$/m);
  sink.respond = () => 400;
  write("one\n");
  await eventually(async () =>
    expect((await page("loki.write.out")).problems.join()).toMatch(/1 items .* dropped.*400/),
  );
  sink.respond = () => 204;
  write("two\n");
  await eventually(async () => expect(await metrics()).toMatch(/^loki_write_sent_entries_total\{.*\} 1$/m));
  expect((await page("loki.write.out")).problems).toHaveLength(1);
  expect((await page("local.file_match.none")).problems).toEqual(["its paths match no file"]);
  expect(await metrics()).toMatch(/^loki_write_dropped_bytes_total\S* [1-9]/m);
});

test("the process has the resource metrics of Alloy's dashboards", async () => {
  const registry = new Registry();
  addProcessMetrics(registry);
  const text = await registry.metrics();
  for (const name of ["process_cpu_seconds_total", "process_resident_memory_bytes", "machine_rx_bytes_total"]) {
    expect(text).toMatch(new RegExp(`^alloy_resources_${name} [0.]*[1-9]`, "m"));
  }
  expect(text.match(/^otelcol_process_\w+ [0.]*[1-9]/gm)).toHaveLength(3);
});

test("an OTLP exporter has the queue, batch and RPC metrics of Alloy's dashboards", async () => {
  const sink = await otlpSink();
  const back = await startOtlpAgent(sink.input, sink.config());
  const front = await startOtlpAgent(
    "otelcol.processor.batch.b.input",
    `otelcol.processor.batch "b" {
      send_batch_size = 2
      ${outputTo("otelcol.exporter.otlp.out.input")}
    }
    otelcol.exporter.otlp "out" {
      client { endpoint = "http://${back.grpc}" }
    }`,
  );
  const text = await (await fetch(`${front.url}/metrics`)).text();
  expect(text).toMatch(/^otelcol_processor_incoming_items_total\{.*logs.*\} 0$/m);
  expect(text).toMatch(/^otelcol_exporter_enqueue_failed_spans_total\{.*\} 0$/m);
  expect(await front.metric("otelcol_exporter_queue_capacity", "logs")).toBe(1 << 30);
  for (const [records, trigger] of [
    [[{}], "timeout"],
    [[{}, {}], "batch_size"],
  ]) {
    await front.post("logs", logsOf(records));
    await eventually(async () =>
      expect(await front.metric(`otelcol_processor_batch_${trigger}_trigger_send_total`)).toBe(1),
    );
  }
  expect(await front.metric("rpc_client_duration_milliseconds_count")).toBe(2);
  await back.stop();
  await front.post("logs", logsOf([{}]));
  expect(await front.metric("otelcol_exporter_queue_size", "logs")).toBeGreaterThan(0);
});

test("a queue tells its items, their age and the next retry", async () => {
  const { sink, page, write } = await shop();
  sink.respond = () => 503;
  write("one\ntwo\n");
  const times = { waitingSince: expect.any(Number), nextRetry: expect.any(Number) };
  await eventually(async () =>
    expect((await page("loki.write.out")).debugInfo.endpoints).toMatchObject([
      { ...times, estimatedItems: expect.any(Number) },
    ]),
  );
});

test("stages count what they drop, and a tried line names the stage without being counted", async () => {
  const { ask, page, write } = await shop();
  const trial = await (await ask("try/loki.process.a", { method: "POST", body: '{"line": "debug"}' })).json();
  expect(trial).toMatchObject({ output: [], steps: [{ outcome: "passed" }, { outcome: "dropped" }] });
  write("debug\ninfo\n");
  await eventually(async () =>
    expect((await page("loki.process.a")).debugInfo.stages).toMatchObject([
      { received: 2, dropped: 0 },
      { received: 2, dropped: 1 },
    ]),
  );
});

test("the live filter sees every line, and not a sample", async () => {
  const { ask, write } = await shop();
  const reader = (await ask("debug/loki.write.out?filter=needle")).body.getReader();
  write(`${"hay\n".repeat(500)}a Needle\n`);
  let text = "";
  while (!text.includes("a Needle")) text += Buffer.from((await reader.read()).value);
  expect(text).not.toContain("hay");
  await reader.cancel();
});

test("the rate of a slow scraper is steady between its scrapes", () => {
  const meter = new RateMeter();
  for (const time of [0, 60_000, 120_000]) meter.add(600, time);
  expect([120_100, 125_000, 179_000].map((now) => meter.perSecond(now))).toEqual([10, 10, 10]);
  expect(meter.perSecond(400_000)).toBe(0);
});
