import { randomBytes } from "node:crypto";
import { cpSync } from "node:fs";
import { lokiWrite, remoteWrite } from "../../support/agent.js";
import { tempDir } from "../../support/clean-up.js";
import { numbered, startLogGateway, startSampleGateway } from "../../support/gateway.js";
import { logSink, metricSink, serve } from "../../support/servers.js";
import { eventually } from "../../support/wait.js";

const noise = (bytes) => randomBytes(bytes).toString("hex");
const shop = (lines) => [{ labels: { job: "shop" }, lines }];
const down = async (sink) => Object.assign(await sink, { respond: () => 503 });

test("scrapes that meet a full queue evict only scrapes", async () => {
  const sink = await down(metricSink());
  const target = await serve((_, response) =>
    response.end(
      numbered(50)
        .map(() => `x{n="${noise(40)}"} 1\n`)
        .join(""),
    ),
  );
  const agent = await startSampleGateway(`${remoteWrite(sink, 'wal { max_size = "256KiB" }')}
    prometheus.scrape "app" {
      targets = [{ __address__ = "${target.address}" }]
      scrape_interval = "50ms"
      forward_to = [prometheus.remote_write.out.receiver]
    }`);
  expect(await agent.push(numbered(10_000).map((n) => [{ __name__: "pushed", n }, 1, 1000]))).toBe(204);
  await eventually(async () =>
    expect(await agent.metric("charmwire_queue_dropped_total", "queue_full")).toBeGreaterThan(2000),
  );
  sink.respond = () => 204;
  await eventually(() => expect(sink.named("pushed")).toHaveLength(10_000));
});

test("a push is taken by every writer or by none, so a client's retries repeat nothing", async () => {
  const healthy = await logSink();
  const full = await down(logSink());
  const small = lokiWrite(full, 'wal { max_size = "64KiB" }')
    .replace('"out"', '"small"')
    .replace("url =", 'batch_size = "4KiB"\nurl =');
  const agent = await startLogGateway(lokiWrite(healthy) + small, {
    to: "loki.write.out.receiver, loki.write.small.receiver",
  });
  const lines = numbered(1000).map((line) => `${line} ${noise(100)}`);
  let refusals = 0;
  for (let from = 0; from < lines.length;) {
    const status = await agent.push(shop(lines.slice(from, from + 100)));
    if (status === 204) from += 100;
    else if (++refusals === 10) full.respond = () => 204;
  }
  expect(refusals).toBeGreaterThanOrEqual(10);
  await eventually(() => expect(full.lines().toSorted()).toEqual(lines.toSorted()));
  await eventually(() => expect(healthy.lines().toSorted()).toEqual(lines.toSorted()));
});

test("a push that is larger than the whole queue is taken once the queue is empty", async () => {
  const sink = await logSink();
  const agent = await startLogGateway(lokiWrite(sink, 'wal { max_size = "16KiB" }'));
  expect(await agent.push(shop(numbered(100).map(() => noise(500))))).toBe(204);
  await eventually(() => expect(sink.items).toHaveLength(100));
});

describe("pushes through stage.multiline", () => {
  const joining = (sink, wal) => `${lokiWrite(sink, wal)}
    loki.process "outer" { forward_to = [loki.process.p.receiver] }
    loki.process "p" {
      forward_to = [loki.write.out.receiver]
      stage.multiline {
        firstline = "^start"
        max_wait_time = "1h"
      }
    }`;
  const to = "loki.process.outer.receiver";

  test("are answered while their block is open, and a stop sends it once", async () => {
    const sink = await logSink();
    const agent = await startLogGateway(joining(sink), { to });
    for (const lines of [["start 1", "a"], ["b"], ["c", "start 2"], ["d"]])
      expect(await agent.push(shop(lines))).toBe(204);
    await agent.stop();
    await (await startLogGateway(joining(sink), { to, dir: agent.dir })).stop();
    expect(sink.lines()).toEqual(["start 1\na\nb\nc", "start 2\nd"]);
  });

  test("survive a kill with their tenant, and the block goes on", async () => {
    const lost = await logSink();
    const sink = await logSink();
    const dir = tempDir();
    const agent = await startLogGateway(joining(lost), { to });
    for (const lines of [["start 1"], ["a"]]) await agent.push(shop(lines), "blue");
    cpSync(`${agent.dir}/data/loki.process.p`, `${dir}/data/loki.process.p`, { recursive: true });
    const after = await startLogGateway(joining(sink), { to, dir });
    await after.push(shop(["b", "start 2"]), "blue");
    await eventually(() => expect(sink.items).toMatchObject([{ line: "start 1\na\nb", tenant: "blue" }]));
  });

  test("lose and repeat nothing when a full queue refuses the push that ends a block", async () => {
    const sink = await down(logSink());
    const agent = await startLogGateway(joining(sink, 'wal { max_size = "16KiB" }'), { to });
    const lines = numbered(40, "start").flatMap((line) => [line, noise(500)]);
    let refusals = 0;
    for (let from = 0; from < lines.length;) {
      if ((await agent.push(shop(lines.slice(from, from + 3)))) === 204) from += 3;
      else if (++refusals === 5) sink.respond = () => 204;
    }
    await eventually(async () => expect(await agent.metric("charmwire_queue_backlog_bytes")).toBe(0));
    await agent.stop();
    const after = await startLogGateway(joining(sink), { to, dir: agent.dir });
    await after.stop();
    expect(refusals).toBeGreaterThanOrEqual(5);
    expect(sink.lines().join("\n").split("\n").sort()).toEqual(lines.toSorted());
  });
});
