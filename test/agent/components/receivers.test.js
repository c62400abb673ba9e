import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { connect as connectTls } from "node:tls";
import { deflateRawSync, deflateSync, gzipSync } from "node:zlib";
import fc from "fast-check";
import { decodeRecord } from "../../../agent/components/loki/source/awsfirehose/records.js";
import { ChunkAssembler, readMessage } from "../../../agent/components/loki/source/gelf/datagrams.js";
import { readDrain } from "../../../agent/components/loki/source/heroku.js";
import { Framer, splitDatagram } from "../../../agent/components/loki/source/syslog/framing.js";
import { parseRfc3164, parseRfc5424 } from "../../../agent/components/loki/source/syslog/parse.js";
import { UserError } from "../../../lib/base/errors.js";
import { parseJsonBody } from "../../../lib/http/json-body.js";
import { generateBatch } from "../../../devtools/load/generator.js";
import { readJsonPushRequest } from "../../../lib/wire/loki-json.js";
import { readPushRequest } from "../../../lib/wire/loki.js";
import { compress, uncompress } from "../../../lib/wire/snappy.js";
import { startAgent } from "../../support/agent.js";
import { afterTest, tempDir } from "../../support/clean-up.js";
import { otlpSink, startOtlpAgent, logsOf } from "../../support/otlp.js";
import { charmwire, testWith } from "../../support/programs.js";
import { holds } from "../../support/property.js";
import { makeCertificate, startReceiver, syslogListener } from "../../support/receivers.js";
import { freePort, logSink } from "../../support/servers.js";
import { eventually } from "../../support/wait.js";

const PUSH = "/loki/api/v1/push";
const json = { "content-type": "application/json" };
const pushOf = (...values) => JSON.stringify({ streams: [{ stream: { a: "1", __x: "y" }, values }] });
const counted = (message) => `${Buffer.byteLength(message)} ${message}`;
const syslog = (text, app = "app") => `<14>1 2026-01-05T10:00:00Z host1 ${app} - - - ${text}`;
const times = ({ items }) => items.map(({ timestamp }) => `${timestamp}`);

async function open(port, create = connect, options = {}) {
  const socket = create({ port, host: "127.0.0.1", ...options }).on("error", () => {});
  afterTest(() => socket.destroy());
  await once(socket, "connect");
  return socket.resume();
}

