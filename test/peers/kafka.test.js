import { writeFileSync } from "node:fs";
import { execa } from "execa";
import { lokiWrite } from "../support/agent.js";
import { tempDir } from "../support/clean-up.js";
import { secureFront, startBroker } from "../support/kafka.js";
import { spawnAgent, startProgram, testWith } from "../support/programs.js";
import { logSink, serve } from "../support/servers.js";
import { eventually } from "../support/wait.js";

function startOn(config, { format = "alloy", dir = tempDir(), env } = {}) {
  writeFileSync(`${dir}/config`, config);
  return spawnAgent(`${dir}/config`, `${dir}/data`, [`--config.format=${format}`], { env });
}

testWith(
  ["kcat"],
  "agents share a topic in every codec, through a kill and a rebalance, and lose nothing",
  async () => {
    const broker = await startBroker();
    const sink = await logSink();
    const sent = [];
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
          regex = "__meta_kafka_(topic|partition|message_key|message_offset|group_id)"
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
      message_offset: "99",
      group_id: "loki.source.kafka",
    });
  },
);

const promtailJob = (sink, source) => `
  clients: [{ url: "${sink.url}", batchwait: 10ms }]
  scrape_configs:
    - job_name: in
      ${source}
      relabel_configs: [{ source_labels: [__meta_kafka_group_id, __azure_event_hubs_category], target_label: from }]`;

testWith(
  ["kcat", "openssl"],
  "Promtail's kafka job logs in over TLS as librdkafka does, and reports a refusal without the password",
  async () => {
    const broker = await startBroker();
    const sink = await logSink();
    const front = await secureFront(broker, { user: "me,you", password: "right" });
    const mechanisms = ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"];
    // That librdkafka's client gets in shows that the front speaks each mechanism rightly.
    for (const mechanism of mechanisms) {
      const login = ["security.protocol=SASL_SSL", `ssl.ca.location=${front.caFile}`, `sasl.mechanism=${mechanism}`];
      const flags = [...login, "sasl.username=me,you", "sasl.password=right"].flatMap((each) => ["-X", each]);
      await execa("kcat", ["-P", "-b", front.address, "-t", mechanism, ...flags], { input: `by ${mechanism}` });
    }
    const job = (name, mechanism, more) => `
    - job_name: ${name}
      kafka:
        brokers: ["${front.address}"]
        topics: [${mechanism}]
        group_id: ${name}
        labels: { job: ${name} }
        authentication:
          type: sasl
          sasl_config: { mechanism: ${mechanism}, user: "me,you", use_tls: true, ca_file: ${front.caFile}, ${more} }`;
    const jobs = [
      ...mechanisms.map((mechanism, at) => job(`good${at}`, mechanism, "password: right")),
      ...mechanisms.map((mechanism, at) => job(`bad${at}`, mechanism, "password: hunter2")),
      job("misnamed", "PLAIN", "password: right, server_name: another.test"),
    ];
    const config = `clients: [{ url: "${sink.url}", batchwait: 10ms }]\nscrape_configs:${jobs.join("")}`;
    const agent = await startOn(config, { format: "promtail" });
    await eventually(() => {
      for (const at of [0, 1, 2]) expect(agent.output()).toMatch(new RegExp(`SASL_AUTHENTICATION_FAILED.*\\.bad${at}`));
      expect(agent.output()).toMatch(/another\.test.*\.misnamed/);
      expect(sink.lines().toSorted()).toEqual(mechanisms.map((mechanism) => `by ${mechanism}`));
    });
    expect(agent.output()).not.toContain("hunter2");
  },
);

testWith(["kcat"], "the agent shares a group with librdkafka's consumer", async () => {
  const broker = await startBroker();
  const sink = await logSink();
  await broker.produce("logs", ["first"], "-p", "0");
  await startOn(promtailJob(sink, `kafka: { brokers: ["${broker.address}"], topics: [logs] }`), { format: "promtail" });
  await eventually(() => expect(sink.lines()).toEqual(["first"]));
  const settings = ["session.timeout.ms=4000", "heartbeat.interval.ms=500", "auto.offset.reset=earliest"];
  const other = startProgram("kcat", [
    ...["-b", broker.address, "-u", ...settings.flatMap((each) => ["-X", each])],
    ...["-G", "promtail", "logs"],
  ]);
  await eventually(() => expect(other.output()).toMatch(/assigned: logs \[\d\], logs \[\d\]\n/));
  for (const partition of "0123") await broker.produce("logs", [`in ${partition}`], "-p", partition);
  await eventually(() => {
    const ours = sink.lines().slice(1);
    const theirs = other.output().match(/^in \d/gm) ?? [];
    expect([ours.length, ...[...ours, ...theirs].sort()]).toEqual([2, "in 0", "in 1", "in 2", "in 3"]);
  });
});

testWith(
  ["kcat", "openssl"],
  "Event Hubs' records are unwrapped, and a restart with another login goes on after them",
  async () => {
    const broker = await startBroker();
    const sink = await logSink();
    const front = await secureFront(broker, { user: "$ConnectionString", password: "Endpoint=sb" });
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
    const deep = `{"records":[${"[".repeat(20_000)}${"]".repeat(20_000)}]}`;
    await broker.produce("hub", [`{"records":[${record(1)},${record(2)}]}`, "custom", deep], "-p", "0");
    const source = `azure_event_hubs: { fully_qualified_namespace: "${front.address}", event_hubs: [hub], connection_string: "Endpoint=sb", use_incoming_timestamp: true }`;
    const first = await startOn(promtailJob(sink, source), { format: "promtail", env });
    await eventually(() => expect(sink.lines()).toEqual([record(1), record(2), "custom", deep]));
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
    await eventually(() => expect(sink.lines()).toEqual([record(1), record(2), "custom", deep, record(3)]));
  },
);
