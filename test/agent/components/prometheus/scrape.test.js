import { gzipSync } from "node:zlib";
import { remoteWrite, startAgent } from "../../../support/agent.js";
import { metricSink, serve } from "../../../support/servers.js";
import { eventually } from "../../../support/wait.js";
import { histogramPage, received } from "./write-request.js";

const OPEN_METRICS = { "content-type": "application/openmetrics-text; version=1.0.0" };

/** Scrapes a target that serves `target.page`: text, or `{ body, headers, status }`. */
async function scraping(page, args = "", { labels = "", endpoint = "" } = {}) {
  const target = { page, requests: [] };
  const { address } = await serve((request, response) => {
    target.requests.push(request);
    const { body, headers, status = 200 } = typeof target.page === "string" ? { body: target.page } : target.page;
    response.writeHead(status, headers).end(body);
  });
  const sink = await metricSink();
  const writer = remoteWrite(sink).replace("queue_config", `${endpoint}\nqueue_config`);
  const config = (targets = `{ __address__ = "${address}", ${labels} }`) => `
    prometheus.scrape "app" {
      targets = [${targets}]
      job_name = "app"
      scrape_interval = "200ms"
      forward_to = [prometheus.remote_write.out.receiver]
      ${args}
    }
    ${writer}`;
  const agent = await startAgent(config());
  const first = (name) => eventually(() => sink.named(name)[0] ?? Promise.reject(new Error(`no ${name}`)));
  const lastError = () => agent.inspect("prometheus.scrape.app").targets[0].lastError;
  return { target, address, sink, agent, config, writer, first, lastError };
}

test("a page with no Content-Type is read as text, and gets the target's labels and a report", async () => {
  const { first, address, sink } = await scraping("x 1\n");
  expect(await first("x")).toMatchObject({ value: 1, labels: { __name__: "x", job: "app", instance: address } });
  const { timestamp } = await first("x");
  const report = sink.items
    .filter((sample) => sample.timestamp === timestamp)
    .map(({ labels, value }) => [labels.__name__, value]);
  expect(Object.fromEntries(report)).toMatchObject({ up: 1, scrape_samples_scraped: 1, scrape_series_added: 1 });
});

test("series go stale when they vanish, when the scrape fails, and when the target or its component goes", async () => {
  const { target, sink, agent, config, writer, first } = await scraping("a 1\nb 1\n");
  const last = (name) => sink.named(name).at(-1);
  await first("b");
  target.page = "a 1\n";
  await eventually(() => expect([last("a").stale, last("b").stale]).toEqual([false, true]));
  target.page = { status: 500 };
  await eventually(() => expect([last("a").stale, last("up").value]).toEqual([true, 0]));
  for (const without of [config(""), writer]) {
    await agent.reload(config());
    await eventually(() => expect(last("up").stale).toBe(false));
    await agent.reload(without);
    await eventually(() => expect(last("up").stale).toBe(true));
  }
  expect(sink.named("b").filter(({ stale }) => stale).length).toBeGreaterThan(0);
});

test("a stop of the agent marks nothing stale", async () => {
  const { sink, agent, first } = await scraping("a 1\n");
  await first("a");
  await agent.stop();
  expect(sink.named("up").filter(({ stale }) => stale)).toEqual([]);
});

test.each([
  ["", { job: "app", exported_job: "own" }, 5000],
  ["honor_labels = true", { job: "own" }, 5000],
  ["honor_timestamps = false", { job: "app" }, undefined],
])("a page's own label and time, with %j", async (args, labels, timestamp) => {
  const sample = await (await scraping('x{job="own"} 1 5000\n', args)).first("x");
  expect(sample.labels).toMatchObject(labels);
  expect(sample.timestamp === 5000 ? 5000 : undefined).toBe(timestamp);
});

test("labels steer the URL, gzip is unpacked, and names may be quoted", async () => {
  const page = { body: gzipSync('{"a.b", "the zone"="é\\n"} 2\n'), headers: { "content-encoding": "gzip" } };
  const labels = '__metrics_path__ = "/stats", __param_a = "mine"';
  const { target, first } = await scraping(page, 'params = { a = ["1", "2"], b = ["3"] }', { labels });
  expect((await first("a.b")).labels["the zone"]).toBe("é\n");
  expect(target.requests[0].url).toBe("/stats?a=mine&a=2&b=3");
});