describe("loki.source.api", () => {
  test("takes every form of body and of time", async () => {
    const { post, sink } = await startReceiver("api", 'HTTP\nuse_incoming_timestamp = true\nlabels = {via = "api"}');
    const old = JSON.stringify({
      streams: [{ labels: '{a="1"}', entries: [{ ts: "2026-01-05T11:00:00.000000005+01:00", line: "old" }] }],
    });
    for (const [path, body, headers] of [
      [PUSH, pushOf(["1767607200000000001", "plain", { trace: "t" }]), { "x-scope-orgid": "shop" }],
      [PUSH, gzipSync(pushOf([1767607200, "gzip"])), { "content-encoding": "gzip" }],
      [PUSH, deflateSync(pushOf(["1767607200.25", "zlib"])), { "content-encoding": "deflate" }],
      [PUSH, deflateRawSync(pushOf(["2026-01-05T10:00:00Z", "deflate"])), { "content-encoding": "deflate" }],
      [
        PUSH,
        compress(Buffer.from(pushOf([0, "snappy"]).replace("[0", "[1767607200000000003"))),
        { "content-encoding": "snappy" },
      ],
      ["/api/prom/push", old],
      ["/loki/api/v1/raw", "one\r\n\ntwo"],
    ]) {
      expect((await post(path, body, { ...json, ...headers })).status).toBe(204);
    }
    await eventually(() =>
      expect(sink.lines()).toEqual(["plain", "gzip", "zlib", "deflate", "snappy", "old", "one", "two"]),
    );
    expect(times(sink).slice(0, 6)).toEqual(
      [1, 0, 25e7, 0, 3, 5].map((nanos) => `1767607200${`${nanos}`.padStart(9, "0")}`),
    );
    expect(sink.items[0]).toEqual(
      expect.objectContaining({ labels: { a: "1", via: "api" }, metadata: { trace: "t" }, tenant: "shop" }),
    );
  });

  test("names the cause of each refusal", async () => {
    const { post } = await startReceiver("api", 'HTTP\nmax_send_message_size = "4MiB"');
    for (const [status, cause, path, body, headers] of [
      [400, "time must be", PUSH, pushOf(["soon", "x"]), json],
      [400, "not valid snappy", PUSH, "{}"],
      [400, "more than 2000000 entries", "/api/v1/raw", "\n".repeat(3e6)],
      [413, "larger than", PUSH, compress(Buffer.alloc(5 << 20))],
      [413, "larger than", PUSH, gzipSync(Buffer.alloc(5 << 20)), { "content-encoding": "gzip" }],
      [415, "br is not supported", PUSH, "x", { "content-encoding": "br" }],
    ]) {
      const response = await post(path, body, headers);
      expect([response.status, await response.text()]).toEqual([status, expect.stringContaining(cause)]);
    }
  });

  test("asks for a retry once the queue is full", async () => {
    const { post, sink } = await startReceiver("api", "HTTP", { wal: 'wal { max_size = "64KiB" }' });
    sink.respond = () => 503;
    const { body } = generateBatch({ streams: 1, cardinality: {}, formats: ["json"], batchBytes: 50_000 }, Infinity);
    const response = await eventually(async () => {
      const answer = await post(PUSH, body);
      expect(answer.status).toBe(503);
      return answer;
    });
    expect(response.headers.get("retry-after")).toBe("1");
  });

  test("finishes a request across a reload, and closes a connection past the limit", async () => {
    const settings = 'http {\n listen_address = "127.0.0.1"\n listen_port = PORT\n conn_limit = 1\n}\n';
    const { port, sink, reload, agent } = await startReceiver("api", settings);
    const socket = await open(port);
    socket.write("POST /api/v1/raw HTTP/1.1\r\nhost: a\r\ncontent-length: 2\r\n\r\nh");
    await eventually(async () => expect(await agent.metric("loki_source_api_inflight_requests")).toBe(1));
    await once(await open(port), "close");
    await reload(`${settings}labels = {v = "2"}`);
    socket.write("i");
    await eventually(() => expect(sink.items).toMatchObject([{ line: "hi", labels: { v: "2" } }]));
  });
});

test("a JSON push may hold what Promtail takes: any value for a label, and null for a list", () => {
  const body = `{"Streams": [
    {"stream": {"job": "shop", "till": 2, "v": 1.50, "on": true, "none": null}, "values": [null, ["1", "hi"]]},
    {"stream": {"job": "idle"}, "values": null}, {"stream": {"job": "idle"}}]}`;
  expect(readJsonPushRequest(body).map(({ labels, line }) => [labels.text, line])).toEqual([
    ['{job="shop", none="null", on="true", till="2", v="1.50"}', "hi"],
  ]);
  expect(() => readJsonPushRequest('{"stream": []}')).toThrow('expected a list under "streams"');
});

