// A slow backend must get several requests at once, and full ones. These tests count requests and time nothing.
import { setTimeout as sleep } from "node:timers/promises";
import { lokiWrite, remoteWrite, startAgent } from "../../support/agent.js";
import { numbered, startLogGateway, startSampleGateway } from "../../support/gateway.js";
import { limitedPrometheus } from "../../support/limited-backends.js";
import { logSink, serve } from "../../support/servers.js";
import { eventually } from "../../support/wait.js";

/** Answers after an uneven delay, once it is opened. */
function slowAnswers(millis) {
  const slow = { underWay: 0, most: 0 };
  const opened = new Promise((resolve) => {
    slow.open = resolve;
  });
  slow.wait = async () => {
    await opened;
    slow.most = Math.max(slow.most, ++slow.underWay);
    await sleep(millis * (1 + Math.random()));
    slow.underWay--;
  };
  return slow;
}

test("pushed samples go out side by side in full requests, with each series in order", async () => {
  const slow = slowAnswers(80);
  const prometheus = Object.assign(await limitedPrometheus(), { before: slow.wait });
  const agent = await startSampleGateway(remoteWrite({ url: prometheus.writeUrl }));
  const start = Date.now() - 1000;
  for (let step = 0; step < 200; step++)
    await agent.push(numbered(500).map((n) => [{ __name__: "x", n }, step, start + step]));
  slow.open();
  await eventually(() => expect(prometheus.samples).toHaveLength(100_000));
  expect(slow.most).toBeGreaterThanOrEqual(8);
  expect(prometheus.requests).toBeLessThan(70);
});

test("a target that is scraped faster than the backend answers has several scrapes in each request", async () => {
  const slow = slowAnswers(400);
  const prometheus = Object.assign(await limitedPrometheus(), { before: slow.wait });
  const target = await serve((_, response) =>
    response.end(
      numbered(1000)
        .map((n) => `x{n="${n}"} 1\n`)
        .join(""),
    ),
  );
  const agent = await startAgent(`${remoteWrite({ url: prometheus.writeUrl })}
    prometheus.scrape "app" {
      targets = [{ __address__ = "${target.address}" }]
      scrape_interval = "100ms"
      forward_to = [prometheus.remote_write.out.receiver]
    }`);
  slow.open();
  await eventually(async () => expect(await prometheus.count("up")).toBeGreaterThan(40));
  expect(slow.most).toBeGreaterThan(1);
  expect(await prometheus.count("x")).toBeGreaterThan(prometheus.requests * 1100);
  expect(await agent.metric("charmwire_queue_dropped_total")).toBe(0);
});

async function shipBacklog(jobs) {
  const slow = slowAnswers(80);
  const sink = await logSink();
  sink.respond = () => slow.wait().then(() => 204);
  const agent = await startLogGateway(
    lokiWrite(sink).replace("url =", 'batch_size = "8KiB"\nremote_timeout = "2m"\nurl ='),
  );
  const lines = numbered(6000 / jobs.length).map((line) => line.padEnd(200, "."));
  for (let from = 0; from < lines.length; from += 10) {
    await agent.push(jobs.map((job) => ({ labels: { job }, lines: lines.slice(from, from + 10) })));
  }
  slow.open();
  await eventually(() => expect(sink.items).toHaveLength(6000));
  const linesOf = (job) => sink.items.filter(({ labels }) => labels.job === job).map(({ line }) => line);
  return { most: slow.most, lines, linesOf };
}

test("log streams go out side by side, each in its order", async () => {
  const jobs = numbered(20, "job");
  const { most, lines, linesOf } = await shipBacklog(jobs);
  expect(most).toBeGreaterThanOrEqual(8);
  for (const job of jobs) expect(linesOf(job)).toEqual(lines);
});

test("one busy stream that falls behind has several requests under way", async () => {
  const { most, lines, linesOf } = await shipBacklog(["busy"]);
  expect(most).toBeGreaterThanOrEqual(8);
  expect(linesOf("busy").sort()).toEqual(lines.toSorted());
});
