import { setTimeout as sleep } from "node:timers/promises";
import { ProtoWriter } from "../../../../lib/wire/protobuf.js";
import { writeSample } from "../../../../lib/wire/remote-write.js";
import { compress } from "../../../../lib/wire/snappy.js";
import { remoteWrite, startAgent } from "../../../support/agent.js";
import { freePort, metricSink, serve } from "../../../support/servers.js";
import { eventually } from "../../../support/wait.js";

test("a backlog of several segments goes out after a restart, in parallel and with each series in order", async () => {
  const served = { a: 0, b: 0, c: 0, d: 0 };
  const { address } = await serve(({ url }, response) => {
    const count = ++served[url.slice(1)];
    response.end(Array.from({ length: 30 }, (_, n) => `x{n="${n}"} ${count}\n`).join(""));
  });
  const sink = await metricSink();
  sink.respond = () => 503;
  const writer = remoteWrite(sink, 'wal { max_size = "512KiB" }').replace(
    "queue_config {",
    "$&\nmax_samples_per_send = 20",
  );
  const targets = Object.keys(served).map(
    (name) => `{ __address__ = "${address}", __metrics_path__ = "/${name}", job = "${name}" }`,
  );
  const before = await startAgent(`${writer}
    prometheus.scrape "app" {
      targets = [${targets}]
      scrape_interval = "100ms"
      forward_to = [prometheus.remote_write.out.receiver]
    }`);
  await eventually(() =>
    expect(before.inspect("prometheus.remote_write.out").endpoints[0].backlogBytes).toBeGreaterThan(40_000),
  );
  expect(before.health("prometheus.remote_write.out").message).toContain("HTTP 503");
  const queued = await before.metric("agent_wal_samples_appended_total");
  await before.stop();

  let underWay = 0;
  let most = 0;
  sink.respond = async () => {
    most = Math.max(most, ++underWay);
    await sleep(Math.random() * 10);
    underWay--;
    return 204;
  };
  const after = await startAgent(writer, { dir: before.dir });
  await eventually(() => expect(after.inspect("prometheus.remote_write.out").endpoints[0].backlogBytes).toBe(0));
  expect(sink.items.length).toBeGreaterThanOrEqual(queued);
  expect(most).toBeGreaterThan(1);
  const newest = new Map();
  for (const { labels, timestamp } of sink.items) {
    expect(timestamp).toBeGreaterThan(newest.get(JSON.stringify(labels)) ?? 0);
    newest.set(JSON.stringify(labels), timestamp);
  }
  expect(await after.metric("prometheus_remote_storage_samples_total")).toBe(sink.items.length);
});

async function gateway(rest) {
  const port = await freePort();
  const agent = await startAgent(`${rest}
    prometheus.receive_http "in" {
      http {
        listen_address = "127.0.0.1"
        listen_port = ${port}
      }
      forward_to = [prometheus.relabel.tidy.receiver]
    }
    prometheus.relabel "tidy" {
      forward_to = [prometheus.remote_write.out.receiver]
      rule {
        action = "labeldrop"
        regex = "noise"
      }
    }`);
  const post = (body) => fetch(`http://127.0.0.1:${port}/api/v1/metrics/write`, { method: "POST", body });
  const push = (...samples) => {
    const writer = new ProtoWriter();
    for (const [labels, value] of samples) writeSample(writer, labels, value, 1000);
    return post(compress(writer.take()));
  };
  return { agent, post, push };
}

test("pushed samples are relabelled, for all endpoints and for one, and a stale marker keeps its bits", async () => {
  const all = await metricSink();
  const some = await metricSink();
  const second = `external_labels = { site = "lab" }
    endpoint {
      url = "${some.url}"
      queue_config { batch_send_deadline = "10ms" }
      write_relabel_config {
        action = "drop"
        source_labels = ["__name__"]
        regex = "a"
      }
    }`;
  const { agent, push } = await gateway(remoteWrite(all, second));
  expect((await push([{ __name__: "a", noise: "1", site: "own" }, 1], [{ __name__: "b" }, "stale"])).status).toBe(204);
  const b = { labels: { __name__: "b", site: "lab" }, value: NaN, timestamp: 1000, stale: true };
  await eventually(async () => {
    expect(all.items).toEqual([{ labels: { __name__: "a", site: "own" }, value: 1, timestamp: 1000, stale: false }, b]);
    expect(some.items).toEqual([b]);
    expect(await agent.metric("prometheus_remote_storage_samples_dropped_total", some.url)).toBe(1);
  });
});

test("a request that the server refuses costs only the push that it objects to", async () => {
  const sink = await metricSink();
  sink.respond = () => 503;
  const { agent, push, post } = await gateway(remoteWrite(sink));
  for (const name of ["first", "bad", "good"]) await push([{ __name__: name }, 1]);
  expect((await post(compress(Buffer.from([10, 3, 10, 9, 1])))).status).toBe(400);
  sink.respond = ({ items }) => (items.some(({ labels }) => labels.__name__ === "bad") ? 400 : 204);
  await eventually(() => expect(sink.items.map(({ labels }) => labels.__name__)).toEqual(["first", "good"]));
  expect(await agent.metric("prometheus_remote_storage_samples_failed_total")).toBe(1);
});
