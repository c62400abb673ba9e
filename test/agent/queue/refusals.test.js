import { randomBytes } from "node:crypto";
import { existsSync, readdirSync, readlinkSync } from "node:fs";
import { promisify } from "node:util";
import grpc from "@grpc/grpc-js";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { lokiWrite, remoteWrite, startAgent } from "../../support/agent.js";
import { afterTest } from "../../support/clean-up.js";
import { numbered, startLogGateway, startSampleGateway } from "../../support/gateway.js";
import { limitedLoki, limitedPrometheus, tokenBucket } from "../../support/limited-backends.js";
import { logsOf, otlpSink, spansOf, startOtlpAgent } from "../../support/otlp.js";
import { logSink, serve } from "../../support/servers.js";
import { eventually } from "../../support/wait.js";

const MiB = 1 << 20;
const shop = (lines) => [{ labels: { job: "shop" }, lines }];
const bulky = (count, prefix) =>
  numbered(count, prefix).map((line) => `${line} ${randomBytes(750).toString("base64")}`);
const quickly = (config) => config.replace('"100ms"', '"10ms"').replace('"20ms"', '"5ms"');
const metricIs = (agent, name, value, ...parts) =>
  eventually(async () => expect(await agent.metric(`charmwire_queue_${name}`, ...parts)).toBe(value));

async function sinkRefusing(status, isBad = ({ line }) => line.startsWith("bad")) {
  return Object.assign(await logSink(), { respond: ({ items }) => (items.some(isBad) ? status : 204) });
}

test.each([500, 503, 429, 403])(
  "a line that always gets %d is set aside, survives a restart, and arrives once the backend is mended",
  async (status) => {
    const sink = await sinkRefusing(status);
    const agent = await startLogGateway(quickly(lokiWrite(sink)));
    await agent.push(shop(numbered(500).toSpliced(123, 0, "bad")));
    await agent.push(shop(["later"]));
    await metricIs(agent, "set_aside_items", 1);
    await eventually(() => expect(sink.lines().sort()).toEqual([...numbered(500), "later"].sort()));
    const problem = `set aside and retried slowly: server returned HTTP ${status}`;
    await eventually(() => expect(agent.health("loki.write.out").message).toContain(problem));
    await agent.stop();

    sink.respond = () => 204;
    const after = await startLogGateway(quickly(lokiWrite(sink, "").replace("url =", 'name = "renamed"\nurl =')), {
      dir: agent.dir,
    });
    await eventually(() => expect(sink.lines().slice(501)).toEqual(["bad"]));
    await eventually(() => expect(after.health("loki.write.out").state).toBe("healthy"));
  },
);

test("a backlog that starts with many bad requests lets the lines behind them through, once each", async () => {
  const sink = await sinkRefusing(500);
  const agent = await startLogGateway(quickly(lokiWrite(sink)).replace("url =", 'batch_size = "4KiB"\nurl ='));
  await agent.push(shop(bulky(30, "bad")));
  await agent.push(shop(numbered(50)));
  await metricIs(agent, "set_aside_items", 30);
  await eventually(() => expect(sink.lines().sort()).toEqual(numbered(50).sort()));
});

test("a stop in the middle of narrowing repeats nothing and loses nothing", async () => {
  const sink = await sinkRefusing(429);
  const agent = await startLogGateway(quickly(lokiWrite(sink)));
  await agent.push(shop([...numbered(100), "bad 1", "bad 2"]));
  await eventually(() => expect(sink.items).toHaveLength(100));
  await agent.stop();
  sink.respond = () => 204;
  await startLogGateway(lokiWrite(sink), { dir: agent.dir });
  await eventually(() => expect(sink.lines().sort()).toEqual([...numbered(100), "bad 1", "bad 2"].sort()));
});

test("with the queue off, a push with one bad line is answered once that line is on disk", async () => {
  const sink = await sinkRefusing(500);
  const agent = await startLogGateway(quickly(lokiWrite(sink, "wal { enabled = false }")));
  expect(await agent.push(shop(["good", "bad"]))).toBe(204);
  await agent.stop();
  sink.respond = () => 204;
  await startLogGateway(lokiWrite(sink, "wal { enabled = false }"), { dir: agent.dir });
  await eventually(() => expect(sink.lines()).toEqual(["good", "bad"]));
});