describe("loki.source.syslog", () => {
  test("a zero byte ends a message at once, and such a message may span lines", async () => {
    const settings = ['syslog_format = "raw"', 'labels = {a = "1"}', "max_message_length = 0", 'idle_timeout = "0s"'];
    const { port, sink } = await startReceiver("syslog", syslogListener(...settings));
    const socket = await open(port);
    socket.write("<11>failed\nTraceback\0<14>two\0<11>again\n");
    await eventually(() => expect(sink.lines()).toEqual(["failed\nTraceback", "two"]));
    socket.write("  File\0<14>stray\0zero\n<14>last\n");
    await eventually(() => expect(sink.lines().slice(2)).toEqual(["again\n  File", "stray\0zero", "last"]));
  });

  test.each([
    ["14: edge1: 000036: Jan  5 10:00:00.295:", { msg_counter: "14", hostname: "edge1", sequence: "000036" }],
    ["14: 10.0.0.1: .Jan  5 2026 10:00:00 CEST:", { hostname: "10.0.0.1" }],
    ['102: [syslog@9 s_id ="sw:514"]: *Jan  1 2006 23:16:34.813:', { msg_counter: "102" }],
    ["14: edge1: 00:01:02:", { hostname: "edge1" }],
    ["14: 3w2d:", { hostname: undefined }],
    ["14: edge1:", { hostname: "edge1" }],
  ])("reads Cisco's header %s", (header, fields) => {
    expect(parseRfc3164(`<189>${header} %SYS-5-CONFIG_I: saved`, true)).toMatchObject({
      fields: { ...fields, severity: "notice", app_name: "%SYS-5-CONFIG_I" },
      text: "saved",
    });
  });

  test("keeps one connection through mixed framing, bad and long messages, and a reload", async () => {
    const settings = ["max_message_length = 200", "label_structured_data = true"];
    const { port, sink, agent, reload } = await startReceiver("syslog", syslogListener(...settings), {
      prefix: "__syslog_(?:message|connection)_",
    });
    const socket = await open(port);
    socket.write(
      counted('<165>1 - h app 7 ID [ex@1 k="a\\"\\]"][b] \uFEFFone\ntwo') + counted(syslog("kept", "a".repeat(60))),
    );
    socket.write(`12 not syslog\n${syslog("x".repeat(300))}\n${syslog("")}\n`);
    await eventually(() => expect(sink.items).toHaveLength(4));
    await reload(syslogListener(...settings, "use_rfc5424_message = true"));
    socket.end(syslog("last"));
    await eventually(() =>
      expect(sink.lines()).toEqual([
        "one\ntwo",
        "kept",
        "12 not syslog",
        "x".repeat(200 - syslog("").length),
        syslog("last"),
      ]),
    );
    expect(sink.items[0].labels).toMatchObject({
      severity: "notice",
      facility: "local4",
      app_name: "app",
      proc_id: "7",
      msg_id: "ID",
      sd_ex_1_k: 'a"]',
      ip_address: "127.0.0.1",
    });
    const counts = ["parsing_errors", "truncated_messages", "empty_messages"].map((name) =>
      agent.metric(`loki_source_syslog_${name}_total`),
    );
    expect(await Promise.all(counts)).toEqual([1, 1, 1]);
  });

  test("takes a datagram with no final newline", async () => {
    const { send, sink, agent } = await startReceiver(
      "syslog",
      syslogListener('protocol = "udp"', "use_incoming_timestamp = true"),
      { prefix: "__syslog_connection_" },
    );
    await send(syslog("hi"));
    await eventually(() => expect([sink.lines(), times(sink)]).toEqual([["hi"], ["1767607200000000000"]]));
    expect([sink.items[0].labels.hostname, await agent.metric("loki_source_syslog_parsing_errors_total")]).toEqual([
      "localhost",
      0,
    ]);
  });

  test("closes a silent connection, and keeps its unfinished message", async () => {
    const { port, sink } = await startReceiver("syslog", syslogListener('idle_timeout = "1s"', 'labels = {a = "1"}'));
    const socket = await open(port);
    socket.write(syslog("hi"));
    await once(socket, "close");
    await eventually(() => expect(sink.lines()).toEqual(["hi"]));
  });

  test.each([
    ["<14>Dec 31 23:59:58 host1 app: hi", "2026-12-31T23:59:58", { hostname: "host1", app_name: "app" }],
    [
      "<14>Jan  1 00:00:09 cron[12]: hi",
      "2027-01-01T00:00:09",
      { hostname: undefined, app_name: "cron", proc_id: "12" },
    ],
    ["<14> Dec 31 23:59:58  host1  app: hi", "2026-12-31T23:59:58", { hostname: "host1", app_name: "app" }],
    ["<14>2026-03-04T05:06:07+01:00 host1 hi", "2026-03-04T04:06:07", { hostname: "host1", app_name: undefined }],
    [
      "<189>7: 08: r1: *Jan  1 00:00:01.5: %SYS-5: hi",
      "2027-01-01T00:00:01",
      { msg_counter: "7", sequence: "08", hostname: "r1", app_name: "%SYS-5" },
    ],
  ])("reads %s just after New Year", (message, time, fields) => {
    expect(parseRfc3164(message, true, Date.parse("2027-01-01T00:00:02Z"))).toMatchObject({
      fields,
      text: "hi",
      time: { seconds: Date.parse(`${time}Z`) / 1000 },
    });
  });

  test.each([
    ["CEF:0|shop|till", { app_name: "CEF" }],
    ["app[12] started", { app_name: "app", proc_id: "12" }],
    ["my app: started", { app_name: undefined }],
  ])("gives %j the labels that Promtail does", (text, fields) => {
    const message = parseRfc3164(`<127>Jan  5 10:00:00 host1 ${text}`, false);
    expect(message).toMatchObject({ fields: { ...fields, facility: "cron2" }, text });
  });
});

