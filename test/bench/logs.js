// Tailing, parsing and receiving logs, beside Promtail and, for tailing, Fluent Bit. Start-up is counted.
import { appendFileSync, mkdirSync } from "node:fs";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { stringify } from "yaml";
import { readBody } from "../../dist/lib/http/body.js";
import { LabelSet } from "../../dist/lib/labels/label-set.js";
import { LogEntry, stampWithNow } from "../../dist/lib/wire/log-entry.js";
import { readJsonPushRequest } from "../../dist/lib/wire/loki-json.js";
import { readPushRequest, writeStream } from "../../dist/lib/wire/loki.js";
import { ProtoWriter } from "../../dist/lib/wire/protobuf.js";
import { compress, uncompress } from "../../dist/lib/wire/snappy.js";
import { bothCodecs, compare, flags, freePort, listen, scratch, writeIn } from "./support/measure.js";

const LINES = flags.large ? 10_000_000 : 1_000_000;
const FILES = 4;
const LINES_IN_A_PUSH = 1000;
const COUNTED_AT_ONCE = 200;

let arrived = 0;
let backendUp = true;
let last;
const uncounted = [];
/** Counting waits for a pause in the pushes. It would otherwise slow the program whose core it shares. */
const counting = setTimeout(count, 200).unref();

/** It counts a part at a time. A request that timed out behind a long count would be sent, and counted, twice. */
function count() {
  if (uncounted.length > COUNTED_AT_ONCE) counting.refresh();
  for (const { body, isJson } of uncounted.splice(0, COUNTED_AT_ONCE)) {
    const entries = isJson ? readJsonPushRequest(body) : readPushRequest(uncompress(body));
    arrived += entries.length;
    last = entries.at(-1) ?? last;
  }
}

const sink = await listen(async (request, response) => {
  const body = await readBody(request, Infinity).catch(() => undefined);
  if (body && backendUp) uncounted.push({ body, isJson: request.headers["content-type"]?.includes("json") });
  counting.refresh();
  response.writeHead(backendUp ? 204 : 503).end();
});
const url = `http://${sink}/loki/api/v1/push`;

let seed = 1;
const random = (below) => {
  seed = (seed * 48_271) % 2_147_483_647;
  return seed % below;
};
const pick = (...choices) => choices[random(choices.length)];
const hex = (words) =>
  Array.from({ length: words }, () =>
    random(2 ** 31)
      .toString(16)
      .padStart(8, "0"),
  ).join("");
const route = () => `/api/v1/${pick("orders", "users", "carts", "items")}/${random(100_000)}`;
const timeOf = (n) => new Date(Date.UTC(2026, 0, 1) + n * 3);

const formats = {
  json: (n) =>
    JSON.stringify({
      time: timeOf(n).toISOString(),
      level: pick("info", "info", "info", "warn", "error"),
      msg: "request handled",
      method: pick("GET", "POST"),
      path: route(),
      status: pick(200, 200, 404, 500),
      duration_ms: random(100_000) / 100,
      trace_id: hex(4),
      user: `user-${random(10_000)}`,
    }),
  nginx: (n) =>
    `192.0.2.${random(256)} - - [01/Jan/2026:${timeOf(n).toISOString().slice(11, 19)} +0000] "${pick("GET", "POST")} ${route()} HTTP/1.1" ` +
    `${pick(200, 200, 404, 500)} ${random(50_000)} "https://shop.example${route()}" "Mozilla/5.0 (X11; Linux x86_64) Firefox/1${random(40)}.0"`,
};

const written = new Set();

function filesOf(format) {
  const dir = path.join(scratch, format);
  if (written.has(format)) return `${dir}/*.log`;
  written.add(format);
  mkdirSync(dir);
  for (let first = 0; first < LINES; first += 10_000) {
    const lines = Array.from({ length: 10_000 }, (_, n) => `${formats[format](first + n)}\n`);
    appendFileSync(path.join(dir, `${(first / 10_000) % FILES}.log`), lines.join(""));
  }
  return `${dir}/*.log`;
}