const PROC = "/proc/self/fd";

(existsSync(PROC) ? test : test.skip)("lines that are set aside during a stop leave no file open", async () => {
  const loki = Object.assign(await limitedLoki(), { maxStreams: 1 });
  const patient = lokiWrite({ url: loki.pushUrl }).replace('batch_wait = "10ms"', 'batch_wait = "1h"');
  const first = await startLogGateway(patient);
  await first.push(shop(["good"]));
  await first.stop();
  const agent = await startLogGateway(patient, { dir: first.dir });
  await agent.push([...shop(["good too"]), { labels: { job: "extra" }, lines: ["over the limit"] }]);
  await agent.stop();

  expect(readdirSync(agent.dir, { recursive: true }).filter((name) => name.endsWith(".aside"))).toHaveLength(1);
  const open = readdirSync(PROC).flatMap((fd) => (existsSync(`${PROC}/${fd}`) ? readlinkSync(`${PROC}/${fd}`) : []));
  expect(open.filter((file) => file.startsWith(agent.dir))).toEqual([]);
});

test("set-aside data expires under the queue's age limit", async () => {
  const sink = await sinkRefusing(500);
  const agent = await startLogGateway(quickly(lokiWrite(sink, 'wal { max_segment_age = "4s" }')));
  await agent.push(shop(["good", "bad"]));
  await metricIs(agent, "set_aside_items", 1);
  await metricIs(agent, "dropped_total", 1, "too_old");
  await metricIs(agent, "set_aside_items", 0);
});

test("set-aside data gives way at the size limit, and is counted", async () => {
  const loki = Object.assign(await limitedLoki(), { maxStreams: 1 });
  const agent = await startLogGateway(quickly(lokiWrite({ url: loki.pushUrl }, 'wal { max_size = "64KiB" }')));
  for (let round = 0; round < 40; round++) {
    const streams = [...shop([`good ${round}`]), { labels: { job: "extra" }, lines: bulky(5) }];
    await eventually(async () => expect(await agent.push(streams)).toBe(204));
    await eventually(() => expect(loki.entries).toHaveLength(round + 1));
  }
  expect(await agent.metric("charmwire_queue_set_aside_bytes")).toBeLessThan(72 << 10);
  loki.maxStreams = 2;
  await metricIs(agent, "set_aside_items", 0);
  await metricIs(agent, "backlog_bytes", 0);
  const lost = await agent.metric("charmwire_queue_dropped_total", "queue_full");
  expect(lost).toBeGreaterThan(0);
  expect((await loki.count("job", "extra")) + lost).toBe(200);
});

test.each([401, 500, 503, 429])(
  "in a long outage with status %d nothing is set aside, and samples keep their order",
  async (status) => {
    const prometheus = Object.assign(await limitedPrometheus(), { before: () => [status] });
    const agent = await startSampleGateway(quickly(remoteWrite({ url: prometheus.writeUrl })));
    const start = Date.now() - 1000;
    for (let step = 0; step < 20; step++) {
      await agent.push(numbered(50).map((n) => [{ __name__: "x", n }, step, start + step]));
      await sleep(50);
    }
    expect(await agent.metric("charmwire_queue_set_aside_items")).toBe(0);
    prometheus.before = () => undefined;
    await eventually(() => expect(prometheus.samples).toHaveLength(1000));
  },
);

test("a sample that always fails holds up neither its series for long, nor any other", async () => {
  const prometheus = await limitedPrometheus();
  prometheus.before = (samples) =>
    samples.some(({ labels, value }) => labels.n === "n 7" && value === 1) ? [500] : undefined;
  const agent = await startSampleGateway(quickly(remoteWrite({ url: prometheus.writeUrl })));
  const start = Date.now() - 1000;
  for (let step = 0; step < 10; step++) {
    await agent.push(numbered(20, "n").map((n) => [{ __name__: "x", n }, step, start + step]));
    await sleep(100);
  }
  await eventually(() => expect(prometheus.samples).toHaveLength(199));
  await metricIs(agent, "set_aside_items", 1);
});

