// The longest event-loop delay under loads that could stall the agent, and what each costs. Start-up is not counted.
import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { readBody } from "../../dist/lib/http/body.js";
import { readPushRequest } from "../../dist/lib/wire/loki.js";
import { uncompress } from "../../dist/lib/wire/snappy.js";
import { charmwire, flags, freePort, listen, start } from "./support/measure.js";
import { metricsPage } from "./support/metrics-page.js";

const SCALE = flags.large ? 10 : 1;
const preload = `--require ${path.join(import.meta.dirname, "support/loop-delay.cjs")}`;

const sink = { lines: 0, requests: 0, quietAt: 0, bytesPerSecond: Infinity, freeAt: 0 };
const sinkAddress = await listen(async (request, response) => {
  const body = await readBody(request, Infinity).catch(() => undefined);
  sink.requests++;
  if (body && request.url === "/logs") {
    const push = uncompress(body);
    sink.freeAt = Math.max(sink.freeAt, performance.now()) + (1000 * push.length) / sink.bytesPerSecond;
    await sleep(sink.freeAt - performance.now());
    sink.lines += readPushRequest(push).length;
    if (push.includes("the quiet line")) sink.quietAt = performance.now();
  }
  response.writeHead(request.url === "/v1/logs" ? 200 : 204).end();
});
const silent = await listen(() => {});

const writeLogs = `loki.write "out" {\n endpoint { url = "http://${sinkAddress}/logs" }\n}\n`;
const tail = (dir, next = "loki.write.out") => `${writeLogs}loki.source.file "in" {
  targets = [{ __path__ = "${dir}/logs/*.log" }]
  forward_to = [${next}.receiver]
  file_match { enabled = true }
}\n`;
const scrape = (address, extra = "") => `prometheus.scrape "s" {
  targets = [{ __address__ = "${address}" }]
  forward_to = [prometheus.remote_write.out.receiver]
  ${extra}
}
prometheus.remote_write "out" {\n endpoint { url = "http://${sinkAddress}/metrics" }\n}\n`;

const fileOf = (dir, n) => `${dir}/logs/app-${n}.log`;
const range = (count) => Array.from({ length: count }, (_, n) => n);

function withFiles(count, config = tail) {
  return (dir) => {
    fs.mkdirSync(`${dir}/logs`);
    for (const n of range(count)) fs.writeFileSync(fileOf(dir, n), `the first line of file ${n}\n`);
    return config(dir);
  };
}

async function longestDelay(subject) {
  subject.log = "";
  subject.child.kill("SIGUSR2");
  await subject.until(() => subject.log.includes("longest delay"));
  return /longest delay: (\d+)/.exec(subject.log)[1];
}

/** Starts the agent, waits for `firstLines`, and measures `load`, which may return a figure of its own. */
async function measure(title, config, firstLines, load) {
  if (!new RegExp(flags.work).test(title)) return;
  Object.assign(sink, { lines: 0, requests: 0, quietAt: 0, bytesPerSecond: Infinity, freeAt: 0 });
  const subject = start((dir) => charmwire(config(dir), { NODE_OPTIONS: preload })(dir));
  try {
    await subject.until(() => (firstLines > 0 ? sink.lines >= firstLines : subject.log.includes("agent is ready")));
    subject.firstLinesAfter = performance.now() - subject.startedAt;
    await sleep(1000);
    await longestDelay(subject);
    const cpuBefore = subject.cpuSeconds;
    const own = (await load(subject)) ?? "";
    const cost = `${(subject.cpuSeconds - cpuBefore).toFixed(1)} CPU s, ${subject.mebibytes().toFixed(0)} MiB`;
    console.log(`${title}\n  longest delay ${await longestDelay(subject)} ms, ${cost}${own && `; ${own}`}`);
  } finally {
    await subject.stop(flags.node ? "SIGTERM" : "SIGKILL");
    fs.rmSync(subject.dir, { recursive: true });
  }
}

/** Long enough for the globs to be scanned again, and for the old files to be released. */
const SETTLE_MILLIS = 12_000;
const FILES = 2000 * SCALE;

await measure(`Delete ${FILES / 2} of ${FILES} tailed files`, withFiles(FILES), FILES, async ({ dir }) => {
  for (const n of range(FILES / 2)) fs.rmSync(fileOf(dir, n));
  await sleep(SETTLE_MILLIS);
});

await measure(`Rotate ${FILES} tailed files`, withFiles(FILES), FILES, async (subject) => {
  for (const file of range(FILES).map((n) => fileOf(subject.dir, n))) {
    fs.renameSync(file, `${file}.1`);
    fs.writeFileSync(file, `the new ${file}\n`);
  }
  await subject.until(() => sink.lines >= 2 * FILES);
  await sleep(SETTLE_MILLIS);
  if (sink.lines !== 2 * FILES) throw new Error(`${sink.lines} lines arrived`);
});

const MANY = 20_000 * SCALE;
await measure(`Five lines a second among ${MANY} files, for 10 s`, withFiles(MANY), MANY, async ({ dir, child }) => {
  const written = () => Number(/wchar: (\d+)/.exec(fs.readFileSync(`/proc/${child.pid}/io`, "utf8"))[1]);
  const before = written();
  for (const n of range(50)) {
    fs.appendFileSync(fileOf(dir, n * 97), "one more line\n");
    await sleep(200);
  }
  return `${((written() - before) / 10_000).toFixed(0)} kB written a second`;
});

