import { randomBytes } from "node:crypto";
import { readdirSync, readFileSync, writeFileSync, mkdirSync, rmSync, truncateSync } from "node:fs";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { tempDir } from "../../support/clean-up.js";
import { freePort, logSink, serve } from "../../support/servers.js";
import { startLogPipeline } from "../../support/stages.js";
import { eventually } from "../../support/wait.js";

const numbered = (count, from = 0) => Array.from({ length: count }, (_, at) => `line ${from + at}`);
/** Lines that do not compress, of about 1 KB. */
const bulky = (count) => numbered(count).map((line) => `${line} ${randomBytes(750).toString("base64")}`);
const endpoint = (url, extra = "") =>
  `endpoint {\nurl = "${url}"\nbatch_wait = "5ms"\nmin_backoff_period = "10ms"\nmax_backoff_period = "30ms"\n${extra}\n}\n`;
const writer = (...parts) => `loki.write "out" {\n${parts.join("\n")}\n}`;
const start = (config, dir) => startLogPipeline(config, "loki.write.out", { dir });
const queueDir = (dir) => path.join(dir, "data/loki.write.out/queue");

async function failingSink(status = 503) {
  return Object.assign(await logSink(), { respond: () => status });
}

test("entries go out with their tenant, the external labels and no internal ones", async () => {
  const sink = await logSink();
  const out = await start(
    writer('external_labels = { site = "a", job = "lost" }', endpoint(sink.url, 'tenant_id = "main"')),
  );
  await out.send(["x"], { job: "web", __hidden: "1" });
  await out.send(["y"], { job: "web", __tenant_id__: "blue" });
  await eventually(() => expect(sink.items).toHaveLength(2));
  const labels = { job: "web", site: "a" };
  expect(sink.items.map(({ labels, tenant }) => ({ labels, tenant }))).toEqual([
    { labels, tenant: "main" },
    { labels, tenant: "blue" },
  ]);
});

test("a tenant that no header can carry is dropped and counted, and blocks nothing", async () => {
  const sink = await logSink();
  const out = await start(writer(endpoint(sink.url)));
  await out.send(["bad"], { job: "web", __tenant_id__: "a\nb".repeat(40_000) });
  await out.send(["good"]);
  await eventually(() => expect(sink.lines()).toEqual(["good"]));
  expect(await out.metric("loki_write_dropped_entries_total", "rejected")).toBe(1);
});

test("small batches share a request, and none passes batch_size", async () => {
  const sink = await logSink();
  const out = await start(writer(`endpoint {\nurl = "${sink.url}"\nbatch_size = "4KiB"\nbatch_wait = "1h"\n}`));
  const lines = bulky(10);
  for (const line of lines) await out.send([line]);
  await out.stop();
  expect(sink.lines()).toEqual(lines);
  expect(sink.requests.map(({ items }) => items.length)).toEqual([3, 3, 3, 1]);
});

test("lines refused with 429 survive a reload and a restart", async () => {
  const sink = await failingSink(429);
  const dir = tempDir();
  const out = await start(writer(endpoint(sink.url)), dir);
  await out.send(numbered(50));
  await out.reload(writer(endpoint(sink.url, 'remote_timeout = "9s"')));
  await out.stop();
  sink.respond = () => 204;
  await start(writer(endpoint(sink.url)), dir);
  await eventually(() => expect(sink.lines()).toEqual(numbered(50)));
});

test("a stop in the middle of a backlog repeats nothing", async () => {
  const sink = await logSink();
  const dir = tempDir();
  const lines = bulky(20);
  sink.respond = () => sleep(300, 204);
  const config = writer(endpoint(sink.url, 'batch_size = "2KiB"'));
  const out = await start(config, dir);
  await out.send(lines);
  await out.stop();
  sink.respond = () => 204;
  await start(config, dir);
  await eventually(() => expect(sink.lines().at(-1)).toBe(lines.at(-1)));
  await sleep(300);
  expect(sink.lines()).toEqual(lines);
});