testWith(["openssl"], "syslog, Loki pushes and OTLP over gRPC can all use TLS", async () => {
  const { cert, settings } = makeCertificate();
  const ca = readFileSync(cert);
  const syslogs = await startReceiver("syslog", syslogListener(`tls_config {\n${settings}\n}`, 'labels = {a = "1"}'));
  (await open(syslogs.port, connectTls, { ca })).end(syslog("secure"));
  const api = await startReceiver(
    "api",
    `labels = {a = "1"}\nhttp {\n listen_address = "127.0.0.1"\n listen_port = PORT\n tls {\n${settings}\n}\n}`,
  );
  (await open(api.port, connectTls, { ca })).write(
    "POST /api/v1/raw HTTP/1.1\r\nhost: a\r\ncontent-length: 6\r\n\r\nsecure",
  );
  const sink = await otlpSink();
  const back = await startOtlpAgent(sink.input, sink.config(), { settings: `tls {\n${settings}\n}` });
  const client = `client {\n endpoint = "${back.grpc}"\n tls {\n ca_file = "${cert}"\n server_name = "localhost"\n}\n}`;
  const front = await startOtlpAgent("otelcol.exporter.otlp.o.input", `otelcol.exporter.otlp "o" {\n${client}\n}`);
  await front.post("logs", logsOf([{ severityText: "secure" }]));
  await eventually(() =>
    expect([...syslogs.sink.lines(), ...api.sink.lines(), sink.logs[0]?.severityText]).toEqual(Array(3).fill("secure")),
  );
});