test("under a rate limit everything arrives, and nothing is set aside", async () => {
  const sink = await logSink();
  const mayPass = tokenBucket(100_000, 30_000);
  sink.respond = ({ items }) => (mayPass(items.length * 1000) ? 204 : 429);
  const agent = await startLogGateway(quickly(lokiWrite(sink)));
  const lines = bulky(300);
  await agent.push(shop(lines));
  await eventually(() => expect(sink.lines().sort()).toEqual(lines.toSorted()));
  expect(agent.logs.join("\n")).not.toContain("set aside");
});

test("a tenant that is refused holds up no other, even at the size limit", async () => {
  const sink = await sinkRefusing(401, ({ tenant }) => tenant === "red");
  const agent = await startLogGateway(quickly(lokiWrite(sink, 'wal { max_size = "64KiB" }')));
  let accepted = 0;
  while ((await agent.push(shop(bulky(10, `red ${accepted}`)), "red")) === 204) accepted += 10;
  expect(await agent.push(shop(["blue"]), "blue")).toBe(204);
  await eventually(() => expect(sink.lines()).toEqual(["blue"]));

  // Its source may be one that the other tenant shares, so in the end it loses its oldest lines instead of waiting.
  await eventually(async () => expect(await agent.push(shop(bulky(10, "last")), "red")).toBe(204));
  sink.respond = () => 204;
  await metricIs(agent, "backlog_bytes", 0);
  expect(sink.items.length - 1 + (await agent.metric("charmwire_queue_dropped_total", "queue_full"))).toBe(
    accepted + 10,
  );
});

test("one tenant's Retry-After delays no other", async () => {
  const sink = await logSink();
  sink.respond = ({ headers }, response) => {
    response.setHeader("retry-after", "300");
    return headers["x-scope-orgid"] === "red" ? 429 : 204;
  };
  const agent = await startLogGateway(lokiWrite(sink));
  await agent.push(shop(["red"]), "red");
  await eventually(() => expect(sink.requests).toHaveLength(1));
  await agent.push(shop(["blue"]), "blue");
  await eventually(() => expect(sink.lines()).toEqual(["blue"]));
  expect(sink.requests).toHaveLength(2);
});

test("a Retry-After for set-aside data delays no other data", async () => {
  const sink = await sinkRefusing(503);
  const agent = await startLogGateway(quickly(lokiWrite(sink)));
  await agent.push(shop(["good", "bad"]));
  await metricIs(agent, "set_aside_items", 1);
  let delays = 0;
  sink.respond = ({ items }, response) => {
    if (items[0].line !== "bad") return 204;
    delays++;
    response.setHeader("retry-after", "300");
    return 503;
  };
  await eventually(() => expect(delays).toBe(1));
  await agent.push(shop(["later"]));
  await eventually(() => expect(sink.lines()).toEqual(["good", "later"]));
  expect(delays).toBe(1);
});

test("more tenants than there are queues all arrive, past one that is refused", async () => {
  const sink = await sinkRefusing(401, ({ tenant }) => tenant === "tenant-70");
  const agent = await startLogGateway(quickly(lokiWrite(sink)));
  for (let tenant = 0; tenant < 80; tenant++) await agent.push(shop([`${tenant}`]), `tenant-${tenant}`);
  await eventually(() => expect(sink.items).toHaveLength(79));
  expect(sink.items.every(({ line, tenant }) => tenant === `tenant-${line}`)).toBe(true);
});