/** Both programs run the same Promtail config. */
function programsFor(job, client = {}) {
  const config = (dir) =>
    stringify({
      server: { disable: true, log_level: "warn" },
      positions: { filename: `${dir}/positions.yaml` },
      clients: [{ url, backoff_config: { max_period: "2s" }, ...client }],
      scrape_configs: [{ job_name: "bench", ...job() }],
    });
  const asPromtail = (prepare) => (dir) => {
    const { command, env } = prepare(dir);
    writeIn(dir, "config.alloy", config(dir));
    return { command: [...command, "--config.format=promtail"], env };
  };
  return {
    ...Object.fromEntries(Object.entries(bothCodecs("")).map(([name, prepare]) => [name, asPromtail(prepare)])),
    promtail: (dir) => ({ command: ["promtail", `-config.file=${writeIn(dir, "promtail.yaml", config(dir))}`] }),
  };
}

const tailing = (format, pipeline_stages) =>
  programsFor(() => ({ static_configs: [{ labels: { job: "bench", __path__: filesOf(format) } }], pipeline_stages }));

/** `label` must be on what arrives, which shows that the stages have really run. */
const untilAllArrive = (label, drive) => async (subject) => {
  arrived = 0;
  await drive?.(subject);
  await subject.until(() => arrived >= LINES);
  if (arrived !== LINES || !last.labels.values[label])
    throw new Error(`${arrived} lines arrived, the last as ${last.labels}`);
  return { items: LINES };
};

/** It sends JSON, the only form that it has for Loki, and buffers in memory. */
function fluentBit() {
  const [host, port] = sink.split(":");
  const settings = (...pairs) => pairs.flatMap((pair) => ["-p", pair]);
  // By default it drops what it has read from the page cache, and the next program would pay to read it from disk.
  const caching = ["mem_buf_limit=32M", "file_cache_advise=false"];
  const input = settings(`path=${filesOf("json")}`, "read_from_head=true", "path_key=filename", ...caching);
  const labels = ["labels=job=bench", "label_keys=$filename", "remove_keys=filename"];
  const output = settings(`host=${host}`, `port=${port}`, "drop_single_key=raw", ...labels);
  return { command: ["fluent-bit", "-q", "-f", "0.2", "-i", "tail", ...input, "-o", "loki", "-m", "*", ...output] };
}

await compare("Tail JSON lines", "lines", { ...tailing("json"), "fluent-bit": fluentBit }, untilAllArrive("filename"));

await compare(
  "Parse: json, timestamp, labels, structured_metadata",
  "lines",
  tailing("json", [
    { json: { expressions: { time: "time", level: "level", trace_id: "trace_id" } } },
    { timestamp: { source: "time", format: "RFC3339Nano" } },
    { labels: { level: null } },
    { structured_metadata: { trace_id: null } },
  ]),
  untilAllArrive("level"),
);

const accessLine = String.raw`^(?P<ip>\S+) \S+ \S+ \[(?P<time>[^\]]+)\] "(?P<method>\S+) (?P<path>\S+) [^"]*" (?P<status>\d{3}) (?P<size>\d+) "[^"]*" "(?P<agent>[^"]*)"`;
await compare(
  "nginx: regex, timestamp, labels",
  "lines",
  tailing("nginx", [
    { regex: { expression: accessLine } },
    { timestamp: { source: "time", format: "02/Jan/2006:15:04:05 -0700" } },
    { labels: { method: null, status: null } },
  ]),
  untilAllArrive("status"),
);

const PODS = 200;
const podDir = (pod) => path.join(scratch, "pods", `shop_app-${pod}_${`${pod}`.padStart(8, "0")}`, "app");