describe("loki.source.awsfirehose", () => {
  const PATH = "/awsfirehose/api/v1/push";
  const cloudWatch = (messageType, ...logEvents) =>
    gzipSync(JSON.stringify({ messageType, logGroup: "g", subscriptionFilters: ["a", "b"], logEvents }));
  const delivery = (...records) =>
    JSON.stringify({
      requestId: "r1",
      timestamp: 1767607260000,
      records: records.map((data) => ({ data: Buffer.from(data).toString("base64") })),
    });

  test("keeps each event's time, and delivers a retried request once", async () => {
    const { post, sink, agent } = await startReceiver("awsfirehose", "HTTP\nuse_incoming_timestamp = true", {
      prefix: "__aws_",
    });
    const events = cloudWatch(
      "DATA_MESSAGE",
      { timestamp: 1767607200000, message: "a" },
      { timestamp: 1767607201500, message: "b" },
    );
    const body = gzipSync(delivery(events, "direct", "", cloudWatch("CONTROL_MESSAGE", { message: "check" })));
    const headers = {
      "content-encoding": "gzip",
      "x-amz-firehose-common-attributes":
        '{"commonAttributes": {"lbl_env": "prod", "lbl_team-name": "x", "lbl_cpuUse%": "1", "lbl_0": "z", "c": "y"}}',
    };
    for (const response of await Promise.all([post(PATH, body, headers), post(PATH, body, headers)])) {
      expect([response.status, response.headers.get("content-type"), response.headers.has("content-length")]).toEqual([
        200,
        "application/json",
        true,
      ]);
      expect(await response.json()).toEqual({ requestId: "r1", timestamp: expect.any(Number) });
    }
    expect(await agent.metric("loki_source_awsfirehose_entries_written")).toBe(4);
    await eventually(() => expect(sink.lines()).toEqual(["a", "b", "direct", "check"]));
    expect(times(sink).map((time) => time.slice(7, 13))).toEqual(["200000", "201500", "260000", "260000"]);
    expect(sink.items[0].labels).toEqual({
      env: "prod",
      team_name: "x",
      cpu_use_percent: "1",
      firehose_request_id: "r1",
      cw_log_group: "g",
      cw_matched_filters: "a,b",
      cw_msg_type: "DATA_MESSAGE",
    });
    expect(sink.items[3].labels.cw_msg_type).toBe("CONTROL_MESSAGE");
  });

  test("answers errors in JSON too, and takes a body of 64 MiB", async () => {
    const { post, agent } = await startReceiver("awsfirehose", 'HTTP\naccess_key = "k"', { prefix: "__aws_" });
    for (const [status, key, body] of [
      [401, "wrong", delivery("a")],
      [400, "k", "{"],
      [400, "k", "{}"],
    ]) {
      const response = await post(PATH, body, { "x-amz-firehose-request-id": "r1", "x-amz-firehose-access-key": key });
      expect([response.status, await response.json()]).toEqual([
        status,
        { requestId: "r1", timestamp: expect.any(Number), errorMessage: expect.any(String) },
      ]);
    }
    expect(
      (
        await post(PATH, delivery(...Array(50).fill(Buffer.alloc(1_024_000, "x"))), {
          "x-amz-firehose-access-key": "k",
          "x-amz-firehose-common-attributes": JSON.stringify({ commonAttributes: { a: "x".repeat(64_000) } }),
        })
      ).status,
    ).toBe(200);
    expect(await agent.metric("loki_source_awsfirehose_entries_written")).toBe(50);
  });
});

test("loki.source.gelf takes plain, compressed and chunked messages", async () => {
  const { send, sink, agent } = await startReceiver(
    "gelf",
    'listen_address = "127.0.0.1:PORT"\nuse_incoming_timestamp = true',
    { prefix: "__gelf_message_" },
  );
  const message = JSON.stringify({
    version: "1.1",
    host: "h",
    short_message: "hi",
    level: 3,
    timestamp: 1767607200.123,
  });
  const packed = gzipSync(message);
  const chunk = (index) =>
    Buffer.concat([
      Buffer.from("\x1e\x0f12345678"),
      Buffer.of(index, 2),
      index ? packed.subarray(20) : packed.subarray(0, 20),
    ]);
  for (const datagram of ["junk", message, deflateSync(message), chunk(1), chunk(1), chunk(0)]) await send(datagram);
  await eventually(() => expect(sink.lines()).toEqual([message, message, message]));
  expect([sink.items[0].labels, times(sink)[0]]).toEqual([
    { job: "loki.source.gelf.in", host: "h", level: "error", version: "1.1" },
    "1767607200123000000",
  ]);
  expect(await agent.metric("loki_source_gelf_target_parsing_errors_total")).toBe(1);
});

const logplex = counted("<40>1 2026-01-05T10:00:00+00:00 host app web.3 - État changé\n");

test("loki.source.heroku reads a drain", async () => {
  const { post, sink } = await startReceiver("heroku", "HTTP", { prefix: "__heroku_drain_" });
  expect((await post("/heroku/api/v1/drain", logplex + logplex.slice(0, -3))).status).toBe(400);
  expect((await post("/heroku/api/v1/drain?env=a&env=b", logplex + logplex)).status).toBe(204);
  await eventually(() => expect(sink.lines()).toEqual(["État changé", "État changé"]));
  expect(sink.items[0].labels).toEqual({ host: "host", app: "app", proc: "web.3", log_id: "-", param_env: "a,b" });
});

const pushes = [
  ["api", PUSH, pushOf(["1767607200", "x"])],
  ["heroku", "/heroku/api/v1/drain", logplex],
];