const MISSES = 100_000 * SCALE;
const regex = `loki.process "p" {
  forward_to = [loki.write.out.receiver]
  stage.regex { expression = "(?P<a>.*) (?P<b>.*) ERROR (?P<msg>.*)" }
}\n`;
await measure(
  `A backtracking pattern on ${MISSES} lines that do not match`,
  withFiles(1, (dir) => tail(dir, "loki.process.p") + regex),
  1,
  async (subject) => {
    fs.appendFileSync(fileOf(subject.dir, 0), `${"INFO some words ".repeat(10).slice(0, 155)}\n`.repeat(MISSES));
    await subject.until(() => sink.lines > MISSES);
  },
);

const BACKLOG_MB = 200 * SCALE;
await measure(`A quiet file beside a backlog of ${BACKLOG_MB} MB, at 20 MB/s`, withFiles(2), 2, async (subject) => {
  sink.bytesPerSecond = 20e6;
  const megabyte = range(5000).map((n) => `${n} ${Math.random()}`.padEnd(199, " request handled"));
  for (let written = 0; written < BACKLOG_MB; written++) {
    fs.appendFileSync(fileOf(subject.dir, 0), `${megabyte.join("\n")}\n`);
  }
  await sleep(3000 * SCALE);
  const writtenAt = performance.now();
  fs.appendFileSync(fileOf(subject.dir, 1), "the quiet line\n");
  await subject.until(() => sink.quietAt > 0);
  return `its line took ${((sink.quietAt - writtenAt) / 1000).toFixed(1)} s`;
});

const port = await freePort();

async function push(route, body, type) {
  const headers = { "content-encoding": "gzip", "content-type": type };
  for (let pushes = 0; pushes < SCALE; pushes++) {
    const response = await fetch(`http://127.0.0.1:${port}${route}`, { method: "POST", body: gzipSync(body), headers });
    if (!response.ok) throw new Error(`the push was answered with ${response.status}: ${await response.text()}`);
  }
}

const lokiReceiver = `loki.source.api "in" {
  forward_to = [loki.write.out.receiver]
  http {\n listen_address = "127.0.0.1"\n listen_port = ${port}\n}
}\n`;
await measure(
  `Raw pushes of two million lines: ${SCALE}`,
  () => writeLogs + lokiReceiver,
  0,
  async (subject) => {
    await push("/loki/api/v1/raw", "x\n".repeat(2_000_000), "text/plain");
    await subject.until(() => sink.lines >= 2_000_000 * SCALE);
  },
);

await measure(
  `JSON pushes of half a million lines, 60 MB: ${SCALE}`,
  () => writeLogs + lokiReceiver,
  0,
  async (subject) => {
    const values = range(500_000).map((n) => [`${Date.now()}000000`, `${n}`.padEnd(95, " request handled")]);
    await push(
      "/loki/api/v1/push",
      JSON.stringify({ streams: [{ stream: { job: "a" }, values }] }),
      "application/json",
    );
    await subject.until(() => sink.lines >= 500_000 * SCALE);
  },
);

await measure(
  `Heroku drains of 200,000 messages: ${SCALE}`,
  () => writeLogs + lokiReceiver.replace("loki.source.api", "loki.source.heroku"),
  0,
  async (subject) => {
    const message = "<190>1 2026-01-01T00:00:00+00:00 host app web.1 - a request was handled\n";
    await push("/heroku/api/v1/drain", `${message.length} ${message}`.repeat(200_000), "application/logplex-1");
    await subject.until(() => sink.lines >= 200_000 * SCALE);
  },
);

const otlp = `otelcol.receiver.otlp "in" {
  http { endpoint = "127.0.0.1:${port}" }
  output { logs = [otelcol.exporter.loki.out.input] }
}
otelcol.exporter.loki "out" { forward_to = [loki.write.out.receiver] }\n`;
const field = (number, content) => {
  const length = [];
  for (let rest = content.length; rest > 0; rest >>>= 7) length.push((rest & 127) | (rest > 127 ? 128 : 0));
  return Buffer.concat([Buffer.of((number << 3) | 2, ...length), content]);
};
await measure(
  `OTLP pushes of 200,000 logs: ${SCALE}`,
  () => writeLogs + otlp,
  0,
  async (subject) => {
    const record = field(2, field(5, field(1, Buffer.from("a log record's body"))));
    await push("/v1/logs", field(1, field(2, Buffer.concat(Array(200_000).fill(record)))), "application/x-protobuf");
    await subject.until(() => sink.lines >= 200_000 * SCALE);
  },
);

let page;
const target = await listen((_, response) => response.end(page ?? ""));
const everyTwenty = 'scrape_interval = "20s"\n scrape_timeout = "20s"';
await measure(
  "A metrics page of 100 MB",
  () => scrape(target, everyTwenty),
  0,
  async (subject) => {
    page = metricsPage(1_250_000, 0);
    await subject.until(() => sink.requests > 1000);
  },
);

function withBlockingToken(dir) {
  execFileSync("mkfifo", [`${dir}/token`]);
  const often = 'scrape_interval = "1s"\n scrape_timeout = "1s"';
  return tail(dir) + scrape(target, `${often}\n bearer_token_file = "${dir}/token"`);
}
await measure("A token file whose read blocks", withFiles(1, withBlockingToken), 1, () => sleep(5000));

const hanging = range(3 * SCALE).map((n) => `remote.http "r${n}" { url = "http://${silent}" }\n`);
await measure(
  `${hanging.length} hanging remote.http`,
  withFiles(1, (dir) => hanging.join("") + tail(dir)),
  1,
  async ({ firstLinesAfter }) => {
    await sleep(5000);
    return `the first line took ${(firstLinesAfter / 1000).toFixed(1)} s from the start`;
  },
);
