import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { createServer } from "node:tls";
import { execa } from "execa";
import { lokiWrite } from "../support/agent.js";
import { afterTest, tempDir } from "../support/clean-up.js";
import { spawnAgent, startProgram, testWith } from "../support/programs.js";
import { logSink, serve } from "../support/servers.js";
import { eventually } from "../support/wait.js";

/** librdkafka's broker, which lives in a kcat that waits for input. Its topics have four partitions. */
async function startBroker() {
  const kcat = startProgram("kcat", ["-P", "-b", "127.0.0.1:1", "-t", "idle", "-X", "test.mock.num.brokers=1"], {
    stdin: "pipe",
    forceKillAfterDelay: 200,
  });
  const address = await eventually(() => /replaced with (\S+)/.exec(kcat.output())[1]);
  const produce = (topic, lines, ...flags) =>
    execa("kcat", ["-P", "-b", address, "-t", topic, ...flags], { input: lines.join("\n") });
  return { address, port: Number(address.split(":")[1]), produce };
}

function startOn(config, { format = "alloy", dir = tempDir(), env } = {}) {
  writeFileSync(`${dir}/config`, config);
  return spawnAgent(`${dir}/config`, `${dir}/data`, [`--config.format=${format}`], { env });
}

testWith(
  ["kcat"],
  "agents share a topic in every codec, through a kill and a rebalance, and lose nothing",
  async () => {
    const [broker, sink, sent] = [await startBroker(), await logSink(), []];
    const produceRound = async (round) => {
      for (const [partition, codec] of ["gzip", "snappy", "lz4", "zstd"].entries()) {
        const lines = Array.from({ length: 50 }, (_, at) => `round ${round}, ${codec}, line ${at}`);
        await broker.produce("logs", lines, "-p", `${partition}`, "-z", codec, "-k", "key");
        sent.push(...lines);
      }
    };
    const start = (agent, extra) =>
      startOn(`
      loki.relabel "r" {
        forward_to = []
        rule {
          action = "labelmap"
          regex = "__meta_kafka_(topic|partition|message_key|group_id)"
        }
      }
      loki.source.kafka "in" {
        brokers = ["${broker.address}"]
        topics = ["^lo.s$"]
        labels = { agent = "${agent}" }
        relabel_rules = loki.relabel.r.rules
        forward_to = [loki.write.out.receiver]
      }
      ${lokiWrite(sink, extra)}`);
    const allArrive = () => eventually(() => expect(new Set(sink.lines()).size).toBe(sent.length));

    // This agent reads all of the first round, but none of it becomes safe.
    await produceRound(1);
    sink.respond = ({ items }) => (items[0].labels.agent === "doomed" ? 503 : 204);
    const doomed = await start("doomed", "wal { enabled = false }");
    await eventually(() => expect(sink.requests.length).toBeGreaterThan(0));
    await doomed.stop("SIGKILL");

    const [a] = await Promise.all([start("a"), start("b")]);
    await allArrive();
    expect(new Set(sink.items.map(({ labels }) => labels.agent))).toEqual(new Set("ab"));
    await a.stop();
    await produceRound(2);
    await allArrive();
    expect(sink.lines().toSorted()).toEqual(sent.toSorted());
    expect(sink.items.findLast(({ line }) => line.includes("gzip")).labels).toEqual({
      agent: "b",
      topic: "logs",
      partition: "0",
      message_key: "key",
      group_id: "loki.source.kafka",
    });
  },
);