/** One target for each pod, with the labels that discovery would give it, and a file in the kubelet's layout. */
function podTargets() {
  if (!written.has("pods")) {
    written.add("pods");
    for (let pod = 0; pod < PODS; pod++) {
      const criLine = (_, n) => `${timeOf(n).toISOString().replace("Z", "123456Z")} stdout F ${formats.json(n)}\n`;
      mkdirSync(podDir(pod), { recursive: true });
      appendFileSync(path.join(podDir(pod), "0.log"), Array.from({ length: LINES / PODS }, criLine).join(""));
    }
  }
  return Array.from({ length: PODS }, (_, pod) => ({
    targets: [`pod-${pod}`],
    labels: {
      __meta_kubernetes_namespace: "shop",
      __meta_kubernetes_pod_name: `app-${pod}`,
      __meta_kubernetes_pod_uid: `${pod}`.padStart(8, "0"),
      __meta_kubernetes_pod_container_name: "app",
      __meta_kubernetes_pod_label_app: `app-${pod % 10}`,
    },
  }));
}

const meta = (...names) => names.map((name) => `__meta_kubernetes_${name}`);
await compare(
  `Kubernetes: CRI, ${PODS} files, relabelling, external labels`,
  "lines",
  programsFor(
    () => ({
      static_configs: podTargets(),
      pipeline_stages: [{ cri: {} }],
      relabel_configs: [
        { source_labels: meta("namespace"), target_label: "namespace" },
        { source_labels: meta("pod_name"), target_label: "pod" },
        { source_labels: meta("pod_container_name"), target_label: "container" },
        { source_labels: meta("namespace", "pod_label_app"), separator: "/", target_label: "job" },
        {
          source_labels: meta("pod_uid", "pod_container_name"),
          separator: "/",
          replacement: `${scratch}/pods/*$1/*.log`,
          target_label: "__path__",
        },
      ],
    }),
    { external_labels: { cluster: "production", region: "eu-west-1" } },
  ),
  untilAllArrive("stream"),
);

const port = await freePort();
const grpcPort = await freePort();
const server = {
  http_listen_address: "127.0.0.1",
  http_listen_port: port,
  grpc_listen_address: "127.0.0.1",
  grpc_listen_port: grpcPort,
};
const pushes = Array.from({ length: 50 }, (_, push) => {
  const writer = new ProtoWriter();
  for (let stream = 0; stream < 10; stream++) {
    const labels = LabelSet.of({ app: `app-${stream}`, host: `host-${push}` });
    const entries = Array.from({ length: LINES_IN_A_PUSH / 10 }, (_, n) => LogEntry.ofText(labels, formats.json(n)));
    stampWithNow(entries);
    writeStream(writer, `${labels}`, entries);
  }
  return compress(writer.take());
});
const push = (body) =>
  fetch(`http://127.0.0.1:${port}/loki/api/v1/push`, {
    method: "POST",
    body,
    headers: { "content-type": "application/x-protobuf" },
  });
await compare(
  "Receive pushes, relabel, forward",
  "lines",
  programsFor(() => ({
    loki_push_api: { server, use_incoming_timestamp: true },
    relabel_configs: [{ source_labels: ["app"], regex: "app-(.*)", target_label: "service" }],
  })),
  untilAllArrive("service", async (subject) => {
    await subject.until(() => fetch(`http://127.0.0.1:${port}/`).then(Boolean, () => false));
    let sent = 0;
    const client = async () => {
      while (sent < LINES / LINES_IN_A_PUSH) {
        const { status } = await push(pushes[sent++ % pushes.length]);
        if (status !== 204) throw new Error(`a push was answered with ${status}`);
      }
    };
    await Promise.all([client(), client(), client(), client()]);
  }),
);

if (flags.large) {
  const outage = async (subject) => {
    backendUp = false;
    for (let before = -1; subject.cpuSeconds - before > 0.1; await sleep(2000)) before = subject.cpuSeconds;
    backendUp = true;
  };
  await compare(
    "Tail JSON lines, with the backend down until all are queued",
    "lines",
    tailing("json"),
    untilAllArrive("filename", outage),
  );
}