test("Retry-After is honoured", async () => {
  const sink = await logSink();
  const times = [];
  sink.respond = (_, response) => {
    response.setHeader("retry-after", "1");
    times.push(Date.now());
    return times.length === 1 ? 429 : 204;
  };
  await (await start(writer(endpoint(sink.url)))).send(["x"]);
  await eventually(() => expect(sink.lines()).toEqual(["x"]));
  expect(times[1] - times[0]).toBeGreaterThanOrEqual(900);
});

test("a request that is too large is split, and only the oversized line is dropped", async () => {
  const sink = await logSink();
  sink.respond = ({ items }) => (items.reduce((sum, { line }) => sum + line.length, 0) > 4096 ? 413 : 204);
  const lines = numbered(100).map((line) => line.padEnd(200, "."));
  const out = await start(writer(endpoint(sink.url)));
  await out.send(lines.toSpliced(37, 0, "x".repeat(10_000)));
  await eventually(() => expect(sink.lines()).toEqual(lines));
  expect(await out.metric("loki_write_dropped_entries_total", "too_large")).toBe(1);
});

test.each([
  [400, "", 1],
  [429, "retry_on_http_429 = false", 1],
  [401, "", 0],
  [402, "", 0],
  [409, "", 1],
  [415, "", 0],
  [421, "", 0],
  [500, "", 0],
])(
  "after status %d (%s), %d lines are dropped, and the writer is unhealthy until a success",
  async (status, extra, dropped) => {
    const sink = await failingSink(status);
    const out = await start(writer(endpoint(sink.url, extra)));
    await out.send(["first"]);
    await eventually(() =>
      expect(out.health("loki.write.out")).toMatchObject({
        state: "unhealthy",
        message: expect.stringContaining(`HTTP ${status}`),
      }),
    );
    sink.respond = () => 204;
    await out.send(["second"]);
    await eventually(() => expect(sink.lines()).toEqual(["first", "second"].slice(dropped)));
    await eventually(() => expect(out.health("loki.write.out").state).toBe("healthy"));
    expect(await out.metric("charmwire_queue_dropped_total")).toBe(dropped);
  },
);