/** librdkafka's broker has neither TLS nor SASL, so this adds both in front of it. */
async function secureFront(broker, accepts) {
  const dir = tempDir();
  const key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", "key.pem"];
  await execa(
    "openssl",
    ["req", "-x509", ...key, "-out", "cert.pem", "-subj", "/CN=kafka", "-addext", "subjectAltName=IP:127.0.0.1"],
    { cwd: dir },
  );
  const int32 = (value) => Buffer.from(Int32Array.of(value).buffer).reverse();
  const framed = (...parts) => Buffer.concat([int32(Buffer.concat(parts).length), ...parts]);
  const onFrames = (socket, handle) => {
    let rest = Buffer.alloc(0);
    socket.on("data", (chunk) => {
      for (
        rest = Buffer.concat([rest, chunk]);
        rest.length >= 4 && rest.length >= 4 + rest.readInt32BE(0);
        rest = rest.subarray(4 + rest.readInt32BE(0))
      ) {
        handle(rest.subarray(4, 4 + rest.readInt32BE(0)));
      }
    });
  };
  const [METADATA, COORDINATOR, HANDSHAKE, VERSIONS, AUTHENTICATE] = [3, 10, 17, 18, 36];
  const server = createServer(
    { key: readFileSync(`${dir}/key.pem`), cert: readFileSync(`${dir}/cert.pem`) },
    (client) => {
      const [upstream, kinds] = [connect(broker.port, "127.0.0.1"), new Map()];
      for (const [one, other] of [
        [client, upstream],
        [upstream, client],
      ])
        one.on("error", () => {}).on("close", () => other.destroy());
      let authenticated = false;
      onFrames(client, (request) => {
        const [kind, id] = [request.readInt16BE(0), request.subarray(4, 8)];
        kinds.set(id.readInt32BE(0), kind);
        if (kind === HANDSHAKE)
          return client.write(framed(id, Buffer.alloc(2), int32(2), Buffer.from("\0\x05PLAIN\0\x0bOAUTHBEARER")));
        if (kind === AUTHENTICATE) authenticated = request.includes(accepts);
        if (kind === AUTHENTICATE)
          return client.write(framed(id, Buffer.of(0, authenticated ? 0 : 58, 255, 255), int32(0)));
        if (authenticated || kind === VERSIONS) upstream.write(framed(request));
        else client.destroy();
      });
      onFrames(upstream, (reply) => {
        const [kind, portAt] = [kinds.get(reply.readInt32BE(0)), reply.indexOf(int32(broker.port), 4)];
        if ((kind === METADATA || kind === COORDINATOR) && portAt > 0)
          reply.writeInt32BE(server.address().port, portAt);
        if (kind !== VERSIONS) return client.write(framed(reply));
        const sasl = Buffer.of(0, HANDSHAKE, 0, 0, 0, 1, 0, AUTHENTICATE, 0, 0, 0, 0);
        client.write(framed(reply.subarray(0, 6), int32(reply.readInt32BE(6) + 2), sasl, reply.subarray(10)));
      });
    },
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  afterTest(() => server.close());
  return { address: `127.0.0.1:${server.address().port}`, caFile: `${dir}/cert.pem` };
}

const promtailJob = (sink, source) => `
  clients: [{ url: "${sink.url}", batchwait: 10ms }]
  scrape_configs:
    - job_name: in
      ${source}
      relabel_configs: [{ source_labels: [__meta_kafka_group_id, __azure_event_hubs_category], target_label: from }]`;

testWith(
  ["kcat", "openssl"],
  "Promtail's kafka job uses TLS and SASL, and reports a wrong password without showing it",
  async () => {
    const [broker, sink] = [await startBroker(), await logSink()];
    const front = await secureFront(broker, "\0me\0right");
    await broker.produce("logs", ["one"]);
    const start = (password) => {
      const sasl = `{ user: me, password: ${password}, use_tls: true, ca_file: ${front.caFile} }`;
      const source = `kafka: { brokers: ["${front.address}"], topics: [logs], authentication: { type: sasl, sasl_config: ${sasl} } }`;
      return startOn(promtailJob(sink, source), { format: "promtail" });
    };
    const [refused] = await Promise.all([start("hunter2"), start("right")]);
    await eventually(() => expect(sink.items).toMatchObject([{ line: "one", labels: { from: "promtail;" } }]));
    await eventually(() => expect(refused.output()).toMatch(/level=error.*SASL/));
    expect(refused.output()).not.toContain("hunter2");
  },
);

testWith(
  ["kcat", "openssl"],
  "Event Hubs' records are unwrapped, and a restart with another login goes on after them",
  async () => {
    const [broker, sink] = [await startBroker(), await logSink()];
    const front = await secureFront(broker, "Endpoint=sb");
    const entra = await serve((request, response) =>
      response.end(request.url === "/t/oauth2/v2.0/token" ? '{"access_token":"Endpoint=sb"}' : ""),
    );
    const env = {
      NODE_EXTRA_CA_CERTS: front.caFile,
      AZURE_AUTHORITY_HOST: entra.url,
      AZURE_TENANT_ID: "t",
      AZURE_CLIENT_ID: "c",
      AZURE_CLIENT_SECRET: "s",
    };
    const record = (n) =>
      `{"time":"2026-01-05T10:00:0${n}Z","category":"Audit","resourceId":"r","operationName":"o","id":1234567890123456789${n}}`;
    await broker.produce("hub", [`{"records":[${record(1)},${record(2)}]}`, "custom"], "-p", "0");
    const source = `azure_event_hubs: { fully_qualified_namespace: "${front.address}", event_hubs: [hub], connection_string: "Endpoint=sb", use_incoming_timestamp: true }`;
    const first = await startOn(promtailJob(sink, source), { format: "promtail", env });
    await eventually(() => expect(sink.lines()).toEqual([record(1), record(2), "custom"]));
    expect(sink.items[1]).toMatchObject({ labels: { from: "promtail;Audit" }, timestamp: "1767607202000000000" });
    await first.stop();

    await broker.produce("hub", ["refused", `{"records":[${record(3)}]}`.replaceAll('"', "'")], "-p", "0");
    const config = `loki.source.azure_event_hubs "in" {
      fully_qualified_namespace = "${front.address}"
      event_hubs = ["hub"]
      group_id = "promtail"
      disallow_custom_messages = true
      labels = { job = "hub" }
      authentication { mechanism = "oauth" }
      forward_to = [loki.write.out.receiver]
    }
    ${lokiWrite(sink)}`;
    await startOn(config, { env });
    await eventually(() => expect(sink.lines()).toEqual([record(1), record(2), "custom", record(3)]));
  },
);