test.each(pushes)("in loki.source.%s, a rule that removes labels leaves the tenant", async (kind, path, body) => {
  const rules = 'rule {\naction = "labelkeep"\nregex = "job"\n}';
  const { post, sink } = await startReceiver(kind, 'HTTP\nlabels = {job = "a"}', { rules });
  await post(path, body, { ...json, "x-scope-orgid": "shop" });
  await eventually(() => expect(sink.items).toMatchObject([{ labels: { job: "a" }, tenant: "shop" }]));
});

test.each([
  ...pushes.map(([kind, path, body]) => [kind, "HTTP", ({ post }) => post(path, body, json)]),
  ["syslog", syslogListener('protocol = "udp"'), ({ send }) => send(syslog("x"))],
  ["gelf", 'listen_address = "127.0.0.1:PORT"', ({ send }) => send('{"short_message":"x"}')],
  [
    "awsfirehose",
    "HTTP",
    ({ post }) => post("/awsfirehose/api/v1/push", '{"requestId":"1","records":[{"data":"eA=="}]}'),
  ],
  [
    "gcplog",
    "push {\nHTTP\n}",
    ({ post }) => post("/gcp/api/v1/push", '{"subscription":"s","message":{"data":"eA=="}}'),
  ],
])("loki.source.%s counts what its rules drop", async (kind, settings, deliver) => {
  const receiver = await startReceiver(kind, settings, { rules: 'rule { action = "drop" }' });
  await deliver(receiver);
  const dropped = () => receiver.agent.metric("charmwire_receiver_dropped_total", 'reason="relabel_rules"');
  await eventually(async () => expect(await dropped()).toBe(1));
});

test("use_rfc5424_message leaves a message of RFC 3164 without its header", async () => {
  const listener = syslogListener('protocol = "udp"', 'syslog_format = "rfc3164"', "use_rfc5424_message = true");
  const { send, sink } = await startReceiver("syslog", listener, { prefix: "__syslog_message_" });
  await send("<14>Jan  5 10:00:00 host1 app: text");
  await eventually(() => expect(sink.lines()).toEqual(["text"]));
});

test("each receiver runs from Promtail's form, with its defaults", async () => {
  const sink = await logSink();
  const ports = [await freePort(), await freePort(), await freePort(), await freePort()];
  const server = (port) => ({ http_listen_address: "127.0.0.1", http_listen_port: port, grpc_listen_port: 0 });
  const sources = {
    syslog: { listen_address: `127.0.0.1:${ports[0]}` },
    loki_push_api: { server: server(ports[1]) },
    heroku_drain: { server: server(ports[2]) },
    gelf: { listen_address: `127.0.0.1:${ports[3]}` },
  };
  const scrape_configs = Object.entries(sources).map(([job, source]) => ({
    job_name: job,
    [job]: { ...source, labels: { job } },
  }));
  const config = {
    positions: { filename: `${tempDir()}/positions` },
    clients: [{ url: sink.url, batchwait: "10ms" }],
    scrape_configs,
  };
  const agent = await startAgent(JSON.stringify(config), { format: "promtail" });
  (await open(ports[0])).end(syslog("hi"));
  await fetch(`http://127.0.0.1:${ports[1]}/promtail/api/v1/raw`, { method: "POST", body: "hi" });
  await fetch(`http://127.0.0.1:${ports[2]}/heroku/api/v1/drain`, { method: "POST", body: logplex });
  await eventually(() =>
    expect(sink.items.map(({ labels }) => labels.job).sort()).toEqual(["heroku_drain", "loki_push_api", "syslog"]),
  );
  expect(agent.health("loki.source.gelf.gelf").state).toBe("healthy");
});