test("a writer that refuses connections holds up no other, and catches up", async () => {
  const live = await logSink();
  const port = await freePort();
  const both = `loki.relabel "both" { forward_to = [loki.write.out.receiver, loki.write.b.receiver] }
    ${writer(endpoint(`http://127.0.0.1:${port}/loki/api/v1/push`))}
    loki.write "b" {\n${endpoint(live.url)}}`;
  const out = await startLogPipeline(both, "loki.relabel.both");
  for (let from = 0; from < 10_000; from += 1000) await out.send(numbered(1000, from));
  await eventually(() => expect(live.items.length).toBe(10_000));
  await eventually(() => expect(out.health("loki.write.out").message).toContain("ECONNREFUSED"));
  const back = await logSink({ port });
  await eventually(() => expect(back.items.length).toBe(10_000));
  expect([live.lines(), back.lines()]).toEqual([numbered(10_000), numbered(10_000)]);
});

test("at the cap, an endpoint that lags behind a live one loses its oldest lines, and they are counted", async () => {
  const live = await logSink();
  const dead = await failingSink();
  const lines = bulky(200);
  const out = await start(writer(endpoint(live.url), endpoint(dead.url), 'wal { max_size = "64KiB" }'));
  await Promise.all(lines.map((line) => out.send([line])));
  await eventually(() => expect(live.items.length).toBe(200));
  dead.respond = () => 204;
  // It need not come last: a sender tries the newest line to learn whether a backend refuses all data.
  await eventually(() => expect(dead.lines()).toContain(lines.at(-1)));
  expect(live.lines()).toEqual(lines);
  expect(dead.items.length).toBeLessThan(200);
  const dropped = () => out.metric("charmwire_queue_dropped_total", "queue_full");
  await eventually(async () => expect(dead.items.length + (await dropped())).toBe(200));
});

test("at the cap, a pulling source waits, a pushing one is refused, and nothing is lost", async () => {
  const sink = await failingSink();
  const lines = bulky(100);
  const out = await start(writer(endpoint(sink.url), 'wal { max_size = "32KiB" }'));
  let safe = 0;
  const all = Promise.all(lines.map((line) => out.send([line]).then(() => safe++)));
  await expect(out.send(["pushed"], { job: "a" }, { whenFull: "refuse" })).rejects.toThrow("the queue is full");
  await eventually(() => expect(safe).toBeGreaterThan(20));
  expect(safe).toBeLessThan(33);
  sink.respond = () => 204;
  await all;
  await eventually(() => expect(sink.lines()).toEqual(lines));
});

test("lines older than max_segment_age are dropped and counted", async () => {
  const out = await start(writer(endpoint((await failingSink()).url), 'wal { max_segment_age = "100ms" }'));
  await out.send(numbered(3));
  await eventually(async () => expect(await out.metric("charmwire_queue_dropped_total", "too_old")).toBe(3));
});

test("with the queue off, the acknowledgement waits for delivery, and fails at a stop", async () => {
  const sink = await failingSink();
  const out = await start(writer(endpoint(sink.url), "wal { enabled = false }"));
  const first = out.send(["first"]).then(() => sink.lines());
  await eventually(() => expect(sink.requests.length).toBeGreaterThan(1));
  sink.respond = () => 204;
  expect(await first).toEqual(["first"]);
  sink.respond = () => 503;
  await Promise.all([expect(out.send(["second"])).rejects.toThrow("closed"), out.stop()]);
});

test.each([
  ["Go's answer to plain HTTP on a TLS port", "Client sent an HTTP request to an HTTPS server.\n"],
  ["a proxy's error page", "<html>\r\n<head><title>400 No required SSL certificate was sent</title></head></html>"],
])("a 400 that is %s loses nothing", async (_, answer) => {
  const wrong = await serve((request, response) =>
    request.resume().on("end", () => response.writeHead(400).end(answer)),
  );
  const out = await start(writer(endpoint(wrong.url)));
  await out.send(["kept"]);
  await eventually(() => expect(out.health("loki.write.out").message).toContain("HTTP 400"));
  const sink = await logSink();
  await out.reload(writer(endpoint(sink.url)));
  await eventually(() => expect(sink.lines()).toEqual(["kept"]));
});

test("a backlog is still delivered after the queue has been turned off", async () => {
  const sink = await failingSink();
  const dir = tempDir();
  const out = await start(writer(endpoint(sink.url)), dir);
  await out.send(["main"]);
  await out.send(["tenant"], { job: "web", __tenant_id__: "blue" });
  const withoutQueue = writer(endpoint(sink.url), "wal { enabled = false }");
  await out.reload(withoutQueue);
  sink.respond = () => 204;
  await eventually(() => expect(sink.lines().toSorted()).toEqual(["main", "tenant"]));
  await out.stop();
  await (await start(withoutQueue, dir)).send(["later"]);
  expect([sink.lines().slice(2), readdirSync(queueDir(dir)).filter((name) => name.endsWith(".segment"))]).toEqual([
    ["later"],
    [],
  ]);
});

test("an endpoint with a new URL takes over the backlog of the old", async () => {
  const old = await failingSink();
  const fresh = await logSink();
  const out = await start(writer(endpoint(old.url)));
  await out.send(["x"]);
  await out.reload(writer(endpoint(fresh.url)));
  await eventually(() => expect(fresh.lines()).toEqual(["x"]));
});

const flip = (offsetOf) => (bytes) => Object.assign(bytes, { [offsetOf(bytes)]: bytes[offsetOf(bytes)] ^ 0x55 });
const secondRecord = (bytes) => bytes.indexOf(bytes.subarray(8, 12), 12);

test.each([
  ["a torn last record", "segment", (bytes) => bytes.subarray(0, -5), [0, 1], "damaged queue record"],
  ["a bad checksum", "segment", flip((bytes) => secondRecord(bytes) + 40), [0, 2], "damaged queue record"],
  ["a bad length", "segment", flip((bytes) => secondRecord(bytes) + 11), [0, 2], "damaged queue record"],
  ["a zeroed start", "segment", (bytes) => bytes.fill(0, 0, 20), [1, 2], "damaged queue record"],
  ["a bad version byte", "segment", flip(() => 7), [0, 1, 2], "agent is ready"],
  ["a cursor's bad version byte", "cursor", flip(() => 7), [0, 1, 2], "cursor is damaged"],
  ["a damaged cursor", "cursor", flip(() => 9), [0, 1, 2], "cursor is damaged"],
])("%s costs only what is damaged", async (_, kind, damage, kept, message) => {
  const sink = await failingSink();
  const dir = tempDir();
  const before = await start(writer(endpoint(sink.url)), dir);
  for (const line of numbered(3)) await before.send([line]);
  await before.stop();
  const file = path.join(
    queueDir(dir),
    readdirSync(queueDir(dir)).find((name) => name.endsWith(kind)),
  );
  writeFileSync(file, damage(readFileSync(file)));
  sink.respond = () => 204;
  const after = await start(writer(endpoint(sink.url)), dir);
  await after.send(["later"]);
  await eventually(() => expect(sink.lines()).toEqual([...kept.map((at) => `line ${at}`), "later"]));
  expect(after.logs.join("\n")).toContain(message);
});

test.each([
  ["the first segment is cut to nothing", (files) => truncateSync(files[0], 0)],
  ["a middle segment is cut to nothing", (files) => truncateSync(files[1], 0)],
  ["the last segment is cut to nothing", (files) => truncateSync(files.at(-1), 0)],
  ["a segment is cut to its preamble", (files) => truncateSync(files[1], 8)],
  ["the first segment is deleted", (files) => rmSync(files[0])],
  ["the last segment is deleted", (files) => rmSync(files.at(-1))],
])("if %s, the loss is reported and the rest arrives", async (_, damage) => {
  const sink = await failingSink();
  const dir = tempDir();
  const config = writer(endpoint(sink.url), 'wal { max_size = "32KiB" }');
  const before = await start(config, dir);
  for (const line of bulky(4)) await before.send([line]);
  await before.stop();
  const segments = readdirSync(queueDir(dir)).filter((name) => name.endsWith(".segment"));
  damage(segments.sort().map((name) => path.join(queueDir(dir), name)));
  sink.respond = () => 204;
  const after = await start(config, dir);
  await eventually(() => expect(sink.items).toHaveLength(3));
  await eventually(() => expect(after.logs.join("\n")).toContain("bytes are missing"));
  expect(await after.metric("charmwire_queue_damaged_records_total")).toBe(1);
});

test("a cursor of a later format is left alone", async () => {
  const later = "CWCURSR\x02 whatever it holds";
  const dir = tempDir({ "data/loki.write.out/queue/a.cursor": later });
  const out = await start(writer(endpoint((await logSink()).url)), dir);
  expect(out.health("loki.write.out").message).toContain("has cursor format 2, written by a later charmwire");
  await out.stop();
  expect(readFileSync(path.join(queueDir(dir), "a.cursor"), "latin1")).toBe(later);
});

test("a queue of format 1 opens, and one of a later format is left alone", async () => {
  const sink = await logSink();
  const dir = tempDir();
  const segment = path.join(queueDir(dir), "0000000000000000.segment");
  mkdirSync(queueDir(dir), { recursive: true });
  writeFileSync(
    segment,
    Buffer.from(
      "4357515545554501c777719ecdf98c6c23000000010000001d00000000a8da769b010400626c75651d700a1b0a0b7b6a6f623d226f6c64227d120c0a040801100012046b657074",
      "hex",
    ),
  );
  const config = writer(endpoint(sink.url), 'wal { max_segment_age = "1000000h" }');
  const out = await start(config, dir);
  await eventually(() => expect(sink.items).toMatchObject([{ line: "kept", labels: { job: "old" }, tenant: "blue" }]));
  await out.stop();
  writeFileSync(segment, "CWQUEUE\x02 something new");
  expect((await start(config, dir)).health("loki.write.out").message).toContain("written by a later charmwire");
});