describe("profiles", () => {
  const sendProfiles = async (agent, id, sizes) => {
    for (const size of sizes) {
      const pprof = randomBytes(size);
      await agent
        .exports(id)
        .receiver.content.receive({ labels: { __name__: "cpu" }, pprof, increment: pprof, whenFull: "evict" });
    }
  };
  const backoff = 'min_backoff_period = "5ms"\nmax_backoff_period = "10ms"';

  test("those above Pyroscope's burst size block no others", async () => {
    const mayPass = tokenBucket(4 * MiB, 2 * MiB);
    let accepted = 0;
    const { url } = await serve(async (request, response) => {
      const passes = mayPass((await buffer(request)).length);
      if (passes) accepted++;
      response.writeHead(passes ? 200 : 429).end(passes ? "" : '{"code":"resource_exhausted"}');
    });
    const agent = await startAgent(`pyroscope.write "out" {\nendpoint {\nurl = "${url}"\n${backoff}\n}\n}`);
    await sendProfiles(agent, "pyroscope.write.out", [3 * MiB, 3 * MiB, 100, 100, 3 * MiB, 100]);
    await metricIs(agent, "set_aside_items", 3);
    await eventually(() => expect(accepted).toBe(3));
  });

  test("one that Parca fails with UNKNOWN blocks no others", async () => {
    const server = new grpc.Server();
    const same = (bytes) => bytes;
    let accepted = 0;
    const write = ({ request }, reply) => {
      if (request.length > 1000) return reply({ code: grpc.status.UNKNOWN, details: "normalize profile: bad" });
      accepted++;
      reply(null, Buffer.alloc(0));
    };
    server.register("/parca.profilestore.v1alpha1.ProfileStoreService/WriteRaw", write, same, same, "unary");
    const port = await promisify(server.bindAsync.bind(server))("127.0.0.1:0", grpc.ServerCredentials.createInsecure());
    afterTest(() => server.forceShutdown());
    const agent = await startAgent(
      `parca.write "out" {\nendpoint {\naddress = "127.0.0.1:${port}"\ninsecure = true\n${backoff}\n}\n}`,
    );
    await sendProfiles(agent, "parca.write.out", [2000, 100, 100]);
    await metricIs(agent, "set_aside_items", 1);
    await eventually(() => expect(accepted).toBe(2));
  });
});

describe("OTLP", () => {
  const records = (lines) => logsOf(lines.map((line) => ({ body: { stringValue: line } })));

  test("with retry_on_failure off, a request that fails is sent once, dropped and counted", async () => {
    const sink = await otlpSink();
    let requests = 0;
    sink.respond = () => (++requests === 1 ? 500 : 200);
    const agent = await startOtlpAgent(
      sink.input,
      sink.config().replace('initial_interval = "20ms"', "enabled = false"),
    );
    await agent.post("logs", records(numbered(10)));
    await eventually(async () => expect(await agent.metric("otelcol_exporter_send_failed_log_records_total")).toBe(10));
    await agent.post("logs", records(["later"]));
    await eventually(() => expect(sink.logs).toHaveLength(1));
    expect(requests).toBe(2);
  });

  test.each([
    ["protobuf", Buffer.from("0a0708031203626164", "hex")],
    ["JSON", '{"partialSuccess":{"rejectedLogRecords":"3","errorMessage":"bad"}}'],
  ])("items that a partial success in %s rejects are not counted as sent", async (_, answer) => {
    const { url } = await serve((request, response) => request.resume().on("end", () => response.end(answer)));
    const exporter = `otelcol.exporter.otlphttp "out" {\nclient { endpoint = "${url}" }\n}`;
    const agent = await startOtlpAgent("otelcol.exporter.otlphttp.out.input", exporter);
    await agent.post("logs", records(numbered(10)));
    await eventually(async () => expect(await agent.metric("otelcol_exporter_send_failed_log_records_total")).toBe(3));
    expect(await agent.metric("otelcol_exporter_sent_log_records_total")).toBe(7);
    expect(agent.health("otelcol.exporter.otlphttp.out").message).toContain("rejected part of a request: bad");
  });

  test("one bad span or point costs only itself", async () => {
    const sink = await otlpSink();
    sink.respond = ({ json }) => (json.includes("bad") ? 400 : 200);
    const agent = await startOtlpAgent(sink.input, sink.config());
    const names = numbered(40).toSpliced(9, 0, "bad");
    await agent.post("traces", spansOf(names.map((name) => ({ name }))));
    const dataPoints = names.map((name) => ({ asInt: "1", attributes: [{ key: "n", value: { stringValue: name } }] }));
    await agent.post("metrics", {
      resourceMetrics: [{ scopeMetrics: [{ metrics: [{ name: "m", gauge: { dataPoints } }] }] }],
    });
    await eventually(() => expect(sink.traces.map(({ name }) => name)).toEqual(numbered(40)));
    await eventually(() => expect(sink.metrics.flatMap(({ gauge }) => gauge.dataPoints)).toHaveLength(40));
    await eventually(async () => expect(await agent.metric("otelcol_exporter_send_failed_spans_total")).toBe(1));
  });
});