test("charmwire load sends what it reports, in the shape asked for, and fails if requests do", async () => {
  const sink = await logSink();
  const flags = "--rate 300 --duration 2s --batch-size 4KiB --labels pod=2 --formats json --tenants a,b".split(" ");
  const { stdout, stderr, exitCode } = await charmwire(["load", new URL(sink.url).origin, ...flags]);
  expect([exitCode, stderr, stdout]).toEqual([
    0,
    expect.stringContaining("lines/s"),
    expect.stringMatching(`: ${sink.items.length} lines.* 0 errors\n\\d+ requests: p50`),
  ]);
  expect(sink.items.length).toBeLessThanOrEqual(600);
  expect(new Set(sink.items.map(({ tenant, labels }) => `${tenant} ${labels.format} ${labels.pod}`)).size).toBe(4);
  sink.respond = () => 429;
  expect(await charmwire(["load", sink.url, "--duration", "300ms", "--batch-size", "1KiB"])).toMatchObject({
    exitCode: 1,
    stdout: expect.stringContaining("x server returned HTTP 429"),
  });
});

describe("properties", () => {
  const damaged = (sample) =>
    fc.oneof(
      fc.uint8Array({ maxLength: 200 }).map((bytes) => Buffer.from(bytes)),
      fc
        .tuple(fc.nat(sample.length), fc.nat(4), fc.uint8Array({ maxLength: 4 }))
        .map(([at, cut, noise]) => Buffer.concat([sample.subarray(0, at), noise, sample.subarray(at + cut)])),
    );
  const assembler = new ChunkAssembler(() => {});

  test.each([
    [
      "RFC 5424",
      '<14>1 2026-01-05T10:00:00Z h a - - [a b="c\\""] x',
      (bytes) => splitDatagram(bytes).map((text) => parseRfc5424(text, true)),
    ],
    ["RFC 3164", "<14>Dec 31 23:59:58 h a[1]: x", (bytes) => parseRfc3164(bytes.toString(), true)],
    ["Logplex", logplex + logplex, (bytes) => [...readDrain(bytes)]],
    ["GELF", '\x1e\x0f12345678\0\x01{"a":1}', (bytes) => readMessage(assembler.add(bytes, "") ?? Buffer.from("{}"))],
    [
      "Firehose records",
      '{"messageType":"","logEvents":[{"message":"a"}]}',
      (bytes) => decodeRecord(bytes.toString("base64")),
    ],
    ["Loki's JSON", pushOf(["1", "a", { b: "c" }]), readJsonPushRequest],
    [
      "Loki's protobuf",
      '\n\x10\n\x07{a="b"}\x12\x05\x12\x03abc',
      (bytes) => readPushRequest(uncompress(compress(bytes))),
    ],
  ])("any bytes are read or refused as %s", (_, sample, read) => {
    read(Buffer.from(sample));
    holds(
      fc.property(damaged(Buffer.from(sample)), (bytes) => {
        try {
          read(bytes);
        } catch (error) {
          expect(error).toBeInstanceOf(UserError);
        }
      }),
      500,
    );
  });

  test("syslog framing gives the same messages wherever the stream is split", () => {
    const frames = (chunks) => {
      const messages = [];
      const framer = new Framer({ maxBytes: 50, delimiter: 10 }, (...message) => messages.push(message));
      for (const chunk of chunks) framer.push(chunk);
      framer.end();
      return messages;
    };
    holds(
      fc.property(
        damaged(Buffer.from(`${counted(syslog("é"))}12 x\n${syslog("y".repeat(20))}\n${counted("<1>")}7`)),
        fc.array(fc.nat(200)),
        (bytes, places) => {
          const cuts = [0, ...places.sort((a, b) => a - b), Infinity];
          expect(frames(cuts.slice(1).map((end, index) => bytes.subarray(cuts[index], end)))).toEqual(frames([bytes]));
        },
      ),
      1000,
    );
  });

  test("a JSON body reads as JSON.parse reads it, but for integers too long for a double", () => {
    const exact = (_, value) =>
      typeof value === "number" && !Number.isSafeInteger(value) && /^-?\d+$/.test(`${value}`) ? `${value}` : value;
    holds(
      fc.property(
        fc.json(),
        (text) => JSON.stringify(parseJsonBody(Buffer.from(text))) === JSON.stringify(JSON.parse(text, exact)),
      ),
      1000,
    );
  });
});