test.each([
  ["a 1\nb 1\n", "sample_limit = 1", "more than sample_limit"],
  ['a{b="c",d="e"} 1\n', "label_limit = 4", "label_limit is exceeded"],
  [`a{b="${"c".repeat(99)}"} 1\n`, "label_value_length_limit = 50", "label_value_length_limit"],
  ["a 1\nbbbbbbbbbbbb 1\n", "body_size_limit = 10", "larger than 10 bytes"],
  ["a 1\nb one\n", "", 'line 2: expected a number, found "one"'],
  [{ body: "a 1\n", headers: OPEN_METRICS }, "", "does not end with # EOF"],
])("the page %j with %j fails whole", async (page, args, cause) => {
  const { sink, first, lastError } = await scraping(page, args);
  await eventually(() => expect(lastError()).toContain(cause));
  expect([(await first("up")).value, sink.named("a")]).toEqual([0, []]);
});

test("a page over sample_limit tells how many samples it has, and a target that is down tells none", async () => {
  const { target, sink, first } = await scraping('a 1\nb{x="1 2"} 1\nc 1\nd 1\n', "sample_limit = 1");
  expect((await first("scrape_samples_post_metric_relabeling")).value).toBe(4);
  target.page = { status: 500 };
  await eventually(() => expect(sink.named("scrape_samples_scraped").at(-1).value).toBe(0));
  target.page = "d 1\n";
  await first("d");
});

test("an empty OpenMetrics body is a page, and a media type has no case", async () => {
  const { target, first } = await scraping({ body: "", headers: OPEN_METRICS });
  expect((await first("up")).value).toBe(1);
  target.page = { body: "a 1 2.5\n# EOF\n", headers: { "content-type": "Application/OpenMetrics-Text" } };
  expect((await first("a")).timestamp).toBe(2500);
});

test("a sample from more than 10 minutes ahead is dropped and counted, and the others are sent", async () => {
  const inMinutes = (minutes) => Date.now() + minutes * 60_000;
  const { agent, sink, first } = await scraping(`far 1 ${inMinutes(12)}\nnear 1 ${inMinutes(8)}\n`);
  await first("near");
  expect([(await first("up")).value, sink.named("far")]).toEqual([1, []]);
  expect(await agent.metric("prometheus_target_scrapes_sample_out_of_bounds_total")).toBeGreaterThan(0);
});

test("a target that moves and keeps its labels has no gap in its series", async () => {
  const { target, address, sink, agent, config, first } = await scraping("kept 1\nended 1\n");
  await first("ended");
  await agent.reload(config(`{ __address__ = "${address}", __metrics_path__ = "/moved" }`));
  target.page = "kept 1\n";
  await eventually(() => expect(sink.named("ended").at(-1).stale).toBe(true));
  await eventually(() => expect(target.requests.at(-1).url).toBe("/moved"));
  expect([...sink.named("kept"), ...sink.named("up")].filter(({ stale }) => stale)).toEqual([]);
});

test("a shorter interval applies at once", async () => {
  const { agent, config, first } = await scraping("a 1\n", "", { labels: '__scrape_interval__ = "24h"' });
  await agent.reload(config().replace("24h", "200ms"));
  expect((await first("a")).value).toBe(1);
});

test("every new exemplar of a native histogram is sent, once", async () => {
  const page = (...times) => histogramPage(times.map((seconds) => ({ value: 1, time: seconds && { seconds } })));
  const { target, sink } = await scraping(page(2, undefined, 1), "scrape_native_histograms = true");
  const sent = () => received(sink, "exemplars").map(({ timestamp }) => timestamp);
  await eventually(() => expect(sent()).toEqual([1000, 2000]));
  target.page = page(4, 1, 3);
  await eventually(() => expect(sent()).toEqual([1000, 2000, 3000, 4000]));
});

test("an exemplar with no time is sent when it changes", async () => {
  const page = (trace) => ({ body: `a_total 1 # {trace="${trace}"} 1\n# EOF\n`, headers: OPEN_METRICS });
  const { target, sink } = await scraping(page("one"));
  await eventually(() => expect(sink.named("a_total").length).toBeGreaterThan(1));
  target.page = page("two");
  await eventually(() =>
    expect(received(sink, "exemplars").map(({ labels }) => labels[0].value)).toEqual(["one", "two"]),
  );
});

