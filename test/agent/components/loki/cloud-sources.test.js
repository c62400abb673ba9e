// Each service is a mock on loopback, built from its API's documentation, and each test gives its own credentials.
import { createVerify, generateKeyPairSync } from "node:crypto";
import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { json, text } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { optionalPackage } from "../../../../agent/kit/sources/optional-package.js";
import { lokiWrite, startAgent } from "../../../support/agent.js";
import { tempDir } from "../../../support/clean-up.js";
import { spawnAgent } from "../../../support/programs.js";
import { freePort, logSink, serve } from "../../../support/servers.js";
import { eventually } from "../../../support/wait.js";

/** With the queue off, a line is safe only once the sink has taken it. */
const unqueuedWrite = (sink) => lokiWrite(sink, "wal { enabled = false }");
const base64 = (value) => Buffer.from(typeof value === "string" ? value : JSON.stringify(value)).toString("base64");
const cloudEntry = {
  ...{ logName: "projects/p/logs/stdout", severity: "ERROR", timestamp: "2026-01-05T10:00:00.000000001Z" },
  ...{ resource: { type: "gce_instance", labels: { "zone.Name": "north" } }, labels: { instanceID: "i1" } },
};

test("gcplog pulls with a service account, and acknowledges only what is safe", async () => {
  const { publicKey, privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  const messages = new Map([
    ["1", { ...cloudEntry, textPayload: "one" }],
    ["2", "not an entry"],
  ]);
  const leased = new Set();
  const calls = [];
  const google = await serve(async (request, response) => {
    if (request.url === "/token") {
      const [head, claims, signature] = new URLSearchParams(await text(request)).get("assertion").split(".");
      const valid = createVerify("RSA-SHA256").update(`${head}.${claims}`).verify(publicKey, signature, "base64url");
      return response.writeHead(valid ? 200 : 400).end('{"access_token":"t","expires_in":3600}');
    }
    const [path, method] = request.url.split(":");
    if (path !== "/v1/projects/p/subscriptions/s" || request.headers.authorization !== "Bearer t")
      return response.writeHead(403).end();
    if (calls.push(method) === 1) return response.writeHead(503).end();
    const { ackIds = [], ackDeadlineSeconds } = await json(request);
    for (const id of ackIds) if (method === "acknowledge") messages.delete(id);
    for (const id of ackIds) if (ackDeadlineSeconds === 0) leased.delete(id);
    const due = method === "pull" ? [...messages].filter(([id]) => !leased.has(id) && leased.add(id)) : [];
    response.end(
      JSON.stringify({
        receivedMessages: due.map(([ackId, data]) => ({ ackId, message: { data: base64(data), messageId: ackId } })),
      }),
    );
  });
  const key = {
    type: "service_account",
    token_uri: `${google.url}/token`,
    private_key: privateKey.export({ type: "pkcs8", format: "pem" }),
  };
  const dir = tempDir({ "key.json": JSON.stringify(key) });
  const sink = await logSink();
  const config = `
    loki.relabel "r" {
      forward_to = []
      rule {
        source_labels = ["__gcp_severity", "__gcp_resource_labels_zone_name", "__gcp_labels_instance_i_d"]
        target_label = "from"
      }
    }
    loki.source.gcplog "in" {
      forward_to = [loki.write.out.receiver]
      relabel_rules = loki.relabel.r.rules
      pull {
        project_id = "p"
        subscription = "s"
        api_url = "${google.url}"
        credentials_file = "${dir}/key.json"
        use_incoming_timestamp = true
      }
    }
    ${unqueuedWrite(sink)}`;
  sink.respond = () => 503;
  const first = await startAgent(config, { dir });
  await eventually(() => expect(sink.requests.length).toBeGreaterThan(0));
  await first.stop();
  expect([messages.size, calls.includes("modifyAckDeadline")]).toEqual([2, true]);

  sink.respond = () => 204;
  await startAgent(config, { dir });
  await eventually(() => expect(messages.size).toBe(0));
  expect(sink.lines()).toEqual(["one", "not an entry"]);
  expect(sink.items[0]).toMatchObject({ labels: { from: "ERROR;north;i1" }, timestamp: "1767607200000000001" });
});

function startPromtail(dir, env) {
  return spawnAgent(`${dir}/promtail.yaml`, `${dir}/data`, ["--config.format=promtail"], { env });
}

test("gcplog pulls in Promtail's form, through a kill and an acknowledgement that is refused", async () => {
  const waiting = ["stale", "one"];
  const acknowledged = [];
  const sink = await logSink();
  const emulator = await serve(async (request, response) => {
    const [path, method] = request.url.split(":");
    const { ackIds = [] } = await json(request);
    if (path !== "/v1/projects/p/subscriptions/s") return response.writeHead(404).end();
    if (ackIds.includes("stale")) return response.writeHead(400).end();
    if (method === "acknowledge") acknowledged.push(...ackIds);
    // The second message comes only once the first is through.
    const due = method === "pull" && (waiting[0] === "stale" || sink.requests.length > 0) ? waiting.splice(0, 1) : [];
    const message = (textPayload) => ({ data: base64({ ...cloudEntry, textPayload }) });
    response.end(JSON.stringify({ receivedMessages: due.map((ackId) => ({ ackId, message: message(ackId) })) }));
  });
  const dir = tempDir({
    "promtail.yaml": `
      clients: [{ url: "${sink.url}", batchwait: 10ms }]
      scrape_configs:
        - job_name: pull
          gcplog: { project_id: p, subscription: s, labels: { job: gcp } }
          relabel_configs: [{ source_labels: [__gcp_logname, __gcp_resource_type], target_label: from }]`,
  });
  const env = { PUBSUB_EMULATOR_HOST: new URL(emulator.url).host };
  sink.respond = () => 503;
  const first = await startPromtail(dir, env);
  await eventually(() => expect(acknowledged).toEqual(["one"]));
  await first.stop("SIGKILL");
  sink.respond = () => 204;
  await startPromtail(dir, env);
  await eventually(() => expect(sink.lines()).toEqual(["stale", "one"]));
  expect(sink.items[1].labels).toEqual({ job: "gcp", from: "projects/p/logs/stdout;gce_instance" });
});

test("gcplog answers a push, in Promtail's form, only when it will survive a restart", async () => {
  const sink = await logSink();
  const port = await freePort();
  const dir = tempDir({
    "promtail.yaml": `
      clients: [{ url: "${sink.url}", batchwait: 10ms }]
      scrape_configs:
        - job_name: push
          gcplog: { subscription_type: push, use_full_line: true, server: { http_listen_address: 127.0.0.1, http_listen_port: ${port} } }
          relabel_configs: [{ source_labels: [__gcp_subscription_name, __gcp_attributes_logging_googleapis_com_x], target_label: from }]`,
  });
  const start = () => startPromtail(dir);
  const push = async (body) =>
    (
      await fetch(`http://127.0.0.1:${port}/gcp/api/v1/push`, {
        method: "POST",
        body,
        headers: { "x-scope-orgid": "blue" },
      })
    ).status;
  const entry = { ...cloudEntry, textPayload: "one" };
  sink.respond = () => 503;
  const first = await start();
  expect([await push("{"), await push("{}")]).toEqual([400, 400]);
  expect(
    await push(
      JSON.stringify({
        subscription: "s",
        message: { data: base64(entry), attributes: { "logging.googleapis.com/x": "y" } },
      }),
    ),
  ).toBe(204);
  await first.stop("SIGKILL");
  sink.respond = () => 204;
  await start();
  await eventually(() =>
    expect(sink.items).toMatchObject([{ line: JSON.stringify(entry), labels: { from: "s;y" }, tenant: "blue" }]),
  );
});

const cloudflareForms = {
  Alloy: (sink, api, dir) =>
    `loki.source.cloudflare "in" {
      api_url = "${api}"
      api_token = "t"
      zone_id = "z"
      pull_range = "1s"
      fields_type = "custom"
      additional_fields = ["RayID", "EdgeStartTimestamp"]
      labels = { job = "edge" }
      legacy_positions_file = "${dir}/positions.yaml"
      forward_to = [loki.write.out.receiver]
    }
    ${lokiWrite(sink)}`,
  Promtail: (sink, _api, dir) => `
    positions: { filename: ${dir}/positions.yaml }
    clients: [{ url: "${sink.url}", batchwait: 10ms }]
    scrape_configs:
      - job_name: edge
        cloudflare:
          { api_token: t, zone_id: z, pull_range: 1s, fields_type: custom, additional_fields: [RayID, EdgeStartTimestamp], labels: { job: edge } }`,
};

test.each(Object.keys(cloudflareForms))(
  "cloudflare in %s's form leaves no gap through a rate limit and a kill",
  async (form) => {
    const ranges = [];
    const sink = await logSink();
    const from = Math.floor(Date.now() / 1000) - 100;
    const cloudflare = await serve((request, response) => {
      const { pathname, searchParams } = new URL(request.url, "http://api");
      const [start, end] = ["start", "end"].map((name) => Number(searchParams.get(name)));
      const allowed =
        pathname === "/zones/z/logs/received" &&
        request.headers.authorization === "Bearer t" &&
        searchParams.get("fields") === "EdgeStartTimestamp,RayID";
      if (!allowed || end > Date.now() / 1000 - 60 || end <= start) return response.writeHead(400).end();
      if (ranges.push([start, end]) === 2) return response.writeHead(429, { "retry-after": "0.05" }).end();
      const lines = Array.from(
        { length: end - start },
        (_, at) => `{"EdgeStartTimestamp":${start + at}000000001,"RayID":"${start + at - from}"}\n`,
      );
      response.writeHead(200, { "content-encoding": "gzip" }).end(gzipSync(lines.join("")));
    });
    const dir = tempDir({ "positions.yaml": `positions:\n  cursor-z: "${from + 1}000000000"\n` });
    writeFileSync(`${dir}/config`, cloudflareForms[form](sink, cloudflare.url, dir));
    const env = { CLOUDFLARE_BASE_URL: form === "Promtail" ? cloudflare.url : `${cloudflare.url}/overruled` };
    const start = () => spawnAgent(`${dir}/config`, `${dir}/data`, [`--config.format=${form.toLowerCase()}`], { env });
    sink.respond = () => 503;
    const first = await start();
    await eventually(() => expect(ranges.at(-1)[1]).toBeGreaterThan(from + 38));
    await first.stop("SIGKILL");
    sink.respond = () => 204;
    const stoppedAt = ranges.at(-1)[1] - from;
    await start();
    const timestamps = () => [...new Set(sink.items.map(({ timestamp }) => timestamp))];
    await eventually(() => expect(timestamps().length).toBeGreaterThan(stoppedAt));
    expect(timestamps()).toEqual(timestamps().map((_, at) => `${from + at}000000001`));
    expect(sink.items[0].labels).toEqual({ job: "edge" });
  },
);

const event = (id) =>
  `<Event xmlns='http://schemas.microsoft.com/win/2004/08/events/event'><System><Provider Name='Disk' Guid='{1}'/><EventID Qualifiers='4'>7</EventID><Level>2</Level><Task>0</Task><Keywords>0x80</Keywords><TimeCreated SystemTime='2026-01-05T10:00:0${id}.1234567Z'/><EventRecordID>${id}</EventRecordID><Correlation/><Execution ProcessID='4' ThreadID='8'/><Channel>System</Channel><Computer>pc</Computer><Security UserID='S-1-5-18'/></System><EventData><Data Name='a'>1</Data></EventData><RenderingInfo Culture='en-US'><Message>Bad &lt;block&gt;&#13;&#10;Dévice: ${id}</Message><Level>Error</Level><Task></Task><Keywords><Keyword>Classic</Keyword></Keywords></RenderingInfo></Event>\n`;

const wevtutil = `#!${process.execPath}
  const fs = require("node:fs");
  const flag = (name) => process.argv.find((arg) => arg.startsWith("/" + name + ":"))?.slice(name.length + 2);
  fs.appendFileSync("calls", process.argv.slice(2).join(" ") + "\\n");
  const after = flag("bm") ? Number(/RecordId='(\\d+)'/.exec(fs.readFileSync(flag("bm"), "utf16le"))[1]) : 0;
  const events = fs.readFileSync("events", "utf8").split("\\n").filter(Boolean).slice(after);
  process.stdout.write((flag("rd") ? events.reverse() : events).slice(0, flag("c")).join(""), "utf16le");`;

test.each([
  [
    "a bookmark",
    { "bookmark.xml": "<BookmarkList>\r\n<Bookmark Channel='System' RecordId='1' IsCurrent='true'/></BookmarkList>" },
    [2, 3, 4],
  ],
  ["the newest event", {}, [3, 4]],
])("windowsevent starts after %s, and resumes after a restart", async (_, files, ids) => {
  const sink = await logSink();
  const dir = tempDir({
    ...{ ...files, "bin/wevtutil": wevtutil, events: event(1) + event(2) },
    "promtail.yaml": `
      clients: [{ url: "${sink.url}", batchwait: 10ms }]
      scrape_configs:
        - job_name: windows
          windows_events: { eventlog_name: System, xpath_query: "*[System[Level=2]]", locale: 1033, poll_interval: 20ms, bookmark_path: bookmark.xml, use_incoming_timestamp: true }
          relabel_configs: [{ source_labels: [computer], target_label: host }]`,
  });
  const start = () =>
    spawnAgent("promtail.yaml", "data", ["--config.format=promtail"], { cwd: dir, env: { PATH: `${dir}/bin` } });
  const first = await start();
  await eventually(() =>
    expect(readFileSync(`${dir}/calls`, "utf8")).toMatch(/^qe System \/q:\*\[System\[Level=2\]\] .*\/l:en-US.*\/bm:/m),
  );
  appendFileSync(`${dir}/events`, event(3));
  await eventually(() => expect(sink.items).toHaveLength(ids.length - 1));
  await first.stop();
  appendFileSync(`${dir}/events`, event(4));
  await start();
  await eventually(() => expect(sink.lines().map((line) => JSON.parse(line).eventRecordID)).toEqual(ids));
  expect(sink.items.at(-1)).toMatchObject({
    labels: { channel: "System", computer: "pc", host: "pc" },
    timestamp: "1767607204123456700",
  });
  expect(JSON.parse(sink.lines().at(-1))).toEqual({
    ...{
      source: "Disk",
      channel: "System",
      computer: "pc",
      event_id: 7,
      level: 2,
      levelText: "Error",
      keywords: "Classic",
    },
    ...{ timeCreated: "2026-01-05T10:00:04.1234567Z", eventRecordID: 4, execution: { processId: 4, threadId: 8 } },
    ...{ security: { userId: "S-1-5-18" }, event_data: "<Data Name='a'>1</Data>", message: "Bad <block>\r\nDévice: 4" },
  });
});

test("a client that is not installed is named", () => {
  expect(() => optionalPackage("./absent-client", "this source")).toThrow(
    "this source needs the package ./absent-client",
  );
});