test("an exemplar is sent once, and metadata on its interval", async () => {
  const body = '# TYPE a counter\n# HELP a Line\\none.\n# UNIT a bytes\na_total 1 # {trace="t"} 0.5 1.25\n# EOF\n';
  const { sink } = await scraping({ body, headers: OPEN_METRICS }, "", {
    endpoint: 'metadata_config { send_interval = "50ms" }',
  });
  await eventually(() => expect(sink.named("a_total").length).toBeGreaterThan(1));
  expect(received(sink, "exemplars")).toEqual([
    { labels: [{ name: "trace", value: "t" }], value: 0.5, timestamp: 1250 },
  ]);
  await eventually(() =>
    expect(received(sink, "metadata")[0]).toEqual({ type: 1, family: "a", help: "Line\none.", unit: "bytes" }),
  );
});

test.each([true, false])(
  "a native histogram beside its classic form, with send_native_histograms = %j",
  async (send) => {
    const args = "scrape_native_histograms = true\nscrape_classic_histograms = true";
    const { sink, first, target } = await scraping(histogramPage(), args, {
      endpoint: `send_native_histograms = ${send}`,
    });
    await first("latency_bucket");
    expect(target.requests[0].headers.accept).toMatch(/^application\/vnd.google.protobuf/);
    const buckets = sink.named("latency_bucket").map(({ labels, value }) => [labels.path, labels.le, value]);
    expect(buckets.slice(0, 2)).toEqual([
      ['a"b', "1.0", 2],
      ['a"b', "+Inf", 5],
    ]);
    const native = { count: 5, sum: 9.5, schema: 1, spans: [{ offset: 1, length: 2 }], deltas: [2, 1] };
    expect(received(sink, "histograms")[0]).toEqual(send ? native : undefined);
  },
);

test("equal targets are scraped once, and neither a hanging nor a huge one harms them", async () => {
  const { address, sink, agent, config } = await scraping("a 1\n");
  const hanging = await serve(() => {});
  const page = Array.from({ length: 12_000 }, (_, n) => `huge{n="${n}",pad="${"x".repeat(200)}"} ${n}\n`).join("");
  const huge = await serve((_, response) => response.end(page));
  const targets = [address, address, hanging.address].map((each) => `{ __address__ = "${each}" }`);
  await agent.reload(
    config([...targets, `{ __address__ = "${huge.address}", __scrape_interval__ = "2s", __scrape_timeout__ = "2s" }`]),
  );
  await eventually(() => {
    const { targets: reports } = agent.inspect("prometheus.scrape.app");
    expect(reports.map(({ lastError }) => lastError)).toEqual([undefined, "no answer within 200 ms", undefined]);
    expect(new Set(sink.named("huge").map(({ value }) => value)).size).toBe(12_000);
  });
  expect(agent.health("prometheus.scrape.app").state).toBe("healthy");
  expect(Math.max(...sink.requests.map(({ items }) => items.length))).toBeLessThanOrEqual(2000);
});

test.each([
  ["no comma between labels", 'tills{a="1" b="2"} 1\n', { a: "1", b: "2" }],
  ["nothing between labels", 'tills{a="1"b="2",}1\n', { a: "1", b: "2" }],
  ["a line break in a value", 'tills{a="1\n2"} 1\n', { a: "1\n2" }],
  ["a zero byte at its end", 'tills{a="1"} 1\n\0junk', { a: "1" }],
])("a page with %s is read, as by Prometheus", async (_, page, labels) => {
  const { first } = await scraping(page);
  expect([await first("tills"), await first("up")]).toMatchObject([{ labels, value: 1 }, { value: 1 }]);
});

test.each([
  ["", ["1", "1000000", "0.50", "1", "1"]],
  ["normalize_le_and_quantile = true\nhonor_metadata = false", ["1.0", "1e+06", "0.5", "1.0", "1"]],
])("with %j, bounds are spelled %j", async (args, want) => {
  const { first, sink } = await scraping(
    [
      '# TYPE h histogram\nh_bucket{le="1"} 1\nh_bucket{le="1000000"} 1\nh_bucket{le="0.50"} 1',
      '# TYPE s summary\ns{quantile="1"} 1',
      '# TYPE g gauge\ng{quantile="1"} 1\n',
    ].join("\n"),
    args,
  );
  const { timestamp } = await first("g");
  const scraped = sink.items.filter((sample) => sample.timestamp === timestamp);
  expect(scraped.flatMap(({ labels }) => labels.le ?? labels.quantile ?? [])).toEqual(want);
});
